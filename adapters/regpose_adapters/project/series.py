"""Recognising numbered video files that continue one another, such as 0.avi, 1.avi and 2.avi."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np

from regpose import Recording, RegposeError
from regpose_adapters.media.joined import how_they_differ
from regpose_adapters.media.video.frames import VideoFrames

_NUMBERED = re.compile(r"(.*?)([0-9]{1,9})([^0-9]*)")
_CHANGED_LEVELS = 25  # by which a pixel differs where an animal has moved
_DROPPED_FRAMES = 3  # A camera may lose a few while it starts a new file.
_COMPARED_PX = 160, 120


def find_series(recordings: Sequence[Recording]) -> list[list[Path]]:
    """Return the groups of videos that seem to be one recording each.

    Files such as mouse1.mp4 and mouse2.mp4 are numbered too. So unless the names are bare numbers
    from 0, each file must also start with the scene that the one before ends with.
    """
    groups: dict[tuple[Path, str, str, str], dict[int, VideoFrames]] = defaultdict(dict)
    for frames in (each.frames for each in recordings if isinstance(each.frames, VideoFrames)):
        path = frames.files[0]
        if found := _NUMBERED.fullmatch(path.stem):
            groups[path.parent, found[1], found[3], path.suffix][int(found[2])] = frames
    series = []
    for (_, before, after, _), members in groups.items():
        numbers = sorted(members)
        pairs = list(pairwise(members[number] for number in numbers))
        if not pairs or np.ptp(numbers) > len(pairs) or any(how_they_differ(*x) for x in pairs):
            continue
        if (not (before or after) and numbers[0] == 0) or all(_continues(*x) for x in pairs):
            series.append([members[number].files[0] for number in numbers])
        for frames in members.values():
            frames.close()
    return series


def series_name(first: Path) -> str:
    """Return what the files' names share, or else their folder's name."""
    found = _NUMBERED.fullmatch(first.stem)
    shared = (found[1].rstrip("-_. ") + found[3] if found else first.stem).strip("-_. ")
    return shared or first.parent.name


def check_no_gap(paths: Sequence[Path], where: str) -> None:
    """Raise RegposeError if the files that a pattern matched are numbered, and one is missing."""
    found = [each for path in paths if (each := _NUMBERED.fullmatch(path.stem))]
    steps = [int(b[2]) - int(a[2]) for a, b in pairwise(found)]
    # Numbers that are times or dates never rise by one.
    numbered = len(found) == len(paths) and len({(x[1], x[3]) for x in found}) == 1
    for step, (before, after) in zip(steps, pairwise(paths), strict=False):
        if numbered and step > 1 and (1 in steps or int(found[0][2]) <= 1):
            raise RegposeError(
                f"{where}: a file is missing between {before.name} and {after.name}, so later "
                "frames would get wrong numbers and times. Restore it, or list the `parts` by name."
            )


def _continues(first: VideoFrames, second: VideoFrames) -> bool:
    """Whether the scene changes from one file to the next no more than it does within them."""
    last = len(first) - 1
    images = [
        *first.read([max(0, last - _DROPPED_FRAMES), last]),
        *second.read([0, min(_DROPPED_FRAMES, len(second) - 1)]),
    ]
    small = [
        cv2.resize(x.astype(np.float32), _COMPARED_PX, interpolation=cv2.INTER_AREA) for x in images
    ]
    before, across, after = ((np.abs(a - b) > _CHANGED_LEVELS).sum() for a, b in pairwise(small))
    # Two videos that start and end on an empty arena show nothing either way.
    return bool(max(before, after) > 0 and across <= 1.5 * max(before, after))
