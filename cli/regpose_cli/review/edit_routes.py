"""Routes that change the edits. Each answers only after its change is on the disk."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, TypeVar

from fastapi import APIRouter

from regpose import RegposeError
from regpose.postprocessing.answers import Answer, Sighting
from regpose_adapters.edits.records import Action
from regpose_adapters.review import editing, identities, naming
from regpose_adapters.review.retracking import segment_to_retrack
from regpose_adapters.review.suggestions import labelled_frames
from regpose_cli.review.edit_bodies import (
    AnswerBody,
    EditBody,
    FrameBody,
    LabelBody,
    NamesBody,
    StepBody,
    SwapBody,
    VerifyBody,
)
from regpose_cli.review.session import Current, Session
from regpose_cli.review.view_routes import current_status

router = APIRouter()

Body = TypeVar("Body", bound=EditBody)
Reply = dict[str, Any]

_REMEMBERED = 1000  # edits, whose replies are kept in case they are sent again


def _edit(route: Callable[[Session, Body], Reply]) -> Callable[[Session, Body], Reply]:
    """Make a route run alone and once for each id, and add the new status to its reply."""

    @wraps(route)
    def once(session: Session, body: Body) -> Reply:
        with session.editing:
            answered = session.answered
            reply = answered[body.id] if body.id in answered else route(session, body)
            if body.id:
                answered[body.id] = reply
            if len(answered) > _REMEMBERED:
                del answered[next(iter(answered))]
            session.notifications.announce()
            return reply | {"status": current_status(session)}

    return once


@router.post("/label")
@_edit
def label(session: Current, body: LabelBody) -> Reply:
    """Place or hide points, and re-track the segment around them."""
    points = _points(session, body, body.channel)
    _check_labels(session, body, points)
    segment = segment_to_retrack(session.workspace, body.recording, body.frame)
    editing.label(session.workspace, points)
    session.retrack_worker.request(body.recording, body.frame, segment)
    session.look_at(body.recording, body.frame)
    return {}


@router.post("/propose")
def propose(session: Current, body: FrameBody) -> Reply:
    """Ask for a proposal on the frame that is open. It comes with the points, and is not stored."""
    if body.frame >= len(session.workspace.sources.recording(body.recording).frames):
        raise RegposeError(f"{body.recording} has no frame {body.frame}.")
    session.look_at(body.recording, body.frame)
    return {"status": current_status(session)}


@router.post("/withdraw")
@_edit
def withdraw(session: Current, body: LabelBody) -> Reply:
    """Remove labels, so that the tracked points show again."""
    points = _points(session, body)
    _check_labels(session, body, [None] * len(points))
    editing.withdraw(session.workspace, points)
    _follow_remaining_labels(session, body.recording, body.frame)
    return {}


@router.post("/verify")
@_edit
def verify(session: Current, body: VerifyBody) -> Reply:
    """Accept the points of frames at the positions that the page showed."""
    points = [point for frame in body.frames for point in _points(session, frame)]
    rejected = [(frame.recording, frame.frame) for frame in body.rejected]
    # A contact sheet's frames have no doubtful neighbours to re-track.
    alone = [(f.recording, f.frame) for f in body.frames if len(body.frames) == 1]
    segments = [(*at, segment_to_retrack(session.workspace, *at)) for at in alone]
    editing.verify(session.workspace, points, rejected)
    for request in segments:
        session.retrack_worker.request(*request)
        session.look_at(*request[:2])
    return {}


@router.post("/swap")
@_edit
def swap(session: Current, body: SwapBody) -> Reply:
    """Swap two animals, or left and right, and say how many frames kept their labels."""
    if body.last < body.first:
        raise RegposeError(f"The range from {body.first} to {body.last} holds no frame.")
    _check_names(session, body.recording, body.version)
    frames = range(body.first, body.last + 1)
    return {"kept": editing.swap(session.workspace, body.recording, frames, body.individuals)}


@router.post("/identity")
@_edit
def identity(session: Current, body: AnswerBody) -> Reply:
    """Store whether two sightings are one animal, and say how many frames were renamed."""
    before, after = (Sighting(each.frame, each.centre) for each in (body.before, body.after))
    answer = Answer(before, after, body.same)
    return {"renamed": identities.answer(session.workspace, body.recording, answer)}


@router.post("/names")
@_edit
def names(session: Current, body: NamesBody) -> Reply:
    """Store the keypoints, animals, edges and pairs."""
    if body.version not in (None, session.workspace.skeleton_version()):
        raise RegposeError(
            "The skeleton has changed since this dialog was opened. Cancel, and open it again."
        )
    keypoints = [naming.Name(*name) for name in body.keypoints]
    individuals = [naming.Name(*name) for name in body.individuals]
    naming.set_names(session.workspace, keypoints, individuals, body.edges, body.symmetries)
    return {}


@router.post("/history")
@_edit
def history(session: Current, body: StepBody) -> Reply:
    """Undo or redo an action, and return the frame on which it was taken."""
    store = session.workspace.store
    action = store.undo(body.action) if body.direction == "undo" else store.redo(body.action)
    if (at := _frame_of(session, action)) is None:
        return {}
    _follow_remaining_labels(session, *at)
    return {"recording": at[0], "frame": at[1]}


def _follow_remaining_labels(session: Session, recording: str, frame: int) -> None:
    """Track a frame again for the labels that it still has. With none, its old points return."""
    session.retrack_worker.forget(recording, frame)
    if frame in labelled_frames(session.workspace, recording):
        segment = segment_to_retrack(session.workspace, recording, frame)
        session.retrack_worker.request(recording, frame, segment)
        session.look_at(recording, frame)


def _frame_of(session: Session, action: Action) -> tuple[str, int] | None:
    if action.place is None or action.recording not in session.workspace.recording_names:
        return None
    frame = session.workspace.places(action.recording).frame(action.place)
    return None if frame is None else (action.recording, frame)


def _check_names(session: Session, recording: str, version: str | None) -> None:
    if version not in (None, session.workspace.naming_version(recording)):
        raise RegposeError(
            f"Points of {recording} were swapped or renamed after these were shown. Look again."
        )


def _check_labels(
    session: Session, body: FrameBody, wanted: Sequence[editing.Point | None]
) -> None:
    tracks = editing.frame_tracks(session.workspace, body.recording, body.frame)
    for point, after in zip(body.points, wanted, strict=True):
        if (seen := point.seen) is not None:
            at = body.recording, body.frame, point.individual, point.keypoint
            before = editing.Point(*at, seen.position)
            editing.check_unchanged(tracks, before, seen.labelled, after)


def _points(session: Session, body: FrameBody, channel: int | None = None) -> list[editing.Point]:
    _check_names(session, body.recording, body.version)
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
