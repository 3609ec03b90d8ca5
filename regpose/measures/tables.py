"""A trial's measures, summed over the whole trial and over each time bin."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
import shapely

from regpose.core.geometry import Flags, Floats, Indices
from regpose.measures import paths
from regpose.measures.options import IN_BODY_LENGTHS, MeasureOptions
from regpose.measures.paths import ROUNDING_S, Points
from regpose.measures.space import floor_shapes
from regpose.measures.trial import Animal, Path, Trial

KINDS = ("animals", "zones", "angles", "pairs")
SHARES = ("share_doubtful", "share_filled", "share_missing", "share_unsure_identity")

Columns = dict[str, Any]


def with_lengths(options: MeasureOptions, body_length: float) -> MeasureOptions:
    """Return the options with every length set, for animals of this size."""
    missing = {name: x for name, x in IN_BODY_LENGTHS.items() if getattr(options, name) is None}
    rounded = {name: float(f"{share * body_length:.2g}") for name, share in missing.items()}
    return options.model_copy(update=rounded)


@dataclass(frozen=True, eq=False)
class _Bins:
    """Sums over the frames of each time bin."""

    of_frame: Indices
    edges: Floats
    trial: Trial

    @classmethod
    def of(cls, trial: Trial, length_s: float | None) -> "_Bins":
        total = trial.end_s - trial.start_s
        # A video is often a frame longer than its round length, which deserves no bin of its own.
        last = max(total - 1.5 * trial.clock.usual_step, ROUNDING_S)
        edges = np.append(np.arange(0, last, length_s or total), total)
        return cls(np.searchsorted(edges[1:-1], trial.clock.times + ROUNDING_S), edges, trial)

    def sum(self, values: Floats | Flags) -> Floats:
        return np.bincount(self.of_frame, np.nan_to_num(values), len(self.edges) - 1).astype(float)

    def seconds(self, flags: Flags) -> Floats:
        return self.sum(flags * self.trial.clock.durations)

    def mean(self, values: Floats) -> Floats:
        weighted = self.sum(values * self.trial.clock.durations)
        return _ratio(weighted, self.seconds(np.isfinite(values)))

    def first(self, flags: Flags) -> Floats:
        """Return the time from each bin's start to its first such frame."""
        times = np.full(len(self.edges) - 1, np.nan)
        np.fmin.at(times, self.of_frame[flags], self.trial.clock.times[flags])
        return np.maximum(times - self.edges[:-1], 0)

    def rows(
        self, names: Columns, values: Columns, basis: Sequence[Path], *animals: Animal
    ) -> pd.DataFrame:
        """Return a row for each bin, with the quality of the paths that the values rest on."""
        known = np.all([np.isfinite(path.points) for path in basis], 0)
        measured, frames = self.seconds(known), self.sum(np.ones(len(known)))
        flags = (
            np.any([path.doubtful for path in basis], 0),
            np.any([path.filled for path in basis], 0),
            ~known,
            np.any([animal.unsure_identity for animal in animals], 0),
        )
        shares = {name: _ratio(self.sum(x), frames) for name, x in zip(SHARES, flags, strict=True)}
        spans = {"start_s": self.edges[:-1], "end_s": self.edges[1:], "measured_s": measured}
        # An animal that was never seen has no distance, rather than a distance of 0.
        values = {name: np.where(measured > 0, x, np.nan) for name, x in values.items()}
        return pd.DataFrame(names | spans | values | shares)


class TrialMeasures:
    """Measures one trial, whose options must have every length set."""

    def __init__(self, trial: Trial) -> None:
        self.trial, self.animals = trial, trial.animals()
        self._options, self._unit = trial.options, trial.space.unit
        self._bins = {"": _Bins.of(trial, None), "_by_bin": _Bins.of(trial, trial.options.bin_s)}

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return each kind of table that has rows, for the whole trial and as `KIND_by_bin`."""
        makers = self._animal_rows, self._zone_rows, self._angle_rows, self._pair_rows
        return {
            kind + ending: pd.concat(parts, ignore_index=True)
            for kind, make in zip(KINDS, makers, strict=True)
            for ending, bins in self._bins.items()
            if (parts := list(make(bins)))
        }

    def frames(self) -> pd.DataFrame:
        """Return a row for each animal in each frame."""
        trial, unit, parts = self.trial, self._unit, []
        for animal in self.animals:
            centre, angles = animal.centre, trial.anatomy.angles
            columns = {
                "individual": animal.name,
                "frame": np.array(trial.frames),
                "time_s": trial.clock.times,
                f"x_{unit}": centre.points.real,
                f"y_{unit}": centre.points.imag,
                f"speed_{unit}_s": self._steps[animal] / trial.clock.durations,
                "immobile": self._immobile[animal],
                **{f"in_{zone}": self._visits[animal, zone][0] for zone in self._shapes},
                **{f"{name}_deg": animal.angle(*joint) for name, joint in angles.items()},
                "doubtful": centre.doubtful,
                "filled": centre.filled,
                "unsure_identity": animal.unsure_identity,
            }
            parts.append(pd.DataFrame(columns))
        return pd.concat(parts, ignore_index=True)

    @cached_property
    def _shapes(self) -> dict[str, Any]:
        return floor_shapes(self.trial.space)

    @cached_property
    def _steps(self) -> dict[Animal, Floats]:
        clock, least = self.trial.clock, self._options.min_step or 0
        return {x: paths.step_lengths(x.centre.points, clock, least) for x in self.animals}

    @cached_property
    def _immobile(self) -> dict[Animal, Flags]:
        limits = self._options.still_speed or 0, self._options.min_still_s
        return {x: paths.immobile(x.centre.points, self.trial.clock, *limits) for x in self.animals}

    @cached_property
    def _visits(self) -> dict[tuple[Animal, str], tuple[Flags, Flags]]:
        """By animal and zone: the frames inside it, and the frames of entry."""
        visits = {}
        for zone, shape in self._shapes.items():
            wider = shape.buffer(self._options.min_step or 0)
            for animal in self.animals:
                points = animal.centre.points
                inside, left = _inside(shape, points), np.isfinite(points) & ~_inside(wider, points)
                visits[animal, zone] = inside, paths.onsets(inside, left)
        return visits

    def _animal_rows(self, bins: _Bins) -> Iterator[pd.DataFrame]:
        for animal in self.animals:
            steps, still = self._steps[animal], self._immobile[animal]
            values = {
                f"distance_{self._unit}": bins.sum(steps),
                f"speed_{self._unit}_s": bins.mean(steps / self.trial.clock.durations),
                "immobile_s": bins.seconds(still),
                "immobile_bouts": bins.sum(
                    paths.onsets(still, ~still & np.isfinite(animal.centre.points))
                ),
            }
            yield bins.rows({"individual": animal.name}, values, [animal.centre], animal)

    def _zone_rows(self, bins: _Bins) -> Iterator[pd.DataFrame]:
        for animal in self.animals:
            for zone in self._shapes:
                inside, entries = self._visits[animal, zone]
                measured = bins.seconds(np.isfinite(animal.centre.points))
                values = {
                    "time_s": bins.seconds(inside),
                    "time_percent": 100 * _ratio(bins.seconds(inside), measured),
                    "entries": bins.sum(entries),
                    "latency_s": bins.first(entries),
                    f"distance_{self._unit}": bins.sum(self._steps[animal] * inside),
                }
                if self.trial.space.zones[zone].object:
                    values |= self._facing(animal, zone, bins)
                names = {"individual": animal.name, "zone": zone}
                yield bins.rows(names, values, [animal.centre], animal)

    def _facing(self, animal: Animal, zone: str, bins: _Bins) -> Columns:
        anatomy, shape = self.trial.anatomy, self._shapes[zone]
        assert anatomy.nose is not None
        nose, neck = animal.path(anatomy.nose).points, animal.path(*anatomy.neck).points
        # From the neck, so that a nose which reaches over the object's centre still faces it.
        off = np.angle((complex(*shape.centroid.coords[0]) - neck) * (nose - neck).conj())
        facing = np.degrees(np.abs(off)) <= self._options.facing_deg
        facing &= _inside(shape.buffer(self._options.near), nose)
        facing &= ~self._visits[animal, zone][0]  # Sitting on an object is not exploring it.
        measured = bins.seconds(np.isfinite(off))
        seconds = np.where(measured > 0, bins.seconds(facing), np.nan)
        return {"facing_s": seconds, "facing_measured_s": measured}

    def _angle_rows(self, bins: _Bins) -> Iterator[pd.DataFrame]:
        for animal in self.animals:
            for name, joint in self.trial.anatomy.angles.items():
                angles = animal.angle(*joint)
                mean = bins.mean(angles)
                spread = np.sqrt(bins.mean((angles - mean[bins.of_frame]) ** 2))
                names = {"individual": animal.name, "angle": name}
                basis = [animal.path(keypoint) for keypoint in joint]
                yield bins.rows(names, {"mean_deg": mean, "sd_deg": spread}, basis, animal)

    def _pair_rows(self, bins: _Bins) -> Iterator[pd.DataFrame]:
        nose, tail = self.trial.anatomy.nose, self.trial.anatomy.tail
        reach, margin = self._options.contact or 0, self._options.min_step or 0
        for one, other in permutations(self.animals, 2):
            apart = np.abs(one.centre.points - other.centre.points)
            values = {f"separation_{self._unit}": bins.mean(apart)}
            for kind, target in (("nose_to_nose", nose), ("nose_to_tail", tail)):
                if nose and target:
                    gap = np.abs(one.path(nose).points - other.path(target).points)
                    measured = bins.seconds(np.isfinite(gap))
                    starts = paths.onsets(gap <= reach, gap > reach + margin)
                    for ending, found in (
                        ("s", bins.seconds(gap <= reach)),
                        ("bouts", bins.sum(starts)),
                    ):
                        values[f"{kind}_{ending}"] = np.where(measured > 0, found, np.nan)
                    values[f"{kind}_measured_s"] = measured
            names = {"individual": one.name, "partner": other.name}
            yield bins.rows(names, values, [one.centre, other.centre], one, other)


def _inside(shape: Any, points: Points) -> Flags:
    shapely.prepare(shape)
    known, result = np.isfinite(points), np.zeros(len(points), bool)
    result[known] = shapely.intersects_xy(shape, points[known].real, points[known].imag)
    return result


def _ratio(values: Floats, totals: Floats) -> Floats:
    return values / np.where(totals > 0, totals, np.nan)
