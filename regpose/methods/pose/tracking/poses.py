"""What the tracker believes about one animal in one frame."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from regpose.imaging.geometry import Flags, Floats
from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.methods.pose.selector.keypoint_detector import KeypointCandidates
from regpose.registration.problem import AnyProblem
from regpose.registration.registrar import Templates


@dataclass(frozen=True, eq=False)
class Pose:
    positions: Floats  # (keypoints, ndim)
    p_correct: Floats  # (keypoints,) the chance that each is on the right feature
    sigma: Floats  # (keypoints,) in pixels, how far off it is likely to be if so
    p_visible: Floats  # (keypoints,) the chance that it is not hidden
    match: float = 1.0  # how much the whole looked like an animal, when last looked at
    motion: "Motion | None" = None

    @property
    def present(self) -> bool:
        return self.match > 0

    @classmethod
    def absent(cls, positions: Floats) -> Self:
        """An animal that is not to be seen. It was last at `positions`, which may be NaN."""
        zeros = np.zeros(len(positions))
        return cls(positions, zeros, zeros + 1, zeros, 0.0)

    def reversed(self) -> Self:
        """The same pose, about to be followed the other way in time."""
        motion = self.motion and replace(self.motion, velocity=-self.motion.velocity)
        return replace(self, motion=motion)

    def at_rest(self) -> Self:
        """Without what is needed only to carry it further."""
        return replace(self, motion=None)


@dataclass(frozen=True, eq=False)
class Key:
    """The last frame on which the pose was known afresh, to which later frames are registered."""

    pose: Pose
    templates: Templates
    problem: AnyProblem


@dataclass(frozen=True, eq=False)
class Motion:
    key: Key
    age: int  # frames since the key
    angles: Floats  # (keypoints,) each descriptor's turn since the key
    velocity: Floats  # (ndim,)
    brightness: Floats  # (keypoints,) in this frame
    change: Floats  # (keypoints,) one minus the correlation with the key


class FrameLabels(NamedTuple):
    """A person's labels for one animal in one frame."""

    positions: Floats  # NaN where not placed
    placed: Flags
    hidden: Flags


class Detection(NamedTuple):
    rotation: complex
    translation: complex
    candidates: KeypointCandidates


@dataclass(eq=False)
class Frame:
    """An image with its labels, and what the selectors have made of it: no look is paid twice."""

    number: int
    image: PreprocessedFrame
    given: dict[int, FrameLabels] = field(default_factory=dict)  # by individual
    detections: list[Detection] = field(default_factory=list)
    found: list[Pose] | None = None
