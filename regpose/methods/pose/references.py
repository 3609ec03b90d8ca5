"""The labelled animals that the model learns from."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from regpose.core.frames import Recording
from regpose.core.geometry import Flags, Floats
from regpose.core.labels import placed_positions, reference_animals
from regpose.core.tracks import Tracks
from regpose.imaging.preprocessing import FramePreprocessor, PreprocessedFrame
from regpose.settings import Settings

Labelled = Sequence[tuple[Recording, Tracks]]

_MOST_FRAMES = 250  # They are held in memory, and training has no time for more.
_COLOUR_LEVELS = 4.0  # the mean difference between channels above which a frame has colour


@dataclass(frozen=True, eq=False)
class Reference:
    """One labelled animal in one frame."""

    image: PreprocessedFrame
    pose: Floats  # (keypoints, ndim), NaN where not placed
    hidden: Flags  # (keypoints,)
    individual: int
    others: Floats  # (others, keypoints, ndim): the frame's other labelled animals
    complete: bool  # whether every animal in the frame is accounted for
    recording: str = ""
    frame: int = 0
    zoom: float = 1.0  # how many times the image has been shrunk, to the scale of the others
    neighbours: tuple["Reference", ...] = ()
    """The same animal in nearby frames, to which registration has carried its labels."""


def poses_of(references: Sequence[Reference]) -> Floats:
    """Return the references' poses as one (references, keypoints, ndim) array."""
    return np.stack([reference.pose for reference in references])


def read_references(labelled: Labelled, settings: Settings, *, colour: bool) -> Iterator[Reference]:
    """Yield the labelled animals with their images, from a limited number of frames."""
    total = sum(reference_animals(labels).any(1).sum() for _, labels in labelled)
    for recording, labels in labelled:
        animals, poses = reference_animals(labels), placed_positions(labels)
        if not (rows := np.flatnonzero(animals.any(1))).size:
            continue
        kept = np.arange(len(rows)) % -(-total // _MOST_FRAMES) == 0
        # Thinning must not lose a keypoint's only placement.
        kept[(labels.placed & animals[..., None])[rows].any(1).argmax(0)] = True
        numbers = labels.frames[rows[kept]].tolist()
        images = FramePreprocessor(recording, settings, colour=colour).read(numbers)
        for row, image in zip(rows[kept], images, strict=True):
            hidden = labels.given[row] & ~labels.placed[row]
            # Tools leave an absent animal blank, so only a half-labelled one is a gap.
            absent = ~labels.placed[row].any(1) if settings.blanks == "hidden" else hidden.all(1)
            complete = bool((animals[row] | absent).all())
            for who in np.flatnonzero(animals[row]).tolist():
                others = poses[row, animals[row] & (np.arange(len(hidden)) != who)]
                pose = poses[row, who]
                where = recording.name, int(labels.frames[row])
                yield Reference(image, pose, hidden[who], who, others, complete, *where)


def has_colour(labelled: Labelled, settings: Settings) -> bool:
    """Whether the labelled frames are in colour. Grey video is often stored as RGB."""
    for recording, labels in labelled:
        image = FramePreprocessor(recording, settings, colour=True)[int(labels.frames[0])]
        if image.rgb is not None:
            spread = np.ptp(image.rgb[::4, ::4].astype(np.float32), axis=-1)
            if np.percentile(spread, 99) > 4 * _COLOUR_LEVELS or spread.mean() > _COLOUR_LEVELS:
                return True
    return False
