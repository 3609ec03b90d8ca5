"""Tracks as SLEAP's instances: a person's for training, and the tracker's as predictions."""

from collections.abc import Iterator, Sequence

import numpy as np
import sleap_io as sio

from regpose import Skeleton, Source, Tracks
from regpose_adapters.writing.naming import animal_names


class Cast:
    """The one skeleton, and the tracks, that all of a file's instances share."""

    def __init__(self, skeleton: Skeleton, individuals: Sequence[str]) -> None:
        self.skeleton = sio.Skeleton(list(skeleton.keypoints), name="skeleton")
        self.skeleton.add_edges(list(skeleton.edges))
        for pair in skeleton.symmetries:
            self.skeleton.add_symmetry(*pair)
        named = any(individuals)
        self.tracks = [sio.Track(name) for name in animal_names(individuals)] if named else []

    def user_instances(self, tracks: Tracks) -> Iterator[tuple[int, sio.Instance]]:
        """By frame. An animal with no visible point gets one only if it has the frame to itself."""
        shown = tracks.visible.any(2)
        alone = ~shown.any(1, keepdims=True) & (tracks.source != Source.UNKNOWN).any(2)
        points = np.where(tracks.visible[..., None], tracks.positions, np.nan)
        for row, animal in np.argwhere(shown | alone).tolist():
            track = self.tracks[animal] if self.tracks else None
            instance = sio.Instance.from_numpy(points[row, animal], self.skeleton, track=track)
            instance.points["complete"] = tracks.source[row, animal] != Source.UNKNOWN
            yield int(tracks.frames[row]), instance

    def predicted_instances(self, tracks: Tracks) -> Iterator[tuple[int, sio.PredictedInstance]]:
        """By frame. A hidden point keeps its guessed position, and is marked invisible."""
        shown = tracks.visible & np.isfinite(tracks.positions).all(-1)
        scores = (tracks.confidence * shown).sum(2) / shown.sum(2).clip(min=1)
        tracked = (tracks.source == Source.TRACKED).any(2)
        for row, animal in np.argwhere(tracked & shown.any(2)).tolist():
            instance = sio.PredictedInstance.from_numpy(
                tracks.positions[row, animal],
                self.skeleton,
                point_scores=tracks.confidence[row, animal],
                score=float(scores[row, animal]),
                track=self.tracks[animal] if self.tracks else None,
            )
            instance.points["visible"] = shown[row, animal]
            yield int(tracks.frames[row]), instance
