"""The data that passes between the stages of the pose method."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from regpose.core.frames import Image
from regpose.core.geometry import Complexes, Flags, Floats, Indices
from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.methods.pose.body import Place, Places
from regpose.methods.pose.detection.views import View


class FrameLabels(NamedTuple):
    """A person's labels for one animal in one frame."""

    positions: Floats  # (keypoints, ndim), NaN where not placed
    placed: Flags
    hidden: Flags


@dataclass(frozen=True, eq=False)
class Frame:
    """An image with its frame number, and its labels by individual."""

    number: int
    image: PreprocessedFrame
    given: dict[int, FrameLabels] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Pose:
    """One animal's keypoints in one frame. A first axis may be added for several frames."""

    positions: Floats  # (keypoints, ndim) in pixels
    p_correct: Floats  # (keypoints,) the probability that each is on the right feature
    sigma: Floats  # (keypoints,) the scale of its error if so, in pixels
    p_visible: Floats  # (keypoints,)

    def __getitem__(self, rows: int | slice | Indices | Flags) -> "Pose":
        return Pose(*(values[rows] for values in vars(self).values()))

    def with_labels(self, given: FrameLabels | None, sigma: float) -> Self:
        """Return the pose with a person's labels in place of the points that they placed or hid."""
        if given is None:
            return self
        return replace(
            self,
            positions=np.where(given.placed[:, None], given.positions, self.positions),
            p_correct=np.where(given.placed, 1.0, self.p_correct),
            sigma=np.where(given.placed, sigma, self.sigma),
            p_visible=np.where(given.placed, 1.0, self.p_visible * ~given.hidden),
        )


class Proposal(NamedTuple):
    """A place where the instance detector sees an animal."""

    place: Place
    probability: float  # that an animal is there
    reversed_share: float  # of that probability, for facing the opposite way


class Candidates(NamedTuple):
    """Where each keypoint of one animal may be. A first axis may be added for a batch.

    The keypoints are in the body's own order, which differs from the skeleton's in a flipped view.
    """

    points: Complexes  # (keypoints, candidates) in the frame's pixels, the likeliest first
    probabilities: Floats  # (keypoints, candidates), given that the keypoint is visible
    least_probabilities: Floats  # the same, in the least sure of several views or networks
    widths: Floats  # (keypoints, candidates) the peaks' standard deviations, in view pixels
    p_visible: Floats  # (keypoints,)

    @classmethod
    def stacked(cls, items: Sequence["Candidates"]) -> "Candidates":
        """Return one batch from the candidates of single animals."""
        return cls(*map(np.array, zip(*items, strict=True)))

    def items(self) -> list["Candidates"]:
        """Split a batch into the candidates of single animals."""
        return [Candidates(*item) for item in zip(*self, strict=True)]


@dataclass(frozen=True, eq=False)
class Instance:
    """One animal that was detected in one frame."""

    pose: Pose
    place: Place  # where the pose puts the body
    match: float  # from 0 to 1: how much the part in the frame looks like an animal
    share_in_frame: float  # of the body
    view_place: Place  # where the network looked
    candidates: Candidates
    evidence: Floats  # (keypoints, evidence), from which the pose's probabilities come
    p_instance: float = 1.0  # the instance detector's probability, if that proposed it


class Sighting(NamedTuple):
    """Where one tracklet's animal is in one frame."""

    tracklet: int
    frame: Frame
    place: Place
    instance: Instance | None  # on a key frame, what was detected there


class Sample(NamedTuple):
    """One frame of a tracklet in which the network has looked for the keypoints."""

    row: int  # in the tracklet
    view: View
    crop: Image  # (y, x) bytes: the view in grey
    candidates: Candidates
    box: tuple[int, int, int, int]  # the arena's left, top, width and height
    given: FrameLabels | None


@dataclass(eq=False)
class Tracklet:
    """One animal in consecutive frames. A frame that looks like the last one has no sample."""

    id: int
    numbers: list[int] = field(default_factory=list)
    places: list[Place] = field(default_factory=list)
    samples: list[Sample] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A tracklet's final poses. Every array's first axis is the frame."""

    tracklet: int
    numbers: Indices
    places: Places
    poses: Pose
    matches: Floats
    labelled: Flags  # whether a person placed one of its points
    evidence: Floats  # (frames, keypoints, evidence)

    def __getitem__(self, rows: slice | Indices | Flags) -> "Trajectory":
        tracklet, numbers, places, *others = vars(self).values()
        return Trajectory(tracklet, numbers[rows], places.take(rows), *(x[rows] for x in others))
