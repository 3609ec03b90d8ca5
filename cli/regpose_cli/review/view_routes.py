"""Routes that only read. Recordings are asked for by name, so no request can name a file."""

from dataclasses import asdict
from typing import Annotated, Any

import cv2
import numpy as np
from fastapi import APIRouter, Query, Response
from fastapi.responses import JSONResponse

from regpose import Skeleton, Tracks
from regpose.postprocessing.sides import left_and_right
from regpose_adapters.drawing.colours import ANIMAL_COLOURS
from regpose_adapters.io.fingerprints import digest
from regpose_adapters.review.display import DisplayOptions, Projection
from regpose_adapters.review.identities import doubtful_moments
from regpose_adapters.review.overview import recording_summaries
from regpose_adapters.review.worklists import project_queue, project_sheet
from regpose_adapters.review.workspace import Workspace
from regpose_cli.review.payloads import (
    labelled_payload,
    moment_payload,
    names_payload,
    points_payload,
    positions_payload,
    timeline_payload,
)
from regpose_cli.review.session import Current, Session

router = APIRouter()

Index = Annotated[int, Query(ge=0, lt=2**31)]
Count = Annotated[int, Query(ge=1, le=200)]
Share = Annotated[float, Query(ge=0, le=1)]

_QUEUE_LENGTH = 30
_LOSSLESS_PIXELS = 300 * 300  # small frames are magnified, and JPEG's blocks with them


@router.get("/status")
def status(session: Current, seen: int = -1) -> dict[str, Any]:
    """Long-poll for notifications, so that the page gets them at once."""
    session.retrack_worker.start()  # not before: importing torch would hold up the first frame
    busy = session.jobs.activity or session.retrack_worker.activity or session.assistant.activity
    session.notifications.wait(seen, 0.3 if busy else 1.0)
    return current_status(session)


def current_status(session: Session) -> dict[str, Any]:
    """Return the project's version, the undo history, the running work and the notices."""
    workspace, seen = session.workspace, session.notifications.count
    job, mending = session.jobs.activity, session.retrack_worker.activity
    mending = mending or session.assistant.activity
    undo, redo = workspace.store.history()
    return {
        "seen": seen,
        "version": workspace.project_version(),
        "undo": undo and undo._asdict(),
        "redo": redo and redo._asdict(),
        "job": job and asdict(job),
        "mending": mending and asdict(mending),
        "notices": [notice._asdict() for notice in session.notifications.notices[-20:]],
        "warnings": session.notifications.grouped_warnings(),
        "fits": session.assistant.fits,
    }


@router.get("/project")
def project(session: Current) -> dict[str, Any]:
    """Return the project's names, its recordings and its labelled frames."""
    workspace = session.workspace
    version = workspace.skeleton_version()  # first, so that it is never newer than the names
    dataset, sources = workspace.dataset(), workspace.sources
    return {
        "id": digest(str(workspace.project.path.resolve())),
        "name": workspace.project.path.absolute().parent.name,
        "skeletonVersion": version,
        "hasBodies": workspace.project.settings.method == "pose",
        "hasFloor": any(x.frames.ordered and x.frames.ndim == 2 for x in sources.recordings),
        **names_payload(dataset.skeleton or Skeleton(()), dataset.individuals),
        "discovers": session.discovers(),
        "hasModel": bool(workspace.project.settings.model),
        "against": session.other and session.other.path.name,
        "enoughLabels": session.proposer.has_stopped_paying(),
        "sides": left_and_right(dataset.skeleton or Skeleton(())),
        "animalColours": ANIMAL_COLOURS,
        "fixedKeypoints": (sources.skeleton or Skeleton(())).keypoints,
        "fixedIndividuals": sources.individuals,
        "voxelSize": workspace.project.settings.voxel_size,
        "recordings": [
            {"name": name, "tracked": workspace.is_tracked(name)}
            for name in workspace.recording_names
        ],
        "labelled": [
            frame
            for name in workspace.recording_names
            for frame in labelled_payload(name, workspace.labels(name))
        ],
    }


@router.get("/recordings")
def recordings(session: Current) -> list[dict[str, Any]]:
    """Return the rows of the Project view."""
    return [asdict(summary) for summary in recording_summaries(session.workspace)]


@router.get("/recording")
def recording(session: Current, recording: str) -> dict[str, Any]:
    """Return one recording's length, rate, depth and channels."""
    workspace = session.workspace
    frames = workspace.sources.recording(recording).frames
    images, named = workspace.images(recording), frames.image_name(0) is not None
    return {
        "name": recording,
        "count": len(frames),
        "ordered": frames.ordered,
        "fps": frames.fps,
        "depth": images.depth,
        "channels": images.channels,
        "channel": workspace.project.settings.channel,
        "images": [frames.image_name(i) for i in range(len(frames))] if named else None,
    }


@router.get("/picture")
def image(
    session: Current,
    recording: str,
    frame: Index,
    channel: Annotated[int | None, Query(ge=0)] = None,
    projection: Projection = "z",
    z: Index = 0,
    black: Share = 0,
    white: Share = 1,
    gamma: Annotated[float, Query(ge=0.1, le=10)] = 1,
) -> Response:
    """Return one frame as a PNG, or as a JPEG if it is large."""
    options = DisplayOptions(channel, projection, z, black, white, gamma)
    image = session.workspace.images(recording).image(frame, options)
    if image.ndim == 3:
        image = cv2.cvtColor(image, cv2.COLOR_RGB2BGR).view(np.uint8)
    if image.shape[0] * image.shape[1] <= _LOSSLESS_PIXELS:
        return Response(cv2.imencode(".png", image)[1].tobytes(), media_type="image/png")
    _, encoded = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, 95])
    return Response(encoded.tobytes(), media_type="image/jpeg")


@router.get("/points")
def points(session: Current, recording: str, start: Index, count: Count = 1) -> Response:
    """Return the points of `count` frames from `start`."""
    length = len(session.workspace.sources.recording(recording).frames)
    frames = range(min(start, length), min(start + count, length))
    payload, tracks = _points(session.workspace, recording, frames)
    if session.other:
        payload["other"] = positions_payload(session.other.beside(recording, tracks))
    return JSONResponse(payload)


@router.get("/timeline")
def timeline(session: Current, recording: str) -> Response:
    """Return a recording's binned confidence, and why its tracks are out of date if they are."""
    workspace = session.workspace
    bins = workspace.cached(
        ("timeline", recording),
        workspace.version(recording),
        lambda: timeline_payload(workspace.overview(recording).without_identity_doubt()),
    )
    return JSONResponse(bins | {"problem": workspace.problem(recording)})


@router.get("/queue")
def queue(session: Current) -> list[dict[str, Any]]:
    """Return the Check list, worst first."""
    return [
        {
            "recording": name,
            "frame": item.frame,
            "first": item.segment[0],
            "last": item.segment[-1],
            "points": item.points,
            "point": item.point,
        }
        for name, item in project_queue(session.workspace, _QUEUE_LENGTH, session.other)
    ]


@router.get("/identities")
def identities(session: Current) -> list[dict[str, Any]]:
    """Return the moments at which names may have been exchanged, worst first."""
    return list(map(moment_payload, doubtful_moments(session.workspace, _QUEUE_LENGTH)))


@router.get("/suggestions")
def suggestions(session: Current) -> list[dict[str, Any]]:
    """Return the Label list."""
    return [{"recording": s.recording, "frame": s.frame} for s in session.suggestions()]


@router.get("/sheet")
def sheet(session: Current, count: Count) -> Response:
    """Return the tiles of a contact sheet, each with its points and its crops."""
    workspace = session.workspace
    tiles = [
        {
            "recording": name,
            "frame": tile.frame,
            "crops": [asdict(crop) for crop in tile.crops],
            "points": _points(workspace, name, range(tile.frame, tile.frame + 1))[0],
        }
        for name, tile in project_sheet(workspace, count)
    ]
    return JSONResponse(tiles)


def _points(workspace: Workspace, recording: str, frames: range) -> tuple[dict[str, Any], Tracks]:
    version = workspace.naming_version(recording)  # first, so that it is never newer than they are
    tracks = workspace.tracks(recording, frames)
    return points_payload(tracks) | {"version": version}, tracks
