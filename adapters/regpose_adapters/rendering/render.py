"""`regpose render` as a function."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from regpose import RegposeError
from regpose.errors import warn
from regpose.progress import Progress, no_progress
from regpose_adapters.io.staging import check_free, safe_names, staged_file
from regpose_adapters.project.project import Project
from regpose_adapters.rendering.overlay import write_overlay
from regpose_adapters.rendering.plots import plot_confidence, plot_trajectories
from regpose_adapters.results import next_command
from regpose_adapters.review.display import DisplayOptions
from regpose_adapters.review.workspace import Workspace
from regpose_adapters.running.selection import choose_recordings, frames_of
from regpose_adapters.study.study import Study

_ENDINGS = {"film": ["overlay.mp4"], "plots": ["trajectories.png", "confidence.png"]}


@dataclass(frozen=True)
class RenderReport:
    """The files that were written, and a message for each recording that failed."""

    files: tuple[Path, ...]
    problems: tuple[str, ...]  # why some of the project's videos were left out


def render_project(
    project: Project,
    out: Path | None = None,
    *,
    videos: Sequence[str] = (),
    frames: range | None = None,
    only: str | None = None,
    trails: int = 0,
    stills: bool = False,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> RenderReport:
    """Write each recording's overlay video and plots.

    Without `out`, the files go into the results folder, where they may always be replaced.
    """
    workspace = Workspace(project)
    folder, overwrite = out or project.output / "render", overwrite or out is None
    stems = dict(zip(workspace.recording_names, safe_names(workspace.recording_names), strict=True))
    endings = [end for kind, ends in _ENDINGS.items() if only in (None, kind) for end in ends]
    parts = _parts(workspace, videos, frames, stills)
    files = {(name, end): folder / f"{stems[name]}-{end}" for name in parts for end in endings}
    sources = [f for r in workspace.sources.recordings for f in getattr(r.frames, "files", ())]
    for path in files.values():
        check_free(path, overwrite, sources)
    for (name, ending), path in files.items():
        with staged_file(path, overwrite) as staged:
            _render(workspace, name, parts[name], ending, staged, trails, progress)
    return RenderReport(tuple(files.values()), () if videos else workspace.sources.problems)


def _parts(
    workspace: Workspace, videos: Sequence[str], frames: range | None, stills: bool
) -> dict[str, range]:
    """The frames to render of each recording that has tracks."""
    recordings = workspace.sources.recordings
    if videos:
        recordings = tuple(choose_recordings(recordings, videos, workspace.sources.problems))
    elif not stills:
        recordings = tuple(Study.of(workspace.project, recordings).without_stills(recordings))
    tracked = [recording for recording in recordings if workspace.is_tracked(recording.name)]
    if not tracked:
        path = workspace.project.path
        command = next_command(workspace.project, workspace.dataset())
        raise RegposeError(f"{path} has no tracks to show yet. Run `regpose {command}` first.")
    for recording in recordings:
        if problem := workspace.problem(recording.name):
            warn(problem)
    parts = {r.name: part for r in tracked if (part := frames_of(r, frames))}
    if frames and not parts:
        raise RegposeError(
            f"No tracked recording reaches frame {frames.start}. Choose earlier ones."
        )
    return parts


def _render(
    workspace: Workspace,
    name: str,
    frames: range,
    ending: str,
    path: Path,
    trails: int,
    progress: Progress,
) -> None:
    tracks, recording = workspace.tracks(name, frames, as_labelled=False), workspace.recording(name)
    images, look = workspace.images(name), DisplayOptions(workspace.project.settings.channel)
    if ending == "overlay.mp4":
        write_overlay(path, recording, tracks, images, look, trails, progress)
    elif ending == "trajectories.png":
        plot_trajectories(recording, tracks, images.image(frames[0], look)).savefig(path)
    else:
        plot_confidence(recording, tracks).savefig(path)
