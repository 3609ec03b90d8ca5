"""The stages of the pose method, and what each takes and gives.

    frames → instances → tracklets → keypoint candidates → refinement → confidence → identities

`tracking.video.track_video` runs them in this order. Stills skip the linker and the refiner. Live
tracking runs the same stages with no look ahead. The classes that are passed are in `poses`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Literal, Protocol

from regpose.core.frames import Image
from regpose.core.geometry import Floats
from regpose.core.identities import Identities
from regpose.core.tracks import Tracks
from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.methods.pose.body import Place
from regpose.methods.pose.detection.views import View
from regpose.methods.pose.parameters import DetectionParameters
from regpose.methods.pose.poses import Candidates, Frame, Proposal, Sighting, Tracklet, Trajectory

if TYPE_CHECKING:
    from torch import Tensor

EvidenceKind = Literal["one view", "two views", "video"]


class Backbone(Protocol):
    """Turns crops into features."""

    def features(self, images: Tensor) -> Sequence[Tensor]:
        """Return (batch, channels, y, x) feature maps of (batch, 1 or 3, y, x) crops in 0..1."""


class InstanceDetector(Protocol):
    """Finds whole animals in a frame."""

    def find(self, image: PreprocessedFrame, count: int, zoom: float) -> list[Proposal]:
        """Return up to `count` places where animals of this `zoom` may be, the likeliest first."""


class KeypointDetector(Protocol):
    """Finds candidates for the keypoints in crops of single animals."""

    def crop(self, image: PreprocessedFrame, place: Place) -> tuple[View, Image]:
        """Return the view of an animal at this place, and its (y, x, channels) pixels."""

    def detect(
        self, crops: Sequence[tuple[View, Image]], parameters: DetectionParameters
    ) -> list[Candidates]:
        """Return the candidates for each keypoint, in each of a batch of crops."""


class Linker(Protocol):
    """Joins the animals of successive frames into tracklets."""

    def link(self, frames: Iterable[Frame]) -> Iterator[Sighting]:
        """Follow the animals through consecutive frames, and yield their places frame by frame."""


class Refiner(Protocol):
    """Chooses each keypoint's path through a tracklet."""

    def refine(self, tracklet: Tracklet) -> Trajectory:
        """Return one path for each keypoint, from the candidates, the labels and the crops."""


class ConfidenceModel(Protocol):
    """Turns the evidence of the other stages into probabilities."""

    def judge(self, evidence: Floats, kind: EvidenceKind) -> tuple[Floats, Floats]:
        """Return `p_correct` and `p_visible` for each point's (..., evidence) values."""

    def calibrate(self, p_correct: Floats, sigma: Floats, kind: EvidenceKind) -> Floats:
        """Return the probability of lying within the tolerance, with errors of `sigma` pixels."""


class IdentityAssigner(Protocol):
    """Decides which animal each tracklet is."""

    def assign(self, tracks: Tracks) -> Identities | None:
        """Name a whole recording's tracks in place. Return the evidence, if there is any."""
