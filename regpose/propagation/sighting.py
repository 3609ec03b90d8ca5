"""From the selector's candidates to a pose: the springs choose."""

import numpy as np

from regpose.geometry import Floats, length, rotated
from regpose.propagation.model import PoseModel
from regpose.propagation.poses import Given, Pose
from regpose.selector.lessons import PEAK_PX
from regpose.selector.spotter import Sighting

_SHARP_SPREAD = 1.3  # view pixels: the usual error under a peak as sharp as the selector was taught
_UNSEEN_CHANCE = 0.02  # that the map has no peak at all where the keypoint is
_MOST_ODDS = 50.0


def read_sighting(
    model: PoseModel,
    sighting: Sighting,
    turn: complex,
    expected: Pose | None = None,
    given: Given | None = None,
) -> Pose:
    """The pose that best suits the maps, the springs, and any `expected` pose or `given` points.

    Its trust rests on this frame alone: being expected may tip a choice, but is no proof.
    """
    assert model.spotter is not None
    places, chances, widths, seen = sighting
    pixel = 1 / model.spotter.framing.scale
    spreads = _SHARP_SPREAD * pixel * np.maximum(widths / (PEAK_PX * pixel), 0.9) ** 1.5
    favour = np.ones_like(chances)
    if expected is not None:
        places = np.concatenate([places, expected.positions[:, None]], 1)
        spreads = np.column_stack([spreads, np.maximum(expected.spread, spreads[:, 0])])
        nearness = agreement(length(places - expected.positions[:, None]), 4 * pixel)
        chances = np.column_stack([chances, _UNSEEN_CHANCE * (1 - nearness[:, :-1].max(1))])
        odds = np.minimum(expected.trust / (1.001 - expected.trust), _MOST_ODDS)
        favour = 1 + odds[:, None] * nearness
    if given is not None:
        places = np.where(given.placed[:, None, None], given.positions[:, None], places)
        seen = np.where(given.placed, 1.0, seen * ~given.hidden)
    aligned, stiffness = rotated(places, -np.angle(turn)), model.settings.spring_stiffness
    belief, ease = model.springs.choose(aligned, chances, seen, stiffness)
    chosen = np.arange(len(places)), (belief * favour).argmax(1)
    # What the candidates leave of a map's mass is spread thin, and speaks against them all.
    sure = np.sqrt(
        belief[chosen] * np.minimum(chances[chosen] / 0.9, 1) * chances.sum(1).clip(0, 1)
    )
    trust = sure * np.sqrt(seen) * ease[chosen] ** 0.1
    match = float(
        np.average(trust * seen * ease[chosen] ** 0.3, weights=model.body.steadiness**0.5)
    )
    return Pose(places[chosen], trust, spreads[chosen], seen, max(match, 1e-6))


def agreement(gaps: Floats, reach: Floats | float) -> Floats:
    """Near 1 for two places well within `reach` of each other, and near 0 well beyond."""
    return np.exp(-((gaps / reach) ** 2) / 2)
