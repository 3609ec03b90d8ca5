"""Judging when and where an animal may have come into view, since a search costs much."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from regpose.core.geometry import Floats
from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.methods.pose.parameters import LinkingParameters

_CELLS = 8  # along an animal, in the thumbnails
_MOST_CELLS = 160  # along the frame
_THUMBNAIL = (64, 48)
_MOST_DOUBLINGS = 8


class SearchSchedule:
    """When to search the whole frame. Times count frames."""

    def __init__(self, parameters: LinkingParameters, *, by_student: bool = False) -> None:
        if by_student:
            poor, longest = parameters.search_if_poor_by_student, parameters.longest_wait_by_student
            parameters = replace(parameters, search_if_poor=poor, longest_wait=longest)
        self.last = -parameters.search_always
        self.has_lost_one = False  # since the last search
        self._parameters, self._in_vain = parameters, 0
        self._scene: Floats = np.zeros(_THUMBNAIL[::-1], np.float32)

    def is_due(
        self, time: int, image: PreprocessedFrame, *, is_missing: bool, is_poor: bool
    ) -> bool:
        """Return whether to search now, given that an animal is missing or matches poorly."""
        parameters, waited = self._parameters, time - self.last
        if self.has_lost_one or waited >= parameters.search_always:
            return True
        wait = parameters.search_if_missing if is_missing else parameters.search_if_poor
        wait = min(wait << max(self._in_vain - 1, 0), parameters.longest_wait)
        if waited < wait or not is_poor:
            return False
        return bool(np.abs(_thumbnail(image) - self._scene).max() > parameters.still_scene)

    def record(self, time: int, image: PreprocessedFrame, *, found_one: bool) -> None:
        """Note a search. Each that finds nothing new doubles the wait, until an animal is lost."""
        earlier = 0 if self.has_lost_one else self._in_vain
        self._in_vain = 0 if found_one else min(earlier + 1, _MOST_DOUBLINGS)
        self.last, self._scene, self.has_lost_one = time, _thumbnail(image), False


class SelectorSchedule:
    """When to search with the selector, for an animal that the instance student does not find.

    That is soon, until the student has proven that it knows the recording by finding its animals.
    From then on it is soon only for a missing animal, and only if no animal `may_leave`.
    """

    def __init__(self, parameters: LinkingParameters, *, may_leave: bool) -> None:
        self.is_student_proven = False
        self._parameters, self._schedule = parameters, SearchSchedule(parameters)
        self._may_leave, self._all_found_at, self._has_student_failed = may_leave, 0, False

    def is_due(self, time: int, image: PreprocessedFrame, held: int, *, is_missing: bool) -> bool:
        """Return whether to search now, when a new animal can be followed `held` frames back."""
        if self.is_student_proven and (self._may_leave or not is_missing):
            due = max(self._all_found_at, self._schedule.last) + self._parameters.student_alone
        else:
            due = self._all_found_at + 2 * held // 3
        return time >= due and self._schedule.is_due(
            time, image, is_missing=is_missing, is_poor=True
        )

    def record(self, time: int, image: PreprocessedFrame, *, found_one: bool) -> None:
        """Note a search. If it finds what the student has missed, the student is not trusted."""
        self._schedule.record(time, image, found_one=found_one)
        if found_one:
            self._has_student_failed, self.is_student_proven = True, False

    def record_animals(self, time: int, good: int, expected: int) -> None:
        """Note how many animals match well."""
        if good >= expected:
            self._all_found_at, self._schedule.has_lost_one = time, True
        if good >= (1 if self._may_leave else expected) and not self._has_student_failed:
            self.is_student_proven = True


def _thumbnail(image: PreprocessedFrame) -> Floats:
    return cv2.resize(image.pixels, _THUMBNAIL, interpolation=cv2.INTER_AREA).astype(np.float32)


class ChangeDetector:
    """Compares each frame that it is given with the one before, away from the known animals."""

    def __init__(self, parameters: LinkingParameters) -> None:
        self._parameters = parameters
        self._thumbnail: Floats | None = None
        self._occupied: Sequence[complex] = ()

    def largest_change(
        self, image: PreprocessedFrame, occupied: Sequence[complex], body_px: float
    ) -> complex | None:
        """Return where the frame has changed the most, as x + iy; None if it has changed little.

        `occupied` are the centres of the animals that are being followed, each `body_px` long.
        """
        height, width = image.pixels.shape
        step = max(1, round(body_px / _CELLS), max(height, width) // _MOST_CELLS)
        step = min(step, height, width)
        # OpenCV shrinks much faster by a whole number.
        whole = image.pixels[: height - height % step, : width - width % step]
        now = cv2.resize(whole, (width // step, height // step), interpolation=cv2.INTER_AREA)
        before, self._thumbnail = self._thumbnail, now.astype(np.float32)
        known, self._occupied = np.array([*self._occupied, *occupied], complex), occupied
        if before is None or before.shape != now.shape:
            return None
        change = self._thumbnail - before
        change = np.abs(change - np.median(change))  # A lamp that flickers changes all cells.
        rows, columns = np.indices(now.shape)
        cells = np.asarray((columns + 1j * rows) * step + (1 + 1j) * (step - 1) / 2)
        reach = self._parameters.own_change * body_px
        change[(np.abs(cells[..., None] - known) < reach).any(-1)] = 0
        patches = cv2.blur(change, (3, 3))
        if patches.max() < self._parameters.least_change:
            return None
        return complex(cells.flat[patches.argmax()])
