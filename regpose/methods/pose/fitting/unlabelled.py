"""Choosing varied unlabelled frames from a project's recordings."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from regpose.core.frames import Recording
from regpose.core.labels import ignored_frames
from regpose.errors import RegposeError
from regpose.imaging.preprocessing import FramePreprocessor, PreprocessedFrame
from regpose.sampling.thumbnails import thumbnails
from regpose.settings import Settings

_MOST_RECORDINGS = 48
_OVERSAMPLING = 3  # in a video, where an animal may rest for most of the time
_WITHOUT_LABELS = 1.5  # the weight of a recording that has no labels


def unlabelled_frames(
    recordings: Sequence[Recording], settings: Settings, count: int, *, colour: bool
) -> Iterator[tuple[Recording, int, PreprocessedFrame]]:
    """Yield about `count` frames with their numbers.

    An unreadable recording is left for tracking to report.
    """
    usable: list[tuple[Recording, np.ndarray]] = []
    for recording in recordings[:: -(-len(recordings) // min(_MOST_RECORDINGS, count))]:
        with suppress(RegposeError):
            if recording.frames.has_images and recording.frames.ndim == 2:
                free = np.flatnonzero(~ignored_frames(recording, settings))
                labelled = () if recording.labels is None else recording.labels.frames
                usable.append((recording, np.setdiff1d(free, labelled)))
    weights = np.array([len(f) ** 0.5 * (1 if r.labels else _WITHOUT_LABELS) for r, f in usable])
    shares = np.diff(np.round(np.cumsum([0, *weights]) * count / max(weights.sum(), 1)))
    for (recording, free), share in zip(usable, shares.astype(int), strict=True):
        with suppress(RegposeError):
            if share:
                numbers = _choose_varied(recording, settings, free, share)
                images = FramePreprocessor(recording, settings, colour=colour).read(numbers)
                yield from ((recording, *each) for each in zip(numbers, images, strict=True))
        getattr(recording.frames, "close", lambda: None)()


def _choose_varied(
    recording: Recording, settings: Settings, free: np.ndarray, count: int
) -> list[int]:
    """Choose by farthest-point sampling among the thumbnails of evenly spaced frames."""
    offered = min(len(free), count * (_OVERSAMPLING if recording.frames.ordered else 1))
    numbers = free[((np.arange(offered) + 0.5) * len(free) / offered).astype(int)]
    if offered <= count:
        return numbers.tolist()
    images = FramePreprocessor(recording, settings).read(numbers.tolist())
    features = thumbnails(image.pixels for image in images)
    chosen, distances = [], np.full(offered, np.inf)
    for _ in range(count):
        chosen.append(row := int(distances.argmax()))
        distances = np.minimum(distances, ((features - features[row]) ** 2).sum(1))
        distances[row] = -1
    return numbers[sorted(chosen)].tolist()
