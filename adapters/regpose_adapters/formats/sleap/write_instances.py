"""Tracks as SLEAP's instances: a person's for training, and the tracker's as predictions.

sleap-io saves the file around them, and defines its tables. Their rows are filled in from arrays,
since an object for each instance takes five times the time and memory on a long video.
"""

from collections.abc import Sequence
from typing import Any

import h5py
import numpy as np
import sleap_io as sio
from numpy.typing import NDArray

from regpose import Skeleton, Source, Tracks
from regpose_adapters.io.writing.naming import animal_names

_TABLES = ("frames", "instances", "points", "pred_points")
_USER, _PREDICTED = 0, 1
_NONE = -1


class SleapSchema:
    """The one skeleton, and the tracks, that all of a file's instances share."""

    def __init__(self, skeleton: Skeleton, individuals: Sequence[str]) -> None:
        self.skeleton = sio.Skeleton(list(skeleton.keypoints), name="skeleton")
        self.skeleton.add_edges(list(skeleton.edges))
        for pair in skeleton.symmetries:
            self.skeleton.add_symmetry(*pair)
        named = any(individuals)
        self.tracks = [sio.Track(name) for name in animal_names(individuals)] if named else []


class InstanceTables:
    """The tables of a label file that has no instances yet."""

    def __init__(self, file: h5py.File) -> None:
        self._file = file
        for name in _TABLES:
            dtype = file[name].dtype
            del file[name]
            file.create_dataset(name, (0,), dtype, maxshape=(None,), chunks=(1024,))

    @property
    def frame_count(self) -> int:
        """The number of frames that have instances so far."""
        return len(self._file["frames"])

    def add(self, video: int, user: Tracks, predicted: Tracks) -> None:
        """Add one video's instances. Both hold SLEAP's frame numbers, and the file's names."""
        kinds = [self._user_instances(user), self._predicted_instances(predicted)]
        columns = {name: np.concatenate([kind[name] for kind in kinds]) for name in kinds[0]}
        order = np.argsort(columns["frame"], kind="stable")
        columns = {name: values[order] for name, values in columns.items()}
        frames, starts, counts = np.unique(columns.pop("frame"), True, return_counts=True)
        frame_ids = self.frame_count + np.arange(len(frames))
        first = len(self._file["instances"])
        self._append(
            "instances",
            instance_id=first + np.arange(len(order)),
            frame_id=np.repeat(frame_ids, counts),
            from_predicted=_NONE,
            **columns,
        )
        self._append(
            "frames",
            frame_id=frame_ids,
            video=video,
            frame_idx=frames,
            instance_id_start=first + starts,
            instance_id_end=first + starts + counts,
        )

    def _user_instances(self, tracks: Tracks) -> dict[str, NDArray[Any]]:
        """An animal with no visible point gets one only if nothing else marks the frame."""
        known, shown = tracks.source != Source.UNKNOWN, tracks.visible.sum(2)
        wanted = (shown > 0) | (known.any(2) & (shown.sum(1, keepdims=True) == 0))
        x, y = (
            np.where(tracks.visible[..., None], tracks.positions, np.nan)[wanted].reshape(-1, 2).T
        )
        visible, complete = tracks.visible[wanted].ravel(), known[wanted].ravel()
        start = self._append("points", x=x, y=y, visible=visible, complete=complete)
        return _instances(tracks, wanted, _USER, start, np.zeros(wanted.shape))

    def _predicted_instances(self, tracks: Tracks) -> dict[str, NDArray[Any]]:
        """A hidden point keeps its guessed position, and is marked invisible."""
        shown = tracks.visible & np.isfinite(tracks.positions).all(-1)
        wanted = (tracks.source == Source.TRACKED).any(2) & shown.any(2)
        x, y = tracks.positions[wanted].reshape(-1, 2).T
        visible, score = shown[wanted].ravel(), tracks.confidence[wanted].ravel()
        start = self._append("pred_points", x=x, y=y, visible=visible, score=score)
        means = (tracks.confidence * shown).sum(2) / shown.sum(2).clip(min=1)
        return _instances(tracks, wanted, _PREDICTED, start, means)

    def _append(self, name: str, **columns: Any) -> int:
        """Append rows to a table, and return the index of the first."""
        table = self._file[name]
        rows, start = np.zeros(len(next(iter(columns.values()))), table.dtype), len(table)
        for column, values in columns.items():
            rows[column] = values
        table.resize(start + len(rows), axis=0)
        table[start:] = rows
        return start


def _instances(
    tracks: Tracks, wanted: NDArray[np.bool_], kind: int, first_point: int, scores: NDArray[Any]
) -> dict[str, NDArray[Any]]:
    rows, animals = np.nonzero(wanted)
    size, judged = len(tracks.skeleton.keypoints), tracks.identity_confidence
    starts = first_point + size * np.arange(len(rows))
    return {
        "frame": tracks.frames[rows],
        "instance_type": np.full(len(rows), kind),
        "track": animals if any(tracks.individuals) else np.full(len(rows), _NONE),
        "score": scores[wanted],
        "tracking_score": np.full(len(rows), np.nan) if judged is None else judged[wanted],
        "point_id_start": starts,
        "point_id_end": starts + size,
    }
