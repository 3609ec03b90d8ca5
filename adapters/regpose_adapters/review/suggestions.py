"""The frames most worth labelling next, over all of a project's recordings."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from regpose.core.frames import Frames, Image
from regpose.sampling.review_queue import ReviewItem
from regpose.settings import for_recording, frame_numbers
from regpose_adapters.review.worklists import project_queue
from regpose_adapters.review.workspace import Workspace


@dataclass(frozen=True)
class Suggestion:
    """A frame to label. `item` gives its doubtful points if it was tracked."""

    recording: str
    frame: int
    item: ReviewItem | None = None  # None for a frame that was chosen by appearance


def suggest_frames(workspace: Workspace, count: int) -> list[Suggestion]:
    """Doubtful frames first, where there are tracks; then frames unlike the labelled ones."""
    items = [Suggestion(name, d.frame, d) for name, d in project_queue(workspace, count)]
    return items + varied_frames(workspace, count - len(items), items)


def varied_frames(
    workspace: Workspace, count: int, besides: Collection[Suggestion] = ()
) -> list[Suggestion]:
    """Choose varied frames by k-medoids on each recording's thumbnails, given the labelled ones."""
    taken = _taken_frames(workspace, besides)
    return [
        Suggestion(name, frame)
        for name, share in _shares(workspace, count, taken).items()
        for frame in _medoids(workspace, name, share, taken[name])
    ]


def spread_frames(
    workspace: Workspace, count: int, besides: Collection[Suggestion], seed: int
) -> list[Suggestion]:
    """Choose unlabelled frames at random, evenly among the recordings. No image is read."""
    taken, rng = _taken_frames(workspace, besides), np.random.default_rng(seed)
    return [
        Suggestion(name, int(frame))
        for name, share in _shares(workspace, count, taken).items()
        for frame in rng.choice(
            np.setdiff1d(_usable(workspace, name), [*taken[name]]), share, False
        )
    ]


def _taken_frames(workspace: Workspace, besides: Collection[Suggestion]) -> dict[str, set[int]]:
    taken = {name: labelled_frames(workspace, name) for name in workspace.recording_names}
    for suggestion in besides:
        taken[suggestion.recording].add(suggestion.frame)
    return taken


def _medoids(workspace: Workspace, name: str, count: int, taken: set[int]) -> list[int]:
    from regpose.sampling.references import choose_references  # slow; the page opens without it

    numbers = np.union1d(_usable(workspace, name), sorted(taken)).astype(int)
    frames = _Some(workspace.recording(name).frames, numbers)
    known, seed = np.searchsorted(numbers, sorted(taken)), workspace.project.settings.seed
    return numbers[choose_references(frames, count, taken=known.tolist(), seed=seed)].tolist()


def _usable(workspace: Workspace, name: str) -> NDArray[np.int64]:
    count = len(workspace.sources.recording(name).frames)
    ignored = for_recording(workspace.project.settings.ignore_frames, name) or []
    return np.setdiff1d(np.arange(count), sorted(frame_numbers(ignored, count)))


class _Some(Frames):
    """Chosen frames of a recording, numbered anew."""

    def __init__(self, frames: Frames, numbers: NDArray[np.int64]) -> None:
        self._frames, self._numbers, self.ndim = frames, numbers, frames.ndim

    def __len__(self) -> int:
        return len(self._numbers)

    def original(self, index: int) -> Image:
        return self._frames.original(int(self._numbers[index]))

    def read(self, indices: Iterable[int], channel: int | None = None) -> Iterator[Image]:
        return self._frames.read(self._numbers[list(indices)].tolist(), channel)


def labelled_frames(workspace: Workspace, name: str) -> set[int]:
    """Return the frames of a recording on which a person placed or verified a point."""
    labels = workspace.recording(name).labels
    return set() if labels is None else set(labels.frames[labels.given.any((1, 2))].tolist())


def _shares(workspace: Workspace, count: int, taken: Mapping[str, set[int]]) -> Counter[str]:
    """Each frame goes to the recording with the fewest so far. Only those chosen are opened."""
    names = list(taken)
    # Among equals, stride through the list: neighbours in it tend to come from the same day.
    stride = max(1, len(names) // max(count, 1))
    names = [name for start in range(stride) for name in names[start::stride]]
    shares: Counter[str] = Counter()
    room = cache(lambda name: len(np.setdiff1d(_usable(workspace, name), sorted(taken[name]))))
    while names and shares.total() < count:
        name = min(names, key=lambda name: len(taken[name]) + shares[name])
        if shares[name] < room(name):
            shares[name] += 1
        else:
            names.remove(name)
    return Counter({name: shares[name] for name in taken if shares[name]})
