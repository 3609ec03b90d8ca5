"""Finds, by its pixels, the frame of a video that an image was extracted from.

The number in the image's name came from a seek that may have been inexact, and nothing records
the crop or the way up at that time. The pixels settle all three.
"""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np

from regpose.core.frames import Image, one_plane
from regpose_adapters.media.base import FileFrames
from regpose_adapters.media.cache import load_or_compute
from regpose_adapters.media.video.frames import VideoFrames

# Grey levels, of the worst small patch: another decoder stays within the first, and another
# compression of the same video within the second.
_IDENTICAL, _ALIKE = 2.5, 24.0
_NEAR, _FAR = 6, 300  # frames
_FAILURES_TO_GIVE_UP = 3


class Match(NamedTuple):
    """Where a still lies in a video: its frame, its quarter turns, and its crop in pixels."""

    frame: int
    turns: int  # quarter turns anticlockwise that make the video's frame stand as the image does
    x: int
    y: int
    width: int
    height: int


class _Fit(NamedTuple):
    mean_error: float
    worst_error: float
    match: Match


def match_stills(
    stills: FileFrames, numbers: dict[int, int], video: FileFrames, corner: tuple[int, int] = (0, 0)
) -> dict[int, Match]:
    """Return where each still lies in the video. `numbers` and `corner` are tried first."""
    if not numbers:
        return {}
    key = ("all extracted", stills.fingerprint(), video.fingerprint(), numbers, corner)
    found = load_or_compute(key, lambda: list(_match_each(stills, numbers, video, corner).items()))
    return {still: Match(*match) for still, match in found}


def _match_each(
    stills: FileFrames, numbers: dict[int, int], video: FileFrames, corner: tuple[int, int]
) -> dict[int, Match]:
    """Match each still, and cache each match, so that one more label costs one more search."""
    matches: dict[int, Match] = {}
    fingerprint, last = video.fingerprint(), None
    for tried, (still, number) in enumerate(sorted(numbers.items(), key=lambda item: item[1])):
        if tried >= _FAILURES_TO_GIVE_UP and not matches:
            break
        image = _grey(stills.original(still))
        search = _Search(image, video, corner, last)
        key = (fingerprint, hashlib.sha256(image.data).hexdigest(), number, search.turns)
        if found := load_or_compute(("extracted", *key), partial(search.around, number)):
            matches[still] = last = Match(*found)
    return matches


class _Search:
    def __init__(
        self, image: Image, video: FileFrames, corner: tuple[int, int], last: Match | None
    ) -> None:
        self._image, self._video = image, video
        self._corners = [*([(last.x, last.y)] if last else []), corner, (0, 0)]
        can_turn = isinstance(video, VideoFrames)
        self.turns = [last.turns] if last else [0, 2, 1, 3] if can_turn else [0]

    def around(self, number: int) -> Match | None:
        for frames, anywhere in self._ever_wider(number):
            best = None
            for fit in self._fits(frames, anywhere):
                if best is None or fit.mean_error < 0.95 * best.mean_error:
                    best = fit
                if fit.mean_error == 0:
                    break
            if best is None:
                continue
            if best.worst_error <= (_IDENTICAL if len(frames) == 1 else _ALIKE):
                return self._named_frame_if_as_good(best, number)
            self._corners.append((best.match.x, best.match.y))
        return None

    def _ever_wider(self, number: int) -> Iterator[tuple[range, bool]]:
        """Frames to try, and whether to try every place in them."""
        yield range(number, number + 1), False
        yield range(number, number + 1), True
        yield range(number - _NEAR, number + _NEAR + 1), True
        video = self._video
        if isinstance(video, VideoFrames) and video.fps:
            # OpenCV seeks by time, which drifts far from the count when the frame rate varies.
            by_time = video.near_time(number / video.fps)
            if abs(by_time - number) > _FAR // 2:
                yield range(by_time - _FAR, by_time + _FAR), False
        yield range(number - _FAR, number + _FAR), False

    def _named_frame_if_as_good(self, best: _Fit, number: int) -> Match:
        """In a static scene many frames match, so prefer the number in the image's name."""
        if best.match.frame != number and number < len(self._video):
            frame = np.rot90(_grey(self._video.original(number)), best.match.turns)
            named = self._fit(frame, best.match._replace(frame=number))
            if named.mean_error <= 1.05 * best.mean_error:
                return named.match
        return best.match

    def _fits(self, frames: Iterable[int], anywhere: bool) -> Iterator[_Fit]:
        height, width = self._image.shape
        for number in (number for number in frames if 0 <= number < len(self._video)):
            whole = _grey(self._video.original(number))
            for turns in self.turns:
                frame = np.rot90(whole, turns)
                for x, y in self._places(frame, anywhere):
                    yield self._fit(frame, Match(number, turns, x, y, width, height))

    def _places(self, frame: Image, anywhere: bool) -> Sequence[tuple[int, int]]:
        spare_y, spare_x = np.subtract(frame.shape, self._image.shape)
        corners = list(self._corners)
        if anywhere and min(spare_x, spare_y) >= 0 and max(spare_x, spare_y) > 0:
            errors = cv2.matchTemplate(np.ascontiguousarray(frame), self._image, cv2.TM_SQDIFF)
            x, y = cv2.minMaxLoc(errors)[2]
            corners.append((x, y))
        return [
            (x, y) for x, y in dict.fromkeys(corners) if 0 <= x <= spare_x and 0 <= y <= spare_y
        ]

    def _fit(self, frame: Image, match: Match) -> _Fit:
        part = frame[match.y : match.y + match.height, match.x : match.x + match.width]
        difference = part - self._image
        error = np.abs(difference - np.clip(difference.mean(), -_ALIKE, _ALIKE))
        return _Fit(float(error.mean()), float(cv2.blur(error, (5, 5)).max()), match)


def _grey(image: Image) -> Image:
    """Brightness from 0 to 255."""
    if image.ndim == 3 and image.shape[-1] == 3 and image.dtype in (np.uint8, np.uint16):
        plane = cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)
    else:
        plane = one_plane(image, 2, None)
    return plane.astype(np.float32, order="C") / (257 if plane.dtype == np.uint16 else 1)
