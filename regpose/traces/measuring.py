"""Measuring the fluorescence of each tracked cell or branch over time."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields

import numpy as np

from regpose.core.frames import Image, Recording
from regpose.core.geometry import Flags, Floats, Indices
from regpose.core.tracks import DOUBTFUL_BELOW, Source, Tracks
from regpose.engine import method_of
from regpose.errors import RegposeError, warn
from regpose.imaging.preprocessing import voxel_size_of
from regpose.postprocessing.branches import Branches
from regpose.postprocessing.lineage import first_tracks, lineage
from regpose.progress import Progress, no_progress
from regpose.settings import Settings
from regpose.traces.denoising import denoise
from regpose.traces.options import TraceOptions
from regpose.traces.photometry import Light, light_around

_BRANCH_RADIUS_PX = 2.0
_SAMPLED_FRAMES = 5
_WIDEST_PX = 100

_STEPS_TO_DOUBLE = 4
_RADII_PX = 1.25 * 2 ** (np.arange(24) / _STEPS_TO_DOUBLE)
_PATIENCE = 2  # steps past the best, before it is taken
_GOOD_ENOUGH = 0.9  # of the best score: a smaller sphere takes in less of its neighbours
_MOST_POINTS = 150
_USUAL_PX = 3.0


@dataclass(frozen=True, eq=False)
class Traces:
    """Every array is (frames, traces)."""

    frames: Indices
    names: list[tuple[str, str]]
    """Each trace's individual, and its keypoint or branch."""
    columns: dict[str, Floats]
    """The measures, under the names that docs/guides/traces.md explains."""
    confidence: Floats
    doubtful: Flags
    options: TraceOptions
    """As they were used, with the radius and the channels filled in."""

    @property
    def headline(self) -> str:
        """The column that best shows activity."""
        return "drr" if "drr" in self.columns else "dff"


def measure_traces(
    recording: Recording,
    tracks: Tracks,
    settings: Settings,
    options: TraceOptions | None = None,
    progress: Progress = no_progress,
) -> Traces:
    """Measure around each point or, under the dendrite method, along each branch."""
    if not recording.frames.has_images:
        raise RegposeError(
            f"{recording.name} has no images, so fluorescence cannot be measured. "
            "Add its video under `videos` in project.yaml."
        )
    options = (options or TraceOptions()).with_channels(recording, settings)
    branches = Branches(tracks.skeleton) if method_of(settings).target == "tree" else None
    parts = branches.middles(tracks) if branches else tracks
    voxel = voxel_size_of(recording, settings)[: 2 if branches else None]
    points = parts.positions[:, parts.owned]

    def image(row: int) -> Image:
        stored = recording.frames.original(int(tracks.frames[row]))
        layers = stored if stored.ndim > recording.frames.ndim else stored[..., None]
        layers = layers[..., options.channels]
        return layers.max(0) if layers.ndim > len(voxel) + 1 else layers

    # Before a division, sisters' tracks lie on one cell, whose light they share.
    cells = lineage(points, tuple(voxel)) if settings.dividing else []
    owners = first_tracks(cells, (len(points), points.shape[1]))
    radius = options.radius or voxel[0] * (
        _BRANCH_RADIUS_PX if branches else _best_radius_px(image, points, voxel)
    )
    _check_radius(radius, voxel, recording.name)
    lights = []
    for row, own in enumerate(owners):
        places, regions = (
            branches.lines(tracks.positions[row, 0]) if branches else (points[row], own)
        )
        lights.append(light_around(image(row), places, regions, len(own), radius, voxel))
        progress("Measuring", row + 1, len(owners))
    columns = _columns(_stack(lights, owners), options, recording.name)
    if recording.frames.ordered:
        change = "drr" if "drr" in columns else "dff"
        columns[f"{change}_denoised"] = denoise(columns[change])
    columns |= branches.shapes(tracks) if branches else {}
    confidence = np.where(parts.source == Source.UNKNOWN, 0, parts.confidence)[:, parts.owned]
    names = [
        (parts.individuals[a], parts.skeleton.keypoints[k]) for a, k in np.argwhere(parts.owned)
    ]
    doubtful = (confidence < DOUBTFUL_BELOW) | np.isnan(columns["f"])
    return Traces(tracks.frames, names, columns, confidence, doubtful, options.with_radius(radius))


def _best_radius_px(image: Callable[[int], Image], points: Floats, voxel: Floats) -> float:
    rows = np.flatnonzero(np.isfinite(points).any((1, 2))).tolist() or [0]
    sample = rows[:: -(-len(rows) // _SAMPLED_FRAMES)]
    return best_radius_px([(image(row), points[row]) for row in sample], voxel)


def _check_radius(radius: float, voxel: Floats, name: str) -> None:
    if not 0.5 <= (pixels := radius / voxel[0]) <= _WIDEST_PX:
        raise RegposeError(
            f"{name}: a radius of {radius:g} is {pixels:.3g} pixels, each {voxel[0]:g} wide. "
            f"Give --radius from {voxel[0] / 2:g} to {_WIDEST_PX * voxel[0]:g}."
        )


def _stack(lights: list[Light], owners: Indices) -> Light:
    rows = list(zip(lights, owners, strict=True))
    names = (field.name for field in fields(Light))
    return Light(*(np.array([getattr(light, n)[own] for light, own in rows]) for n in names))


def _columns(light: Light, options: TraceOptions, name: str) -> dict[str, Floats]:
    net = light.mean - np.nan_to_num(light.background) * options.subtract_background
    signal, *references = (
        Signal(net[..., channel], np.nan_to_num(light.noise[..., channel]))
        for channel in range(net.shape[-1])
    )
    columns = {
        "intensity": light.mean[..., 0],
        "background": light.background[..., 0],
        "f": signal.values,
        "fold_change": signal.fold_change(),
        "dff": signal.relative_change(options.percentile),
    }
    for reference in references:
        ratio = signal.over(reference)
        change = ratio.relative_change(options.percentile)
        columns |= {"f_reference": reference.values, "ratio": ratio.values, "drr": change}
    if (faint := signal.is_faint(options.percentile)).any():
        warn(
            f"{name}: the baseline of {faint.sum():,} of {len(faint):,} traces is lost in the "
            "noise, so their changes are given against the noise, and are lower bounds."
        )
    return columns


@dataclass(frozen=True, eq=False)
class Signal:
    """(frames, traces) fluorescence, and the standard deviation of its noise."""

    values: Floats  # (frames, traces), NaN where there is none
    noise: Floats  # the standard error of each

    def over(self, reference: "Signal") -> "Signal":
        """The ratio, wherever the reference stands above its noise."""
        steady = np.where(reference.values > reference.noise, reference.values, np.nan)
        return Signal(self.values / steady, self.noise / steady)

    def fold_change(self) -> Floats:
        """Return each trace over its first known value."""
        first = np.isfinite(self.values).argmax(0)
        return 1 + self._change_from(self.values[first, np.arange(len(first))])

    def relative_change(self, percentile: float) -> Floats:
        """ΔF/F₀, where F₀ is that percentile of each trace."""
        return self._change_from(percentiles(self.values, percentile))

    def is_faint(self, percentile: float) -> Flags:
        """(traces,): whether the baseline is lost in the noise."""
        return percentiles(self.values, percentile) <= percentiles(self.noise, 50)

    def _change_from(self, baseline: Floats) -> Floats:
        """A baseline near 0 would blow a trace up, and one below 0 would turn it upside down.

        So the change is divided by the noise at least, and is then a lower bound.
        """
        unit = np.fmax(baseline, percentiles(self.noise, 50))
        return (self.values - baseline) / np.where(unit > 0, unit, np.nan)


def percentiles(values: Floats, percentile: float) -> Floats:
    """Return a percentile of each of the (frames, traces); NaN for one with no value."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.nanpercentile(values, percentile, axis=0)


def best_radius_px(examples: Sequence[tuple[Image, Floats]], voxel: Floats) -> float:
    """From (image with channels, points) pairs: the least radius near the best signal over noise.

    The tissue's glow stands out too, by the square of the radius. Taking away a quarter of the
    contrast at twice the radius cancels that, or the search would run on to the size of the body.
    """
    contrasts, voxels, scores = [], [], []
    for radius in _RADII_PX:
        contrast, count = _mean_contrast(examples, radius, voxel / voxel[0])
        contrasts.append(contrast)
        voxels.append(count)
        if (step := len(contrasts) - 1 - _STEPS_TO_DOUBLE) >= 0:
            glow = max(contrast, 0) / 4  # Below 0, crowding has left no true background.
            scores.append((contrasts[step] - glow) * np.sqrt(voxels[step]))
            if step - (best := int(np.argmax(scores))) >= _PATIENCE:
                least = np.argmax(np.array(scores) >= _GOOD_ENOUGH * scores[best])
                return round(float(_RADII_PX[least]), 1) if scores[best] > 0 else _USUAL_PX
    return _USUAL_PX


def _mean_contrast(
    examples: Sequence[tuple[Image, Floats]], radius: float, voxel: Floats
) -> tuple[float, float]:
    """Return the mean contrast around the points, and the mean number of voxels measured."""
    parts = []
    for image, points in examples:
        points = _central(points[np.isfinite(points).all(1)] * voxel) / voxel
        light = light_around(image, points, np.arange(len(points)), len(points), radius, voxel)
        parts.append(np.c_[(light.mean - light.background).sum(1), light.voxels[:, 0]])
    rows = np.concatenate(parts)
    rows = rows[np.isfinite(rows).all(1)]
    contrast, voxels = rows.mean(0) if len(rows) else (0, 0)
    return contrast, voxels


def _central(points: Floats) -> Floats:
    """Return a contiguous group of points: an omitted cell would be counted as background."""
    if len(points) <= _MOST_POINTS:
        return points
    return points[np.argsort(((points - points.mean(0)) ** 2).sum(1))[:_MOST_POINTS]]
