"""All that is learned from the labels."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from regpose.core.labels import KeypointGroup
from regpose.core.skeleton import Skeleton
from regpose.engine.device import check_device
from regpose.engine.serialization import ModelState
from regpose.imaging.geometry import Floats
from regpose.methods.pose.appearance import Gallery
from regpose.methods.pose.body import Body
from regpose.methods.pose.confidence import ConfidenceCalibration, calibrate
from regpose.methods.pose.selector.instance_detector import InstanceDetector
from regpose.methods.pose.selector.keypoint_detector import KeypointDetector
from regpose.registration.registrar import Registrar
from regpose.registration.springs import Springs
from regpose.settings import Phase, Settings

PHASES = (Phase(level=2), Phase(level=1), Phase(level=0))


@dataclass(frozen=True, eq=False)
class GroupModel:
    """How to follow the individuals of one cohort."""

    group: KeypointGroup  # with only the keypoints that some reference places
    settings: Settings
    body: Body
    springs: Springs
    patch_px: float
    animals: int  # the most that a labelled recording holds
    trials: Floats  # (points, 4) on left-out references: trust, spread, error, weight
    usual_match: float = 0.6  # how well an animal that is there tends to match
    keypoint_detector: KeypointDetector | None = None
    instance_detector: InstanceDetector | None = None
    gallery: Gallery | None = None
    channel_weights: Mapping[str, float] | None = None

    @cached_property
    def axis_px(self) -> Floats:
        voxel = np.array(self.settings.voxel_size or (1.0, 1.0, 1.0))
        return voxel / voxel[0] if self.body.shape.shape[1] == 3 else np.ones(2)

    @cached_property
    def registrar(self) -> Registrar:
        device = check_device(self.settings)
        return Registrar(self.patch_px, self.settings.phases or PHASES, self.axis_px, device)

    @cached_property
    def calibration(self) -> ConfidenceCalibration:
        share = 0.04 if self.body.fixed else 0.08
        usual = max(2.0, round(min(share * self.body.size, self.patch_px / 2), 1))
        return calibrate(self.trials, self.settings.tolerance_px or usual)

    def describe(self) -> dict[str, str]:
        body, joined = self.body, int((self.springs.stiffness > 0).sum()) // 2
        kind = "fixed in the image" if body.fixed else "free to turn" if body.turns else "upright"
        mirrored = ", left and right mirrored" if body.mirror.size else ""
        stiffness = (
            self.springs.stiffness.sum() / max(1, 2 * joined) * self.settings.spring_stiffness
        )
        checked = "calibrated on left-out references" if len(self.trials) else "uncalibrated"
        chosen = {
            "Body": f"{body.size:.0f} px, {kind}{mirrored}",
            "Descriptors": f"{self.patch_px:.0f} px wide" if self.settings.descriptors else "off",
            "Springs": f"{joined}, of mean stiffness {stiffness:.2f}",
            "Selector": f"at scale {self.keypoint_detector.framing.scale:.2f}"
            if self.keypoint_detector
            else "off",
            "Confidence": f"of lying within {self.calibration.tolerance_px:g} px, {checked}",
        }
        if self.channel_weights:
            shares = (f"{name} {share:.0%}" for name, share in self.channel_weights.items())
            chosen["Channel weights"] = ", ".join(shares)
        return chosen


@dataclass(frozen=True, eq=False)
class PoseModel:
    skeleton: Skeleton
    individuals: tuple[str, ...]
    settings: Settings
    parts: tuple[GroupModel, ...]

    @property
    def tolerance_px(self) -> float:
        return float(self.parts[0].calibration.tolerance_px)

    @property
    def lacks_backbone(self) -> bool:
        spotters = (part.keypoint_detector for part in self.parts if part.keypoint_detector)
        return self.settings.wants_backbone and any(each.backbone is None for each in spotters)

    def describe(self) -> dict[str, str]:
        return {
            f"{key} (unique points)" if index else key: value
            for index, part in enumerate(self.parts)
            for key, value in part.describe().items()
        }

    def state(self) -> ModelState:
        from regpose.methods.pose.storage import state_of

        return state_of(self)
