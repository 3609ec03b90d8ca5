"""What the routes that edit are sent.

The fields `id`, `version` and `seen` say which request this is and what the person was looking at.
The page always sends them. A request without them is not checked against them.
"""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

Frame = Annotated[int, Field(ge=0, lt=2**31)]
Coordinate = Annotated[float, Field(gt=-1e6, lt=1e6)]
Word = Annotated[str, StringConstraints(max_length=200)]


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class EditBody(_Body):
    """An edit. A repeated request with the same `id` is applied only once."""

    id: Word | None = None
    """A request that is sent again with the same id is answered again, and changes nothing."""


class SeenBody(_Body):
    """A point before the edit: whether it had a label, and where that was unless it was hidden."""

    labelled: bool
    position: tuple[Coordinate, ...] | None = None


class PointBody(_Body):
    """One point. Without a position it is hidden."""

    individual: str
    keypoint: str
    position: tuple[Coordinate | None, ...] | None = None
    """None for a hidden point. One coordinate is None for a click on a volume's projection."""
    seen: SeenBody | None = None


class FrameBody(_Body):
    """Points of one frame. `version` identifies the naming that the page showed."""

    recording: str
    frame: Frame
    points: list[PointBody] = []
    version: str | None = None
    """That of the points that were shown."""


class LabelBody(FrameBody, EditBody):
    """Points to place or to withdraw. `channel` gives the depth of a click on a projection."""

    points: list[PointBody] = Field(min_length=1)
    channel: int | None = Field(None, ge=0)


class VerifyBody(EditBody):
    """Frames to verify, and those that were rejected in the same contact sheet."""

    frames: list[FrameBody]
    rejected: list[FrameBody] = []


class SwapBody(EditBody):
    """A swap from `first` to `last` inclusive: of two animals, or of one animal's sides."""

    recording: str
    first: Frame
    last: Frame
    individuals: list[str] = Field(min_length=1, max_length=2)
    version: str | None = None


class SightingBody(_Body):
    """An animal, identified by a frame and its centre there in pixels."""

    frame: Frame
    centre: tuple[Coordinate, Coordinate]


class AnswerBody(EditBody):
    """Whether the two animals that the person saw are the same one."""

    recording: str
    before: SightingBody
    after: SightingBody
    same: bool


class NamesBody(EditBody):
    """The whole skeleton. Each keypoint and animal is (name, earlier name or null)."""

    keypoints: list[tuple[Word, str | None]]
    individuals: list[tuple[Word, str | None]]
    edges: list[tuple[str, str]] = []
    symmetries: list[tuple[str, str]] = []
    version: str | None = None
    """The project's `skeletonVersion` when the dialog was opened."""


class StepBody(EditBody):
    """An undo or a redo of the action with this id."""

    direction: Literal["undo", "redo"]
    action: int
