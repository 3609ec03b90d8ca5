"""The state of each of a project's recordings: its labels, its doubt and its tracks."""

from dataclasses import dataclass
from typing import Literal

from regpose import Recording, RegposeError
from regpose.core.labels import whole_frames
from regpose_adapters.io.fingerprints import Inputs
from regpose_adapters.results.store import Header
from regpose_adapters.review.suggestions import labelled_frames
from regpose_adapters.review.workspace import Workspace

State = Literal["not tracked", "tracked", "partly tracked", "out of date", "cannot be read"]


@dataclass(frozen=True)
class RecordingSummary:
    """One row of the Project view."""

    name: str  # empty for an entry of the project that could not be opened
    frames: int
    labelled: int  # frames with any labelled or verified point
    doubtful_share: float | None  # of its tracked frames
    state: State
    partly_labelled: int = 0  # those of them that lack a point, and so are in no training set
    doubtful_frames: int | None = None
    problem: str | None = None  # why it cannot be read


def recording_summaries(workspace: Workspace) -> list[RecordingSummary]:
    """Return a summary of each recording, after one for each entry that could not be opened."""
    dataset = workspace.dataset()
    shared = [each for each in dataset.recordings if each.name not in dataset.discovered]
    inputs = Inputs(shared, workspace.project.settings)
    broken = [_unreadable("", problem) for problem in workspace.sources.problems]
    return broken + [_summary(workspace, recording, inputs) for recording in dataset.recordings]


def _unreadable(name: str, problem: str) -> RecordingSummary:
    return RecordingSummary(name, 0, 0, None, "cannot be read", problem=problem)


def _summary(workspace: Workspace, recording: Recording, inputs: Inputs) -> RecordingSummary:
    name, header = recording.name, workspace.header(recording.name)
    try:
        frames, state = len(recording.frames), _state(workspace, recording, header, inputs)
    except RegposeError as error:
        return _unreadable(name, str(error))
    labels = workspace.labels(name)
    labelled = len(labelled_frames(workspace, name))
    partly = labelled - (int(whole_frames(labels).sum()) if labels else 0)
    if header is None:
        return RecordingSummary(name, frames, labelled, None, state, partly)
    doubtful = header.doubtful_frames
    if workspace.has_edits(name):  # The header's count is from before them.
        doubtful = workspace.cached(
            ("doubtful frames", name),
            workspace.version(name),
            lambda: int(workspace.overview(name).doubtful.any((1, 2)).sum()),
        )
    share = doubtful / max(header.frames, 1)
    return RecordingSummary(name, frames, labelled, share, state, partly, doubtful)


def _state(
    workspace: Workspace, recording: Recording, header: Header | None, inputs: Inputs
) -> State:
    if header is None:
        return "not tracked"
    if header.part:
        return "partly tracked"
    if header.own_names or header.discovered:
        change = workspace.problem(recording.name)
    else:
        change = inputs.stamp(recording).change_since(header.stamp, but_for=header.overridden)
    return "out of date" if change else "tracked"
