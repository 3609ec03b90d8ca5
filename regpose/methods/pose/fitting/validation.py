"""Holding references out of training, and testing the detector on them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from regpose.imaging.geometry import Flags, Floats, length
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.references import Reference
from regpose.methods.pose.tracking import detection
from regpose.methods.pose.tracking.poses import Frame

_FEWEST_FRAMES, _FEWEST_SESSIONS = 4, 3
_SHARE, _MOST_FRAMES, _MOST_TRIALS = 0.3, 12, 24


def held_out(references: Sequence[Reference]) -> Flags:
    """Mark about three in ten of the reference frames: whole sessions, if there are several."""
    frames = np.cumsum([0, *(a.image is not b.image for a, b in pairwise(references))])
    if frames[-1] + 1 < _FEWEST_FRAMES:
        return np.zeros(len(references), bool)
    sessions = np.cumsum([0, *(a.recording != b.recording for a, b in pairwise(references))])
    if sessions[-1] + 1 >= _FEWEST_SESSIONS and (chosen := _spread(sessions)).mean() <= 0.5:
        return chosen
    return _spread(frames)


def trials(
    model: GroupModel, unseen: Sequence[tuple[Reference, float]], rng: np.random.Generator
) -> tuple[Floats, float]:
    """Return the detector's results on weighted references, and their median match."""
    rows, matches, body = [], [], model.body
    for reference, weight in unseen[:: -(-len(unseen) // _MOST_TRIALS)]:
        # The tracker's places are never exact.
        place = body.place(reference.pose)
        place = place._replace(
            rotation=place.rotation * np.exp(1j * rng.normal(0, 0.06) * body.turns),
            translation=place.translation + complex(*rng.normal(0, 0.02 * body.size, 2)),
        )
        request = detection.Request(Frame(0, reference.image), place)
        ((first, second),) = detection.two_views(model, [request])
        pose = detection.averaged_pose(model, place, (first.heatmaps, second))
        error = length(pose.positions - reference.pose)
        trial = np.column_stack([pose.p_correct, pose.sigma, error, np.full(len(error), weight)])
        rows.append(trial[np.isfinite(error)])
        matches.append(pose.match)
    return np.concatenate(rows), usual_match(matches)


def usual_match(matches: Sequence[float]) -> float:
    return float(np.clip(np.median(matches), 0.15, 0.7))


def _spread(groups: np.ndarray) -> Flags:
    count = groups[-1] + 1
    chosen = min(round(_SHARE * count), _MOST_FRAMES)
    return np.isin(groups, ((np.arange(chosen) + 0.5) * count / chosen).astype(int))
