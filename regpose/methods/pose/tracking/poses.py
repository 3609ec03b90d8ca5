"""The tracker's state: one animal's pose in one frame, and the frame with its detections."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from regpose.imaging.geometry import Flags, Floats
from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.methods.pose.body import Place
from regpose.methods.pose.selector.instance_detector import Proposal
from regpose.methods.pose.selector.keypoint_detector import Heatmaps, KeypointCandidates
from regpose.registration.problem import AnyProblem
from regpose.registration.registrar import Templates


@dataclass(frozen=True, eq=False)
class Pose:
    positions: Floats  # (keypoints, ndim)
    p_correct: Floats  # (keypoints,) the probability that each is on the right feature
    sigma: Floats  # (keypoints,) the scale of its error if so, in pixels
    p_visible: Floats  # (keypoints,)
    match: float = 1.0  # how much the whole looked like an animal at its last detection
    motion: "Motion | None" = None
    p_instance: float = 1.0  # the instance detector's probability, if that proposed it
    evidence: Floats | None = None  # (keypoints, EVIDENCE), behind a fresh detection

    @property
    def present(self) -> bool:
        return self.match > 0

    @classmethod
    def absent(cls, positions: Floats) -> Self:
        """Return an animal that is out of sight. It was last at `positions`, which may be NaN."""
        zeros = np.zeros(len(positions))
        return cls(positions, zeros, zeros + 1, zeros, 0.0)

    def reversed(self) -> Self:
        """Return the same pose, to be tracked the other way in time."""
        motion = self.motion and replace(self.motion, velocity=-self.motion.velocity)
        return replace(self, motion=motion)

    def at_rest(self) -> Self:
        """Return the pose without its registration state."""
        return replace(self, motion=None)


Poses = dict[int, Pose]
"""By individual."""


@dataclass(frozen=True, eq=False)
class Key:
    """The key frame's pose and descriptors, to which later frames are registered."""

    pose: Pose
    templates: Templates
    problem: AnyProblem
    stiffness: Floats  # of the problem's springs, from 0 to 1


@dataclass(frozen=True, eq=False)
class Motion:
    key: Key
    age: int  # frames since the key
    angles: Floats  # (keypoints,) each descriptor's rotation since the key
    velocity: Floats  # (ndim,)
    brightness: Floats  # (keypoints,) in this frame
    change: Floats  # (keypoints,) one minus the correlation with the key


class FrameLabels(NamedTuple):
    """A person's labels for one animal in one frame."""

    positions: Floats  # NaN where not placed
    placed: Flags
    hidden: Flags


class Detection(NamedTuple):
    place: Place
    heatmaps: Heatmaps
    candidates: KeypointCandidates


@dataclass(eq=False)
class Frame:
    """A frame, its labels and its cached detections."""

    number: int
    image: PreprocessedFrame
    given: dict[int, FrameLabels] = field(default_factory=dict)  # by individual
    detections: list[Detection] = field(default_factory=list)
    proposals: list[Proposal] | None = None
