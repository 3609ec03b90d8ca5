"""The review queue and the contact sheet, over all of a project's recordings."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

from regpose.sampling.contact_sheet import Candidate, sheet_candidates
from regpose.sampling.review_queue import ReviewItem, review_queue
from regpose_adapters.review.disagreement import OtherPredictions
from regpose_adapters.review.workspace import Workspace
from regpose_adapters.running.models import model_path, read_model_header

Entry = TypeVar("Entry", ReviewItem, Candidate)


def project_queue(
    workspace: Workspace, count: int, other: OtherPredictions | None = None
) -> list[tuple[str, ReviewItem]]:
    """Ranked by doubt, or else by disagreement with the `other` predictions."""

    def of(name: str) -> list[ReviewItem]:
        ordered = workspace.sources.recording(name).frames.ordered
        tracks, rejected = workspace.overview(name), workspace.rejected(name)
        tracks = other.agreement(name, tracks) if other else tracks
        return review_queue(tracks, count, ordered=ordered, rejected=rejected)

    return _best(workspace, "disagreements" if other else "queue", of, count)


def project_sheet(workspace: Workspace, count: int) -> list[tuple[str, Candidate]]:
    model = read_model_header(model_path(workspace.project))
    turn = model is None or model.turns

    def of(name: str) -> list[Candidate]:
        return sheet_candidates(
            workspace.overview(name), count, workspace.rejected(name), turn=turn
        )

    return _best(workspace, "sheet", of, count)


def _best(
    workspace: Workspace, kind: str, entries_of: Callable[[str], Sequence[Entry]], count: int
) -> list[tuple[str, Entry]]:
    entries = [
        (name, entry)
        for name in filter(workspace.is_tracked, workspace.recording_names)
        for entry in workspace.cached(
            (kind, name), (workspace.version(name), count), partial(entries_of, name)
        )
    ]
    return sorted(entries, key=lambda named: -named[1].worth)[:count]
