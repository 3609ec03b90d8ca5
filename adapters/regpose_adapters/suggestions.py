"""The frames most worth labelling next, over all of a project's recordings."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from regpose.reviewing.queue import Doubt
from regpose_adapters.reviewing.worklists import project_queue
from regpose_adapters.reviewing.workspace import Workspace


@dataclass(frozen=True)
class Suggestion:
    recording: str
    frame: int
    doubt: Doubt | None = None  # None for a frame that was chosen for its looks


def suggest_frames(workspace: Workspace, count: int) -> list[Suggestion]:
    """Doubtful frames first, where there are tracks; then frames unlike the labelled ones."""
    doubts = [Suggestion(name, d.frame, d) for name, d in project_queue(workspace, count)]
    return doubts + varied_frames(workspace, count - len(doubts), doubts)


def varied_frames(
    workspace: Workspace, count: int, besides: Collection[Suggestion] = ()
) -> list[Suggestion]:
    """The k-medoids of each recording's looks, given the frames that have labels already."""
    if count < 1:
        return []
    from regpose.planning.references import choose_references  # slow, and the page opens without it

    taken = {name: labelled_frames(workspace, name) for name in workspace.recording_names}
    for suggestion in besides:
        taken[suggestion.recording].add(suggestion.frame)
    suggestions = []
    for name, share in _shares(workspace, count, taken).items():
        frames, seed = workspace.recording(name).frames, workspace.project.settings.seed
        chosen = choose_references(frames, share, taken=sorted(taken[name]), seed=seed)
        suggestions += [Suggestion(name, int(frame)) for frame in sorted(chosen)]
    return suggestions


def labelled_frames(workspace: Workspace, name: str) -> set[int]:
    labels = workspace.recording(name).labels
    return set() if labels is None else set(labels.frames[labels.given.any((1, 2))].tolist())


def _shares(workspace: Workspace, count: int, taken: Mapping[str, set[int]]) -> Counter[str]:
    """Each frame goes to the recording with the fewest so far. Only those chosen are opened."""
    names = list(taken)
    # Among equals, stride through the list: neighbours in it tend to come from the same day.
    stride = max(1, len(names) // max(count, 1))
    names.sort(key=lambda name: workspace.recording_names.index(name) % stride)
    shares: Counter[str] = Counter()
    while names and shares.total() < count:
        name = min(names, key=lambda name: len(taken[name]) + shares[name])
        if len(taken[name]) + shares[name] < len(workspace.sources.recording(name).frames):
            shares[name] += 1
        else:
            names.remove(name)
    return Counter({name: shares[name] for name in taken if shares[name]})
