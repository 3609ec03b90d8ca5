"""Routes that start longer work: tracking, exporting and choosing more frames to label."""

from functools import partial
from typing import Any

from fastapi import APIRouter
from pydantic import BaseModel

from regpose import RegposeError
from regpose.engine import method_of
from regpose.errors import counted
from regpose.progress import Progress
from regpose_adapters.exporting import export_project
from regpose_adapters.formats.registry import FORMATS, find_format
from regpose_adapters.io.staging import unused_path
from regpose_adapters.io.writing.options import Options
from regpose_adapters.running import discover_project, propagate_project
from regpose_adapters.running.run import for_quick_answer
from regpose_cli.grouping import kinds_of, summary
from regpose_cli.review.jobs import Work
from regpose_cli.review.session import Current, Session
from regpose_cli.review.view_routes import current_status

router = APIRouter()

_MORE_SUGGESTIONS = 5


class ExportBody(BaseModel):
    """An export's format, and whether to track the project first."""

    format: str
    track_first: bool = False


@router.post("/track")
def track(session: Current) -> dict[str, Any]:
    """Start tracking the project in the background."""
    labelled = any(recording.labels for recording in session.workspace.dataset().recordings)
    if not (labelled or session.discovers() or session.workspace.project.settings.model):
        raise RegposeError("Label a few frames first: tracking starts from them.")
    session.jobs.start("Tracking", partial(_track, session), "track")
    return {"status": current_status(session)}


@router.get("/formats")
def formats(session: Current) -> list[dict[str, Any]]:
    """List the export formats, and whether each suits the project's method."""
    target = method_of(session.workspace.project.settings).target
    return [
        {
            "name": name,
            "summary": it.summary,
            "needsTracks": it.needs_tracks,
            "volumes": it.volumes,
            "applies": it.target in (None, target),
        }
        for name, it in FORMATS.items()
    ]


@router.post("/export")
def export(session: Current, body: ExportBody) -> dict[str, Any]:
    """Start an export in the background."""
    find_format(body.format, Options())
    session.jobs.start("Exporting", partial(_export, session, body), "export")
    return {"status": current_status(session)}


@router.post("/stop")
def stop(session: Current) -> dict[str, Any]:
    """Ask the running job to stop."""
    session.jobs.stop()
    return {"status": current_status(session)}


@router.post("/suggestions")
def more_suggestions(session: Current) -> dict[str, Any]:
    """Add more frames to the Label list."""
    session.suggestions(_MORE_SUGGESTIONS)
    return {"status": current_status(session)}


def _track(session: Session, progress: Progress, *, quick: bool = True) -> Work | None:
    """Track the project. If the fast fit served for that, return the work of the full one."""
    notifications = session.notifications
    notifications.withdraw_warnings()
    session.workspace.reload()
    project = asked = session.workspace.project
    if session.discovers():
        report = discover_project(project, progress=progress)
    else:
        asked = for_quick_answer(project) if quick else project
        report = propagate_project(asked, progress=progress)
    for problem in report.problems:
        notifications.warn(problem)
    frames = sum(recording.frames for recording in report.recordings)
    doubtful = sum(recording.doubtful_frames for recording in report.recordings)
    done = f"Tracked {counted(frames, 'frame')}; {doubtful:,} of them hold a doubtful point."
    improves = asked is not project and not report.problems
    done += " A more accurate fit follows, while you check these." * improves
    notifications.tell("error" if report.problems else "info", "\n".join([done, *report.problems]))
    return partial(_track, session, quick=False) if improves else None


def _export(session: Session, body: ExportBody, progress: Progress) -> None:
    """Export into a new folder, so that the page chooses no path and replaces no file."""
    if body.track_first:
        _track(session, progress, quick=False)
    project = session.workspace.project
    out = unused_path(project.folder.absolute() / "exports") / FORMATS[body.format].example
    with session.notifications.collecting_warnings() as warnings:
        report = export_project(project, body.format, out, progress=progress)
    faults = [*report.problems, *map(summary, kinds_of(dict.fromkeys(warnings)))]
    done = f"Exported {counted(report.frames, 'frame')} to {report.path}"
    session.notifications.tell(
        "warning" if faults else "info", "\n".join([done, *faults]), stays=True
    )
