"""The fitted pose model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from regpose.core.geometry import Floats
from regpose.core.labels import KeypointGroup
from regpose.core.skeleton import Skeleton
from regpose.interface.device import check_device
from regpose.interface.serialization import ModelState
from regpose.methods.pose.body import Body
from regpose.methods.pose.confidence import LogisticConfidence
from regpose.methods.pose.deferred import built
from regpose.methods.pose.detection.instance_detector import HeatmapInstanceDetector
from regpose.methods.pose.detection.keypoint_detector import HeatmapKeypointDetector
from regpose.methods.pose.identity.embedding import IdentityEmbedding
from regpose.methods.pose.identity.gallery import Gallery
from regpose.methods.pose.parameters import DEFAULTS, Parameters
from regpose.registration.springs import Springs
from regpose.settings import Phase, Settings

if TYPE_CHECKING:
    from regpose.registration.registrar import Registrar

_SEGMENTS_ON_GPU = 4  # Each holds up to 150 MB of frames and crops.
_UPDATED = "updated from the last one. For a fit from the start, set `warm_start: false`."

PHASES = (Phase(level=2), Phase(level=1), Phase(level=0))


@dataclass(frozen=True, eq=False)
class StoredExamples:
    """Some of the selector's training examples, whose features a refit need not compute again."""

    levels: tuple[Floats, ...]  # each (examples, y, x, channels)
    targets: Floats  # (examples, keypoints, cells + 1)


@dataclass(frozen=True, eq=False)
class GroupModel:
    """The model of one keypoint group."""

    group: KeypointGroup  # with only the keypoints that can be learned
    settings: Settings
    body: Body
    springs: Springs
    patch_px: float
    animals: int  # the most that a labelled recording holds
    trials: Floats  # (points, 4) on held-out references: p_correct, sigma, error, weight
    usual_match: float = 0.6  # the median match of a real animal
    keypoint_detector: HeatmapKeypointDetector | None = None
    instance_detector: HeatmapInstanceDetector | None = None
    embedding: IdentityEmbedding | None = None  # where the labels name several animals
    gallery: Gallery | None = None  # what models of format 2 or lower have in its place
    channel_weights: Mapping[str, float] | None = None
    hidden_rates: Floats | None = None  # (keypoints,) in the references
    label_sigmas: Floats | None = None  # (keypoints,) in pixels, where labels are inconsistent
    count_varies: bool = False  # whether the labelled frames hold different numbers of animals
    has_identities: bool = True  # whether a name means the same animal in every labelled frame
    student: HeatmapKeypointDetector | None = None  # a faster keypoint detector, for video
    student_match: float = 0.6
    instance_student: HeatmapInstanceDetector | None = None  # likewise, but it may miss animals
    examples: StoredExamples | None = None
    pseudo_labels: int = 0  # how many unlabelled animals it learned from
    voxel_size: tuple[float, ...] | None = None  # as the labelled volumes' file gives it
    parameters: Parameters = DEFAULTS  # These are not stored.

    @property
    def detector(self) -> HeatmapKeypointDetector:
        """The keypoint detector, of a model that is known to have one."""
        assert self.keypoint_detector is not None
        return self.keypoint_detector

    @cached_property
    def for_video(self) -> "GroupModel":
        """This model with the student as its keypoint detector, if it has a student."""
        if self.student is None:
            return self
        swapped = replace(self, keypoint_detector=self.student, usual_match=self.student_match)
        return replace(swapped, student=None)

    @property
    def for_stills(self) -> "GroupModel":
        """This model; or for a crowd, whose labels teach the students as well, with those alone."""
        is_crowd = self.keypoint_detector is not None and self.keypoint_detector.is_small
        return self.for_quick_search if is_crowd else self

    @cached_property
    def for_quick_search(self) -> "GroupModel":
        """This model with the instance student as its instance detector, if it has one."""
        if self.instance_student is None:
            return self
        return self._with(instance_detector=self.instance_student, instance_student=None)

    def built(self) -> "GroupModel":
        """Return the model with none of its detectors deferred, so that they can be changed."""
        detectors = built(self.keypoint_detector), built(self.instance_detector)
        return replace(self, keypoint_detector=detectors[0], instance_detector=detectors[1])

    def for_one_image(self) -> "GroupModel":
        """Return a copy whose keypoint detector computes no view twice."""
        return self._with(keypoint_detector=self.detector.remembering())

    def _with(self, **detectors: Any) -> "GroupModel":
        model = replace(self, **detectors)
        vars(model)["confidence"] = self.confidence  # Fitting that again would take longer.
        return model

    @property
    def has_student_on_cpu(self) -> bool:
        """Whether the keypoint detector is the student, which a CPU runs on one thread."""
        detector = self.keypoint_detector
        return detector is not None and detector.is_small and detector.is_on_cpu

    @property
    def one_view_each(self) -> bool:
        """Whether each animal of a still gets only one view, to save time in a large crowd."""
        return not self.detector.is_small and self.animals >= self.parameters.search.large_crowd

    @property
    def knows_names(self) -> bool:
        """Whether it has learned what several named animals look like."""
        return self.embedding is not None or self.gallery is not None

    @property
    def colour(self) -> bool:
        """Whether the keypoint detector takes RGB, rather than grey."""
        return self.keypoint_detector is not None and self.keypoint_detector.colour

    @cached_property
    def visible_rates(self) -> Floats:
        """(keypoints,): the share of labelled animals on which each is visible."""
        rates = (
            np.full(len(self.body.shape), 0.05) if self.hidden_rates is None else self.hidden_rates
        )
        return 1 - rates

    def springs_for(self, pose: Floats) -> Springs:
        """Return the springs under the skeleton's names, for an animal that faces as this one."""
        flipped = self.body.flip_order.size and self.body.place(pose).flipped
        return self._flipped_springs if flipped else self.springs

    @cached_property
    def _flipped_springs(self) -> Springs:
        return self.springs.permuted(self.body.flip_order)

    @cached_property
    def axis_px(self) -> Floats:
        """A pixel's size along each axis, relative to its size along x."""
        voxel = np.array(self.settings.voxel_size or self.voxel_size or (1.0, 1.0, 1.0))
        return voxel / voxel[0] if self.body.shape.shape[1] == 3 else np.ones(2)

    @cached_property
    def registrar(self) -> "Registrar":
        """The solver that registers this model's descriptors and springs to a frame."""
        import torch

        from regpose.registration.registrar import Registrar

        # One image's few dozen points are too little work for a GPU, and numba is faster.
        device = check_device(self.settings) if len(self.axis_px) == 3 else torch.device("cpu")
        return Registrar(self.patch_px, self.settings.phases or PHASES, self.axis_px, device)

    @cached_property
    def confidence(self) -> LogisticConfidence:
        """The confidence model, calibrated on the held-out references."""
        share = 0.04 if self.body.fixed else 0.08
        usual = max(2.0, round(min(share * self.body.size, self.patch_px / 2), 1))
        return LogisticConfidence.fitted(self.trials, self.settings.tolerance_px or usual)

    def describe(self) -> dict[str, str]:
        """Return what was estimated, as headings and sentences for the user."""
        joined = int((self.springs.stiffness > 0).sum()) // 2
        total = self.springs.stiffness.sum() * self.settings.spring_stiffness
        checked = "calibrated on left-out references" if len(self.trials) else "uncalibrated"
        chosen = {
            "Body": f"{self.body.size:.0f} px, {_viewpoint(self.body)}",
            "Viewpoint": _viewpoint_setting(self.body, self.settings),
            "Descriptors": f"{self.patch_px:.0f} px wide" if self.settings.descriptors else "off",
            "Springs": f"{joined}, of mean stiffness {total / max(1, 2 * joined):.2f}",
            "Selector": "off",
            "Confidence": f"of lying within {self.confidence.tolerance_px:g} px, {checked}",
        }
        if self.keypoint_detector:
            shade, scale = "colour" if self.colour else "grey", self.keypoint_detector.framing.scale
            more = f", and {self.pseudo_labels} unlabelled animals" if self.pseudo_labels else ""
            chosen["Selector"] = f"in {shade}, at scale {scale:.2f}, from the labels{more}"
        if self.student:
            small = self.student.is_small
            chosen["On video"] = "a small student network" if small else "the ResNet selector"
        if self.count_varies:
            chosen["Animals"] = "a varying number"
        if self.embedding:
            how = "appearance and motion" if self.embedding.separates else "motion: they look alike"
            chosen["Identity"] = f"from the animals' {how}"
        if self.channel_weights:
            shares = (f"{name} {share:.0%}" for name, share in self.channel_weights.items())
            chosen["Channel weights"] = ", ".join(shares)
        return chosen


def _viewpoint_setting(body: Body, settings: Settings) -> str:
    if settings.viewpoint:
        return f"{settings.viewpoint}, as the settings say"
    name = "fixed" if body.fixed or body.stays else "side" if body.upright else "above"
    return f"{name}, guessed from the labels. If that is wrong, set `viewpoint`."


def _viewpoint(body: Body) -> str:
    if body.fixed:
        return "fixed in the image"
    if body.stays:
        return "fixed in place, and followed without turning"
    if body.upright:
        return "facing left or right, seen from " + (
            "above or below" if body.mirror.size else "the side"
        )
    kind = "free to turn" if body.turns else "in a view that does not turn"
    return f"{kind}, left and right mirrored" if body.mirror.size else kind


@dataclass(frozen=True, eq=False)
class PoseModel:
    """A `Model` with one part for the animals, and one for any keypoints of the scene."""

    skeleton: Skeleton
    individuals: tuple[str, ...]
    settings: Settings
    parts: tuple[GroupModel, ...]
    lacks_backbone: bool = False  # whether weights that the settings ask for could not be had
    stills_only: bool = False  # whether it skipped the student, because there was no video
    is_updated: bool = False  # whether it went on from a fit on fewer labels

    @property
    def tolerance_px(self) -> float:
        return float(self.parts[0].confidence.tolerance_px)

    @property
    def segments_at_once(self) -> int:
        """How many segments to track in threads, whose crops then share the GPU's batches."""
        detector = self.parts[0].for_video.keypoint_detector
        return 1 if detector is None or detector.is_on_cpu else _SEGMENTS_ON_GPU

    @property
    def uses_one_core(self) -> bool:
        """Whether it tracks video on one core of the CPU, so that more processes are faster."""
        return self.parts[0].for_video.has_student_on_cpu

    @property
    def turns(self) -> bool:
        """Whether the animal may face any direction, as when it is seen from above."""
        return self.parts[0].body.turns

    def describe(self) -> dict[str, str]:
        return {
            f"{key} (unique points)" if index else key: value
            for index, part in enumerate(self.parts)
            for key, value in part.describe().items()
        } | ({"Fit": _UPDATED} if self.is_updated else {})

    def state(self) -> ModelState:
        from regpose.methods.pose.storage import state_of

        return state_of(self)
