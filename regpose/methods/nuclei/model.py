"""The nuclei model: the spots' size, and a classifier that tells spots from noise."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from regpose.core.frames import Image, Recording
from regpose.core.geometry import Floats
from regpose.core.labels import ignored_frames, select_keypoints, working_labels
from regpose.core.skeleton import Skeleton
from regpose.imaging.filters import FWHM_PER_SIGMA
from regpose.imaging.neighbours import nearest_gaps
from regpose.imaging.preprocessing import FramePreprocessor, voxel_size_of
from regpose.interface.segments import runs_in_time
from regpose.interface.serialization import ModelState
from regpose.methods.nuclei.coherence import move_independently
from regpose.methods.nuclei.resolved_size import are_labelled, resolved_radius
from regpose.methods.nuclei.resolved_tracker import ResolvedTracker
from regpose.methods.nuclei.segmentation import segment
from regpose.methods.nuclei.selector import Selector
from regpose.methods.nuclei.size_check import warn_of_size
from regpose.methods.nuclei.sizing import NARROWEST, width_at
from regpose.methods.nuclei.spot_detector import RADIUS_PER_SIGMA, SpotDetector, has_own_detector
from regpose.methods.nuclei.tracker import CellTracker
from regpose.progress import Progress, no_progress
from regpose.settings import Phase, Settings

PHASES = (
    *(Phase(level=level, detections=0) for level in (3, 2, 1)),
    Phase(descriptors=0, steps=3),
)
"""Register from coarse to fine, then snap to the detections."""

_MOST_FRAMES = 6
_INDEPENDENT_STIFFNESS = 0.1  # unless the setting is given
_AT_LABEL, _CLEAR_OF_LABELS = 1.2, 3.0  # spot widths
_LEAST_SPREAD, _SPREAD_GROWTH = 0.15, 2.0


@dataclass(frozen=True, eq=False)
class NucleiModel:
    """`sigma` is a spot's Gaussian width along each axis, in pixels."""

    skeleton: Skeleton
    individuals: tuple[str, ...]
    settings: Settings
    sigma: Floats  # a spot's width along each axis, in pixels
    selector: Selector
    channel_weights: Mapping[str, float]
    resolved: bool = False  # The nuclei are segmented, rather than detected as spots.
    independent: bool = False  # The spots move each on its own.

    @property
    def cell_px(self) -> float:
        """A cell's width along x, at half its height."""
        return float(FWHM_PER_SIGMA * self.sigma[0])

    @property
    def tolerance_px(self) -> float:
        return self.settings.tolerance_px or round(max(2.0, float(self.sigma[0])), 1)

    def spot_detector(self, recording: Recording) -> SpotDetector:
        """Return the detector of a recording's spots or resolved nuclei."""
        return SpotDetector(recording, self.settings, self.sigma, self.selector, self.resolved)

    def tracker(self, recording: Recording) -> CellTracker | ResolvedTracker:
        """Return the frame-to-frame tracker that suits these cells."""
        if self.resolved:
            return ResolvedTracker(exclusive=not self.settings.dividing)
        return self.spot_tracker(recording)

    def spot_tracker(self, recording: Recording) -> CellTracker:
        """Return the tracker of spots, with the phases and stiffness that the settings give."""
        settings, scale = self.settings, np.ones(len(self.sigma))
        if settings.voxel_size or recording.frames.voxel_size:
            scale = self.sigma * voxel_size_of(recording, settings)
        phases = [
            phase if settings.descriptors else phase.model_copy(update={"descriptors": 0})
            for phase in settings.phases or PHASES
        ]
        if settings.dividing and not settings.phases:
            # Without springs, a wide descriptor would follow the neighbouring cells.
            phases = [phase for phase in phases if phase.level < 2]
        stiffness = 0.0 if settings.dividing else settings.spring_stiffness
        if self.independent and stiffness and "spring_stiffness" not in settings.model_fields_set:
            stiffness = _INDEPENDENT_STIFFNESS
        return CellTracker(phases, scale / scale[0], stiffness, exclusive=not settings.dividing)

    def confidence(self, variance: Floats) -> Floats:
        """The probability that a Student-t error of this variance is within the tolerance."""
        spread = (_LEAST_SPREAD**2 + _SPREAD_GROWTH * variance) * (self.sigma**2).sum() / 2
        return 1 - (1 + self.tolerance_px**2 / spread / 6) ** -3

    def describe(self) -> dict[str, str]:
        size = " × ".join(f"{width:.1f}" for width in FWHM_PER_SIGMA * self.sigma)
        if self.resolved:
            chosen = {"Nuclei": f"about {self.cell_px:.0f} px across, segmented and linked"}
        else:
            motion = "each on its own" if self.independent else "together, as a tissue"
            chosen = {"Spots": f"{size} px wide at half their height", "Motion": motion}
        chosen["Confidence"] = f"of lying within {self.tolerance_px:g} px, uncalibrated"
        if shares := [f"{name} {share:.0%}" for name, share in self.channel_weights.items()]:
            chosen["Channel weights"] = ", ".join(shares)
        return chosen

    def state(self) -> ModelState:
        metadata = {
            "skeleton": asdict(self.skeleton),
            "individuals": self.individuals,
            "channel_weights": self.channel_weights,
            "resolved": self.resolved,
            "independent": self.independent,
        }
        return ModelState(2, metadata, {"sigma": self.sigma, "selector": self.selector.weights})


def load(state: ModelState, settings: Settings) -> NucleiModel:
    """Rebuild a model from its `state()`."""
    metadata, arrays = state.metadata, state.arrays
    names = Skeleton(**metadata["skeleton"]), tuple(metadata["individuals"])
    selector = Selector(arrays["selector"])
    weights = metadata["channel_weights"]
    kind = (metadata.get(key, False) for key in ("resolved", "independent"))  # not in version 1
    return NucleiModel(*names, settings, arrays["sigma"], selector, weights, *kind)


def fit(
    recordings: Sequence[Recording], settings: Settings, progress: Progress = no_progress
) -> NucleiModel:
    """Measure the cells' size at the labels, and train the selector on the labelled frames."""
    labelled = [(each, working_labels(each, settings)) for each in recordings]
    examples = [
        (recording, int(frame), positions[placed])
        for recording, labels in labelled
        if labels is not None
        for frame, positions, placed in zip(
            labels.frames, labels.positions, labels.placed, strict=True
        )
    ]
    examples = sorted(examples, key=lambda example: -len(example[2]))[:_MOST_FRAMES]
    examples = [example for example in examples if len(example[2])]
    first = examples[0][0]
    assert first.labels is not None
    names = select_keypoints(first.labels.skeleton, settings.keypoints), first.labels.individuals
    selector = Selector.untrained(first.frames.ndim, external=has_own_detector(first))
    if not first.frames.has_images:
        sigma = given_width(first, settings, width_between(examples[0][2]))
        return NucleiModel(*names, settings, sigma, selector, {})
    images = [FramePreprocessor(recording, settings)[frame] for recording, frame, _ in examples]
    seen = [(image.pixels, each[2]) for image, each in zip(images, examples, strict=True)]
    width = resolved_width(first, settings, [pixels for pixels, _ in seen[:2]])
    if width is not None:
        radius = RADIUS_PER_SIGMA * width
        if are_labelled(segment(seen[0][0], radius), seen[0][1], radius):
            return NucleiModel(*names, settings, width, selector, {}, resolved=True)
    sigma = given_width(first, settings, width_at(seen))
    warn_of_size(first.name, *seen[0], sigma, spots=True)
    channels, gaps = [], []
    for image, (recording, frame, points) in zip(images, examples, strict=True):
        found = SpotDetector(recording, settings, sigma, selector).candidates(frame, image)
        channels.append(found.channels)
        gaps.append(KDTree(points / sigma).query(found.points / sigma)[0])
        progress("Learning the spots", len(gaps), len(examples))
    inputs, gap = np.concatenate(channels), np.concatenate(gaps)
    if settings.selector:
        plain = (gap < _AT_LABEL) | (gap > _CLEAR_OF_LABELS)
        selector = selector.trained(inputs[plain], gap[plain] < _AT_LABEL)
    model = NucleiModel(*names, settings, sigma, selector, selector.shares(inputs))
    return with_coherence(model, first)


def resolved_width(
    recording: Recording, settings: Settings, images: Sequence[Image]
) -> Floats | None:
    """The `sigma` of resolved nuclei. None for spots, and where the user has a detector."""
    if has_own_detector(recording):
        return None
    voxel, given = voxel_size_of(recording, settings), settings.spot_px and settings.spot_px / 2
    radius = resolved_radius(images, voxel, given)
    return None if radius is None else radius / RADIUS_PER_SIGMA


def with_coherence(model: NucleiModel, recording: Recording) -> NucleiModel:
    """Estimate whether the spots move independently, from three pairs of frames."""
    usable = np.flatnonzero(~ignored_frames(recording, model.settings)).tolist()
    if not runs_in_time(recording, model.settings) or len(usable) < 2:
        return model
    detect = model.spot_detector(recording).detect
    starts = np.unique(np.array([1, 3, 5]) * (len(usable) - 1) // 6)
    pairs = ((detect(usable[at]).spots, detect(usable[at + 1]).spots) for at in starts.tolist())
    return replace(model, independent=move_independently(pairs))


def given_width(recording: Recording, settings: Settings, estimate: Floats) -> Floats:
    """The setting `spot_px` along each axis, or else the estimate."""
    if settings.spot_px is None:
        return estimate
    voxel = voxel_size_of(recording, settings)
    sigma = settings.spot_px / FWHM_PER_SIGMA * voxel[0] / voxel
    return np.maximum(sigma, NARROWEST[: len(sigma)]) if recording.frames.has_images else sigma


def width_between(points: Floats) -> Floats:
    """For detections with no images: spots are taken to lie about five widths apart."""
    gaps = nearest_gaps(points)
    gaps = gaps[np.isfinite(gaps) & (gaps > 0)]
    return np.full(points.shape[1], np.median(gaps) / 5 if gaps.size else 2.0)
