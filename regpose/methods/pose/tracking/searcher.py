"""Seeking the animals that a linker lacks, by the cheapest means first.

An animal that is missing or matches poorly is sought where it was lost, and where the frame has
changed. Now and then the instance student searches the whole frame, and more seldom the selector.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.methods.pose.body import Place
from regpose.methods.pose.detection import instances, search
from regpose.methods.pose.detection.instances import Request
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.poses import Instance
from regpose.methods.pose.tracking.arrivals import ChangeDetector, SearchSchedule, SelectorSchedule


class Followed(Protocol):
    """The animals that are being followed, as of the latest key frame."""

    zoom: float

    def is_missing_one(self) -> bool:
        """Whether fewer animals are in sight than are expected."""

    def good_places(self) -> list[Place]:
        """Return where the animals that match well are."""

    def start_tracks(self, time: int, found: Sequence[Instance]) -> bool:
        """Start a track on each animal that has none, or a poor one. Return whether one began."""

    def end_surplus(self, time: int) -> None:
        """End the poorest tracks, if there are too many."""


class Searcher:
    """Hands `followed` the animals that it finds. `hints` are places where some may be."""

    def __init__(
        self,
        model: GroupModel,
        expected: int,
        followed: Followed,
        hints: Sequence[Place],
        *,
        looks_ahead: bool,
    ) -> None:
        self._model, self._expected, self._followed = model, expected, followed
        self._parameters, self._hints = model.parameters.linking, list(hints)
        self._has_student = model.instance_student is not None
        self._schedule = SearchSchedule(self._parameters, by_student=self._has_student)
        self._selector_schedule = SelectorSchedule(self._parameters, may_leave=model.count_varies)
        self._look_interval = self._parameters.look_if_missing
        if self._has_student and looks_ahead and model.count_varies:
            self._look_interval = self._parameters.look_if_away
        self._changes, self._looked_at = ChangeDetector(self._parameters), -self._look_interval

    def record_loss(self) -> None:
        """Note that an animal has just been lost, so that a search is due."""
        self._schedule.has_lost_one = True

    def record_end(self, place: Place) -> None:
        """Note where a track has ended."""
        self._hints = [*self._hints, place][-self._expected :]

    def seek(self, time: int, image: PreprocessedFrame, held: int) -> None:
        """Do what is due on a key frame. A new animal can be followed `held` frames back."""
        followed = self._followed
        if self._model.body.fixed:  # It is never lost.
            if followed.is_missing_one():
                self._search_quickly(time, image)
            return
        if time - self._looked_at >= self._look_interval and self._lacks_one():
            self._look(time, image)
        is_missing = followed.is_missing_one()
        if self._schedule.is_due(time, image, is_missing=is_missing, is_poor=self._lacks_one()):
            self._search_quickly(time, image)
        if not self._has_student:
            return
        schedule, is_missing = self._selector_schedule, followed.is_missing_one()
        schedule.record_animals(time, good := len(followed.good_places()), self._expected)
        if good < self._expected and schedule.is_due(time, image, held, is_missing=is_missing):
            schedule.record(time, image, found_one=self._search(self._model, time, image))

    def seek_in_last_frame(self, time: int, image: PreprocessedFrame) -> None:
        """Do the searches that would otherwise come too late."""
        if self._followed.is_missing_one() and self._schedule.last < time:
            self._search_quickly(time, image)
        is_unproven = self._has_student and not self._selector_schedule.is_student_proven
        if is_unproven and self._lacks_one():
            self._search(self._model, time, image)

    def _lacks_one(self) -> bool:
        return len(self._followed.good_places()) < self._expected

    def _look(self, time: int, image: PreprocessedFrame) -> None:
        model, zoom, taken = self._model, self._followed.zoom, self._followed.good_places()
        self._looked_at, centres = time, [each.translation for each in taken]
        found = self._where_lost(image, self._hints[-self._parameters.recent_losses :])
        changed = self._changes.largest_change(image, centres, model.body.size * zoom)
        if changed is not None:
            found += search.search_at(model, image, changed, zoom, taken)
        self._followed.start_tracks(time, search.distinct(model, found, taken))

    def _where_lost(self, image: PreprocessedFrame, places: Sequence[Place]) -> list[Instance]:
        """Return the clear animals at these places of earlier losses, if one is missing."""
        if not self._followed.is_missing_one():
            return []
        again = instances.detect_centred(self._model, [Request(image, each) for each in places])
        return [replace(x, p_instance=0) for x in again if not search.is_poor(self._model, x)]

    def _search_quickly(self, time: int, image: PreprocessedFrame) -> None:
        found_one = self._search(self._model.for_quick_search, time, image)
        self._schedule.record(time, image, found_one=found_one)

    def _search(self, model: GroupModel, time: int, image: PreprocessedFrame) -> bool:
        """Search the whole frame with this model's instance detector. Return whether it gained."""
        limits, taken = model.parameters.search, self._followed.good_places()
        zoom = self._hints[-1].zoom if self._hints and time % 2 else self._followed.zoom
        wanted = max(1, self._expected - len(taken))
        found = search.search(model, image, wanted, zoom, taken, only_likely=True)
        found = [each for each in found if search.presence(model, each) >= limits.present]
        found += self._where_lost(image, self._hints)  # The instance detector may miss those.
        least = 0 if model.body.fixed else limits.found * model.usual_match
        found = [each for each in search.distinct(model, found, taken) if each.match > least]
        has_gained = self._followed.start_tracks(time, found)
        self._followed.end_surplus(time)
        return has_gained
