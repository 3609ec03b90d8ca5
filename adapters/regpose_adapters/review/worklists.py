"""The review queue and the contact sheet, over all of a project's recordings."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import chain, islice
from typing import TypeVar

from regpose.sampling.contact_sheet import Candidate, sheet_candidates
from regpose.sampling.review_queue import ReviewItem, review_queue
from regpose_adapters.formats.model_file import read_model_header
from regpose_adapters.results.models import model_path
from regpose_adapters.review.disagreement import OtherPredictions
from regpose_adapters.review.workspace import Workspace

Entry = TypeVar("Entry", ReviewItem, Candidate)

_MOST_RECORDINGS = 50  # Hundreds would take too long to read. The others follow as these are done.


def project_queue(
    workspace: Workspace, count: int, other: OtherPredictions | None = None
) -> list[tuple[str, ReviewItem]]:
    """Return (recording, frame to check), ranked by doubt or by disagreement with `other`."""

    def of(name: str) -> list[ReviewItem]:
        ordered = workspace.sources.recording(name).frames.ordered
        # Doubt about names has a list of its own, since moving points cannot settle it.
        tracks, rejected = (
            workspace.overview(name).without_identity_doubt(),
            workspace.rejected(name),
        )
        tracks = other.agreement(name, tracks) if other else tracks
        return review_queue(tracks, count, ordered=ordered, rejected=rejected)

    def doubt(name: str) -> float:
        header = workspace.header(name)
        share = header.doubtful_frames / max(header.frames, 1) if header else 1.0
        return share + (name in faulty)

    faulty = workspace.store.recordings_with_rejections()
    if other:
        return _best(workspace, "disagreements", other.tracks, of, count, len(other.tracks))
    return _best(
        workspace, "queue", sorted(workspace.recording_names, key=doubt, reverse=True), of, count
    )


def project_sheet(workspace: Workspace, count: int) -> list[tuple[str, Candidate]]:
    """Return (recording, frame) for a contact sheet of up to `count` frames."""
    model = read_model_header(model_path(workspace.project))
    turn = model is None or model.turns

    def of(name: str) -> list[Candidate]:
        return sheet_candidates(
            workspace.overview(name), count, workspace.rejected(name), turn=turn
        )

    def labelled(name: str) -> int:
        labels = workspace.recording(name).labels
        return len(labels.frames) if labels else 0

    return _best(workspace, "sheet", sorted(workspace.recording_names, key=labelled), of, count)


def _best(
    workspace: Workspace,
    kind: str,
    names: Iterable[str],
    entries_of: Callable[[str], Sequence[Entry]],
    count: int,
    most_recordings: int = _MOST_RECORDINGS,
) -> list[tuple[str, Entry]]:
    """The best entries of the first of these recordings that have any."""

    def entries(name: str) -> list[tuple[str, Entry]]:
        version = workspace.version(name), count
        own = workspace.cached((kind, name), version, partial(entries_of, name))
        return [(name, entry) for entry in own]

    lists = filter(None, map(entries, filter(workspace.is_tracked, names)))
    found = chain.from_iterable(islice(lists, most_recordings))
    return sorted(found, key=lambda named: -named[1].worth)[:count]
