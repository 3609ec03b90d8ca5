"""Tracks as the JSON that the page draws from."""

from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regpose import Skeleton, Source, Tracks
from regpose_adapters.drawing.colours import keypoint_colours
from regpose_adapters.review.identities import Moment

_TIMELINE_BINS = 1500


def names_payload(skeleton: Skeleton, individuals: tuple[str, ...]) -> dict[str, Any]:
    """Return the skeleton, the individuals and the keypoints' colours."""
    return {
        "skeleton": asdict(skeleton),
        "individuals": individuals,
        "keypointColours": keypoint_colours(skeleton),
    }


def points_payload(tracks: Tracks) -> dict[str, Any]:
    """For each frame, lists over all individuals' keypoints. An unknown position is null."""
    shape = len(tracks.frames), tracks.owned.size
    # The page marks the points to move. Doubt about names has a view of its own.
    of_pose = tracks.without_identity_doubt().confidence
    confidence = np.floor(100 * np.nan_to_num(of_pose.astype(float))) / 100
    return {
        **names_payload(tracks.skeleton, tracks.individuals),
        "frames": tracks.frames.tolist(),
        "positions": positions_payload(tracks.positions),
        "confidence": confidence.reshape(shape).tolist(),
        "visible": tracks.visible.reshape(shape).tolist(),
        "source": tracks.source.reshape(shape).tolist(),
    }


def positions_payload(positions: NDArray[Any]) -> list[Any]:
    """Return positions as lists, unrounded because the page sends them back to verify."""
    frames, individuals, keypoints, ndim = positions.shape
    flat = positions.reshape(frames, individuals * keypoints, ndim)
    return list(np.where(np.isfinite(flat), flat.astype(object), np.array(None)).tolist())


def timeline_payload(tracks: Tracks) -> dict[str, Any]:
    """Confidence in bins over a whole recording, and the frames that a person has worked on."""
    shown = tracks.visible & (tracks.source != Source.UNKNOWN)
    starts = np.unique(np.linspace(0, len(tracks.frames), _TIMELINE_BINS, False).astype(int))

    def binned(values: NDArray[Any]) -> NDArray[np.float64]:
        return np.add.reduceat(values.astype(float), starts)

    counts = binned(shown.sum((1, 2)))
    mean = binned((tracks.confidence * shown).sum((1, 2))) / np.maximum(counts, 1)
    doubtful = tracks.doubtful.any((1, 2))
    share = binned(tracks.doubtful.sum((1, 2))) / np.maximum(counts, 1)
    return {
        "starts": starts.tolist(),
        "confidence": [round(c, 3) if n else None for c, n in zip(mean, counts, strict=True)],
        "doubtful": share.round(4).tolist(),
        "doubtfulFrames": int(doubtful.sum()),
    }


def moment_payload(moment: Moment) -> dict[str, Any]:
    """Two animals on both sides of a moment at which their names may have been exchanged."""
    sides = {
        side: [
            {
                "individual": view.individual,
                "sighting": view.sighting._asdict(),
                "points": view.points,
            }
            for view in views
        ]
        for side, views in (("before", moment.before), ("after", moment.after))
    }
    return {"recording": moment.recording, "frame": moment.frame, "doubt": moment.doubt, **sides}


def labelled_payload(name: str, labels: Tracks | None) -> list[dict[str, Any]]:
    """Each frame that has labels: whether it is whole, and whether any point was only verified."""
    if labels is None:
        return []
    labels = labels.take(np.flatnonzero(labels.given.any((1, 2))))
    missing = (labels.owned & ~labels.given).sum((1, 2))
    verified = (labels.source == Source.VERIFIED).any((1, 2))
    return [
        {"recording": name, "frame": int(frame), "missing": int(left), "verified": bool(accepted)}
        for frame, left, accepted in zip(labels.frames, missing, verified, strict=True)
    ]
