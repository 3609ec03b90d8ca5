"""The atlas: each neuron's mean position in the straightened head, and how that varies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from regpose.core.geometry import Floats, Indices
from regpose.interface.serialization import Arrays
from regpose.methods.worm_head.clouds import Cloud
from regpose.methods.worm_head.thin_plate import deformation_fields

FOLDS = 5

_FIRST_NOISE = 0.2**2
_LEAST_NOISE = 0.04**2
_FIRST_BRIGHTNESS_VARIANCE = 0.35**2
_LEAST_BRIGHTNESS_VARIANCE = 0.2**2
_PRIOR_VOLUMES = 8  # weight of the pooled statistics, in volumes
_MOST_MODES = 36
_LEAST_SPLINE_SHARE = 0.2
_TABLES = "presence", "noise", "brightness_variance", "learned_modes"
_NUMBERS = "spline_share", "named", "straighten"


@dataclass(frozen=True, eq=False)
class AtlasObservation:
    """The neurons of one volume, straightened."""

    expected: Floats  # (neurons, 3): predicted from the other neurons
    variance: Floats  # (neurons, 3), of that
    seen: Floats  # (neurons, 3); NaN for one that was not found
    brightness: Floats  # (neurons,); likewise


@dataclass(frozen=True, eq=False)
class Atlas:
    """The mean straightened head, and each neuron's presence, noise and modes of variation."""

    head: Cloud  # each neuron's mean place and brightness
    presence: Floats  # (neurons,): the share of volumes in which it is found
    noise: Floats  # (neurons, 3): the variance of its place that no other neuron explains
    brightness_variance: Floats  # (neurons,)
    learned_modes: Floats  # (neurons, 3, modes): the ways in which this head was seen to deform
    spline_share: float = 1.0
    """How much of the thin-plate spline's freedom is left beside the learned modes."""
    named: int = 0
    """The number of leading neurons that are labelled, and so are never dropped."""
    straighten: bool = True
    """Whether its centre line may bend."""

    @classmethod
    def of_one(cls, head: Cloud, presence: Floats, *, straighten: bool) -> "Atlas":
        """Return an atlas with one shape and no learned variation."""
        count = len(head)
        noise, spread = (
            np.full((count, 3), _FIRST_NOISE),
            np.full(count, _FIRST_BRIGHTNESS_VARIANCE),
        )
        return cls(head, presence, noise, spread, np.zeros((count, 3, 0)), straighten=straighten)

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Atlas":
        """Reverse `to_arrays`."""
        fields: dict[str, Any] = {name: arrays[name] for name in _TABLES}
        fields |= {name: arrays[name].item() for name in _NUMBERS}
        return cls(Cloud(arrays["points"], arrays["brightness"]), **fields)

    def to_arrays(self) -> Arrays:
        """Return the atlas as named arrays, for storage."""
        head = {"points": self.head.points, "brightness": self.head.brightness}
        return head | {name: np.atleast_1d(getattr(self, name)) for name in _TABLES + _NUMBERS}

    def __len__(self) -> int:
        return len(self.head)

    @cached_property
    def fields(self) -> Floats:
        """(neurons, FIELDS): the thin-plate deformations of the head."""
        return deformation_fields(self.head.points)

    @cached_property
    def modes(self) -> Floats:
        """(3 neurons, modes): every deformation is these times standard normal weights."""
        spline = np.sqrt(self.spline_share) * np.kron(self.fields, np.eye(3))
        return np.c_[spline, self.learned_modes.reshape(len(spline), -1)]


def learn_atlases(
    old: Atlas, observations: Sequence[AtlasObservation], volumes: Indices
) -> list[Atlas]:
    """Return one atlas per fold, whose modes leave out the volumes with `volume % FOLDS` equal to
    it.

    Otherwise a volume's own errors would be learned as modes, and would never be corrected.
    """
    expected, variance, seen, brightness = (
        np.array([getattr(each, name) for each in observations])
        for name in ("expected", "variance", "seen", "brightness")
    )
    found = np.isfinite(seen)
    counts = found[..., 0].sum(0)
    errors = np.where(found, seen - expected, 0)
    bias = errors.sum(0) / np.maximum(counts, 1)[:, None]
    shapes = np.where(found, seen, expected + bias)
    unexplained = np.where(found, (errors - bias) ** 2 - variance / 2, 0)
    noise = _shrink_means(unexplained.sum(0), counts[:, None], _FIRST_NOISE).clip(_LEAST_NOISE)
    usual = np.nansum(brightness, 0) / np.maximum(counts, 1)
    spread = _shrink_means(
        np.nansum((brightness - usual) ** 2, 0), counts, _FIRST_BRIGHTNESS_VARIANCE
    )
    atlas = Atlas(
        Cloud(shapes.mean(0), usual),
        (counts + 1) / (len(observations) + 2),
        noise,
        spread.clip(_LEAST_BRIGHTNESS_VARIANCE),
        np.zeros((len(noise), 3, 0)),
        max(_LEAST_SPLINE_SHARE, _MOST_MODES / (_MOST_MODES + len(observations))),
        old.named,
        old.straighten,
    )
    others = [shapes[volumes % FOLDS != fold] - atlas.head.points for fold in range(FOLDS)]
    return [
        replace(atlas, learned_modes=_modes_above_noise(moves, noise)) if len(moves) else atlas
        for moves in others
    ]


def _shrink_means(sums: Floats, counts: Floats, first: float) -> Floats:
    """Each neuron's mean, shrunk towards the pooled mean, which is shrunk towards a prior."""
    pooled = (sums.sum(0) + len(sums) * first) / (counts.sum(0) + len(sums))
    return (sums + _PRIOR_VOLUMES * pooled) / (counts + _PRIOR_VOLUMES)


def _modes_above_noise(moves: Floats, noise: Floats) -> Floats:
    """The principal components that noise alone would not give (the Marchenko-Pastur edge)."""
    whitened = (moves / np.sqrt(noise)).reshape(len(moves), -1)
    _, sizes, modes = np.linalg.svd(whitened / np.sqrt(len(moves)), full_matrices=False)
    excess = sizes[:_MOST_MODES] ** 2 - (1 + np.sqrt(whitened.shape[1] / len(moves))) ** 2
    kept = modes[: (excess > 0).sum()].T * np.sqrt(excess[excess > 0])
    return kept.reshape(*noise.shape, -1) * np.sqrt(noise)[..., None]
