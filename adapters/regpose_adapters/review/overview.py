"""The state of each of a project's recordings, from the headers of their results alone."""

from dataclasses import dataclass
from typing import Literal

from regpose import Recording, RegposeError
from regpose_adapters.results.fingerprints import Inputs
from regpose_adapters.results.store import Header
from regpose_adapters.review.suggestions import labelled_frames
from regpose_adapters.review.workspace import Workspace

State = Literal["not tracked", "tracked", "partly tracked", "out of date", "cannot be read"]


@dataclass(frozen=True)
class RecordingSummary:
    name: str
    frames: int
    labelled: int
    doubtful_share: float | None  # of its frames, when it was tracked
    state: State


def recording_summaries(workspace: Workspace) -> list[RecordingSummary]:
    dataset = workspace.dataset()
    shared = [each for each in dataset.recordings if each.name not in dataset.discovered]
    inputs, summaries = Inputs(shared, workspace.project.settings), []
    for recording in dataset.recordings:
        name, header = recording.name, workspace.header(recording.name)
        share = header.doubtful_frames / max(header.frames, 1) if header else None
        try:
            frames, state = len(recording.frames), _state(workspace, recording, header, inputs)
        except RegposeError:
            frames, state = 0, "cannot be read"
        labelled = len(labelled_frames(workspace, name))
        summaries.append(RecordingSummary(name, frames, labelled, share, state))
    return summaries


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
