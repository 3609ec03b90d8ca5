"""Routes that change the edits. Each answers only after its change is on the disk."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from regpose import RegposeError
from regpose.postprocessing.answers import Answer, Sighting
from regpose_adapters.review import editing, identities, naming
from regpose_adapters.review.edits.records import Action
from regpose_adapters.review.retracking import segment_to_retrack
from regpose_adapters.review.suggestions import labelled_frames
from regpose_cli.review.session import Current, Session
from regpose_cli.review.view_routes import current_status

router = APIRouter()

Frame = Annotated[int, Field(ge=0, lt=2**31)]
Coordinate = Annotated[float, Field(gt=-1e6, lt=1e6)]
Word = Annotated[str, StringConstraints(max_length=200)]


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class PointBody(_Body):
    individual: str
    keypoint: str
    position: tuple[Coordinate | None, ...] | None = None
    """None for a hidden point. One coordinate is None for a click on a volume's projection."""


class FrameBody(_Body):
    recording: str
    frame: Frame
    points: list[PointBody] = []


class LabelBody(FrameBody):
    points: list[PointBody] = Field(min_length=1)
    channel: int | None = Field(None, ge=0)


class VerifyBody(_Body):
    frames: list[FrameBody]
    rejected: list[FrameBody] = []


class SwapBody(_Body):
    recording: str
    first: Frame
    last: Frame
    individuals: list[str] = Field(min_length=1, max_length=2)


class SightingBody(_Body):
    frame: Frame
    centre: tuple[Coordinate, Coordinate]


class AnswerBody(_Body):
    """Whether the two animals that the person saw are the same one."""

    recording: str
    before: SightingBody
    after: SightingBody
    same: bool


class NamesBody(_Body):
    keypoints: list[tuple[Word, str | None]]
    individuals: list[tuple[Word, str | None]]
    edges: list[tuple[str, str]] = []
    symmetries: list[tuple[str, str]] = []


class StepBody(_Body):
    direction: Literal["undo", "redo"]
    action: int


@router.post("/label")
def label(session: Current, body: LabelBody) -> dict[str, Any]:
    with session.editing:
        points = _points(session, body, body.channel)
        segment = segment_to_retrack(session.workspace, body.recording, body.frame)
        editing.label(session.workspace, points)
    session.retrack_worker.request(body.recording, body.frame, segment)
    session.look_at(body.recording, body.frame)
    return _saved(session)


@router.post("/propose")
def propose(session: Current, body: FrameBody) -> dict[str, Any]:
    """Ask for a proposal on the frame that is open. It comes with the points, and is not stored."""
    if body.frame >= len(session.workspace.sources.recording(body.recording).frames):
        raise RegposeError(f"{body.recording} has no frame {body.frame}.")
    session.look_at(body.recording, body.frame)
    return {"status": current_status(session)}


@router.post("/withdraw")
def withdraw(session: Current, body: LabelBody) -> dict[str, Any]:
    with session.editing:
        editing.withdraw(session.workspace, _points(session, body))
    session.retrack_worker.request(body.recording, body.frame, range(body.frame, body.frame + 1))
    return _saved(session)


@router.post("/verify")
def verify(session: Current, body: VerifyBody) -> dict[str, Any]:
    points = [point for frame in body.frames for point in _points(session, frame)]
    rejected = [(frame.recording, frame.frame) for frame in body.rejected]
    with session.editing:
        # A contact sheet's frames have no doubtful neighbours to re-track.
        alone = [(f.recording, f.frame) for f in body.frames if len(body.frames) == 1]
        segments = [(*at, segment_to_retrack(session.workspace, *at)) for at in alone]
        editing.verify(session.workspace, points, rejected)
    for request in segments:
        session.retrack_worker.request(*request)
        session.look_at(*request[:2])
    return _saved(session)


@router.post("/swap")
def swap(session: Current, body: SwapBody) -> dict[str, Any]:
    if body.last < body.first:
        raise RegposeError(f"The range from {body.first} to {body.last} holds no frame.")
    frames = range(body.first, body.last + 1)
    with session.editing:
        kept = editing.swap(session.workspace, body.recording, frames, body.individuals)
    return _saved(session) | {"kept": kept}


@router.post("/identity")
def identity(session: Current, body: AnswerBody) -> dict[str, Any]:
    before, after = (Sighting(each.frame, each.centre) for each in (body.before, body.after))
    with session.editing:
        renamed = identities.answer(
            session.workspace, body.recording, Answer(before, after, body.same)
        )
    return _saved(session) | {"renamed": renamed}


@router.post("/names")
def names(session: Current, body: NamesBody) -> dict[str, Any]:
    keypoints = [naming.Name(*name) for name in body.keypoints]
    individuals = [naming.Name(*name) for name in body.individuals]
    with session.editing:
        naming.set_names(session.workspace, keypoints, individuals, body.edges, body.symmetries)
    return _saved(session)


@router.post("/history")
def history(session: Current, body: StepBody) -> dict[str, Any]:
    store = session.workspace.store
    with session.editing:
        action = store.undo(body.action) if body.direction == "undo" else store.redo(body.action)
    if (at := _frame_of(session, action)) is None:
        return _saved(session)
    session.retrack_worker.forget(*at)
    if at[1] in labelled_frames(session.workspace, at[0]):  # its other corrections still count
        session.retrack_worker.request(*at, segment_to_retrack(session.workspace, *at))
    return _saved(session) | {"recording": at[0], "frame": at[1]}


def _frame_of(session: Session, action: Action) -> tuple[str, int] | None:
    if action.place is None or action.recording not in session.workspace.recording_names:
        return None
    frame = session.workspace.places(action.recording).frame(action.place)
    return None if frame is None else (action.recording, frame)


def _points(session: Session, body: FrameBody, channel: int | None = None) -> list[editing.Point]:
    images = session.workspace.images(body.recording)
    return [
        editing.Point(
            body.recording,
            body.frame,
            point.individual,
            point.keypoint,
            None
            if point.position is None
            else images.completed(body.frame, point.position, channel),
        )
        for point in body.points
    ]


def _saved(session: Session) -> dict[str, Any]:
    session.notifications.announce()
    return {"status": current_status(session)}
