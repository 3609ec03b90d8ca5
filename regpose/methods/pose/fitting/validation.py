"""Testing the detector on the references: those held out of training, and those it learned."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from regpose.core.geometry import Flags, Floats, length, weighted_mean
from regpose.methods.pose.detection.instances import Request, detect_in_two_views, detect_once
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.references import Reference, poses_of

_FEWEST_FRAMES, _FEWEST_SESSIONS = 4, 3
_MOST_FRAMES, _MOST_TRIALS = 12, 24
_GROSS_ERROR = 0.1  # of the body's size: a slip of the hand, which counts as no more than this


def held_out(references: Sequence[Reference], share: float) -> Flags:
    """Mark about this share of the reference frames: whole sessions, if there are several."""
    frames = np.cumsum([0, *(a.image is not b.image for a, b in pairwise(references))])
    if frames[-1] + 1 < _FEWEST_FRAMES:
        return np.zeros(len(references), bool)
    sessions = np.cumsum([0, *(a.recording != b.recording for a, b in pairwise(references))])
    if sessions[-1] + 1 >= _FEWEST_SESSIONS and (chosen := _spread(sessions, share)).mean() <= 0.5:
        return chosen
    return _spread(frames, share)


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
        (instance,) = detect_in_two_views(model, [Request(reference.image, place)])
        pose = instance.pose
        error = length(pose.positions - reference.pose)
        trial = np.column_stack([pose.p_correct, pose.sigma, error, np.full(len(error), weight)])
        rows.append(trial[np.isfinite(error)])
        matches.append(instance.match)
    return np.concatenate(rows), usual_match(matches)


def label_sigmas(model: GroupModel, references: Sequence[Reference]) -> Floats:
    """Return by how many pixels each keypoint's own labels are missed, beyond the usual miss.

    A keypoint that a person places inconsistently, such as the middle of a rod, cannot be learned
    exactly, however sharp its peak.
    """
    shown = references[:: -(-len(references) // _MOST_FRAMES)]
    found = detect_once(model, [Request(x.image, model.body.place(x.pose)) for x in shown])
    errors = length(np.array([each.pose.positions for each in found]) - poses_of(shown))
    squares = weighted_mean(np.minimum(errors, _GROSS_ERROR * model.body.size) ** 2, 1.0, 0)
    return np.sqrt(np.fmax(squares - np.nanmedian(squares), 0))


def usual_match(matches: Sequence[float]) -> float:
    """Return the median of these match scores, limited to a plausible range."""
    return float(np.clip(np.median(matches), 0.15, 0.7))


def _spread(groups: np.ndarray, share: float) -> Flags:
    count = groups[-1] + 1
    chosen = min(round(share * count), _MOST_FRAMES)
    return np.isin(groups, ((np.arange(chosen) + 0.5) * count / chosen).astype(int))
