"""Following animals through consecutive frames.

The network looks for each animal on key frames, where its motion predicts it. An animal that the
`Searcher` or a label reveals is also followed backward, through the frames that are still held. A
track ends wherever its animal is lost, or where two tracks have come to lie on one body.
"""

import cmath
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np
from scipy.optimize import linear_sum_assignment

from regpose.methods.pose.body import Place
from regpose.methods.pose.detection import instances, scale, search
from regpose.methods.pose.detection.instances import Request
from regpose.methods.pose.identity.slots import pose_gap
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.poses import Frame, FrameLabels, Instance, Sighting
from regpose.methods.pose.tracking.searcher import Searcher

_LONG_AGO = -(10**9)


@dataclass(eq=False)
class _Track:
    """One animal's instances on its key frames. Times count the frames that were given."""

    number: int
    times: list[int] = field(default_factory=list)
    keys: list[Instance] = field(default_factory=list)
    active: bool = True
    labelled_at: int = _LONG_AGO
    turned_at: int = _LONG_AGO  # when its heading was last checked

    def add(self, time: int, instance: Instance) -> None:
        self.times.append(time)
        self.keys.append(instance)

    def keep(self, rows: slice) -> None:
        self.times, self.keys = self.times[rows], self.keys[rows]

    def covers(self, time: int) -> bool:
        return bool(self.times) and self.times[0] <= time <= self.times[-1]

    def key_from(self, time: int) -> Instance:
        """Return the first instance at or after a time that the track covers."""
        return self.keys[bisect_left(self.times, time)]

    def place_at(self, time: int) -> Place:
        after = bisect_left(self.times, time)
        if self.times[after] == time:
            return self.keys[after].place
        share = (time - self.times[after - 1]) / (self.times[after] - self.times[after - 1])
        return self.keys[after - 1].place.towards(self.keys[after].place, share)

    def predict(self, time: int, momentum: float) -> Place:
        last = self.keys[-1].place
        if len(self.keys) < 2:
            return last
        share = momentum * min((time - self.times[-1]) / (self.times[-1] - self.times[-2]), 2)
        before = self.keys[-2].place
        turn = cmath.phase(last.rotation / before.rotation) * (last.flipped == before.flipped)
        return last._replace(
            rotation=last.rotation * cmath.exp(1j * share * turn),
            translation=last.translation + share * (last.translation - before.translation),
        )


class KeyFrameLinker:
    """A `Linker`. Without `looks_ahead`, every frame is a key frame and is yielded at once.

    It follows one more animal than are `expected`, so that clutter cannot keep a real one out.
    `hints` are places where animals may be in the first frame.
    """

    def __init__(
        self,
        model: GroupModel,
        expected: int,
        zoom: float,
        *,
        looks_ahead: bool = True,
        hints: Sequence[Place] = (),
    ) -> None:
        self.zoom = zoom
        self._model, self._expected, self._looks_ahead = model, expected, looks_ahead
        self._parameters = model.parameters.linking
        self._frames: dict[int, Frame] = {}
        self._tracks: list[_Track] = []
        self._numbers, self._time, self._key_time, self._interval = count(), -1, -1, 1
        self._searcher = Searcher(model, expected, self, hints, looks_ahead=looks_ahead)

    def link(self, frames: Iterable[Frame]) -> Iterator[Sighting]:
        """Yield each animal's place in each frame, as soon as no later frame can change it."""
        for frame in frames:
            yield from self.add(frame)
        if self._key_time < self._time:
            self._visit(self._time)
        if self._frames:
            self._searcher.seek_in_last_frame(self._time, self._frames[self._time].image)
        for track in self._active():
            self._end(track)
        while self._frames:
            yield from self._release()

    def add(self, frame: Frame) -> list[Sighting]:
        """Take the next frame. Return the sightings in any earlier ones that are now settled."""
        self._time += 1
        self._frames[self._time] = frame
        held = self._frames_to_hold(frame)
        if frame.given or self._time - self._key_time >= min(self._interval, held):
            self._visit(self._time)
        return [each for _ in range(len(self._frames) - held) for each in self._release()]

    def _frames_to_hold(self, frame: Frame) -> int:
        if not self._looks_ahead:
            return 0
        is_colour = self._model.colour and frame.image.rgb is not None
        size = frame.image.pixels.nbytes * (4 if is_colour else 1)
        return max(8, min(self._parameters.buffer_frames, self._parameters.buffer_bytes // size))

    def _release(self) -> list[Sighting]:
        time = next(iter(self._frames))
        frame, sightings = self._frames.pop(time), []
        for track in self._tracks:
            if track.covers(time):
                row = bisect_left(track.times, time)
                instance = track.keys[row] if track.times[row] == time else None
                sightings.append(Sighting(track.number, frame, track.place_at(time), instance))
                if row > self._parameters.patience + 1:
                    track.keep(slice(1, None))
        self._tracks = [each for each in self._tracks if each.active or each.times[-1:] > [time]]
        return sightings

    def _visit(self, time: int) -> None:
        """Make this frame a key frame: the one step of tracking."""
        self._follow(time)
        given = self._frames[time].given
        self._apply_labels(time, [labels for labels in given.values() if labels.placed.any()])
        settled = sum(bool(each.placed.any() or each.hidden.all()) for each in given.values())
        if settled >= self._expected:
            for track in (each for each in self._active() if each.labelled_at != time):
                track.keep(slice(-1))
                self._end(track)
            return
        self._check_headings(time)
        frame = self._frames[time]
        self._searcher.seek(time, frame.image, self._frames_to_hold(frame))

    def _follow(self, time: int) -> None:
        """Extend every track to this frame, by way of an earlier one if the step is too long."""
        model, parameters, tracks = self._model, self._parameters, self._active()
        image, gap = self._frames[time].image, time - self._key_time
        requests = [Request(image, track.predict(time, parameters.momentum)) for track in tracks]
        found = instances.detect_once(model, requests)
        errors = [self._distance(each.view_place, each.place) for each in found]
        if gap > 1 and any(map(self._is_surprising, tracks, found, errors)):
            self._follow(time - gap // 2)
            self._follow(time)
            return
        kept: list[Place] = []
        found = instances.recentre(model, requests, found)
        for row in np.argsort(errors, kind="stable"):  # Of two on one body, the steadier stays.
            track, instance = tracks[row], scale.with_adapted_zoom(model, found[row], self.zoom)
            if search.is_lost(model, instance):
                self._coast(track, time, replace(instance, place=requests[row].place))
            elif any(search.same_animal(model, instance.place, other) for other in kept):
                self._end(track)
                self._searcher.record_loss()
            else:
                track.add(time, instance)
                kept.append(instance.place)
        self._key_time, self._interval = time, self._next_interval(gap, errors, kept)

    def _is_surprising(self, track: _Track, instance: Instance, error: float) -> bool:
        parameters, before = self._parameters, track.keys[-1]
        dropped = instance.match < parameters.surprising_drop * before.match
        if search.is_lost(self._model, before):
            return False
        return error > parameters.surprising_error or (
            dropped and search.is_poor(self._model, instance)
        )

    def _next_interval(self, gap: int, errors: Sequence[float], places: Sequence[Place]) -> int:
        parameters, longest = self._parameters, self._model.settings.key_frame_interval
        if not errors:
            return parameters.search_if_missing
        worst, reach = max(errors), parameters.contact * self._model.body.size * self.zoom
        interval = 2 * gap if worst < parameters.smooth_error else gap
        interval = interval // 2 if worst > parameters.rough_error else interval
        centres = np.array([place.translation for place in places])
        if (np.abs(centres - centres[:, None]) < reach).sum() > len(centres):
            interval = min(interval, parameters.interval_in_contact)
        return max(1, min(interval, longest))

    def _coast(self, track: _Track, time: int, instance: Instance) -> None:
        """Go on along a lost animal's path for a few frames, in case it shows again."""
        if not self._is_coasting(track):
            self._searcher.record_loss()
        track.add(time, instance)
        pairs = zip(track.times, track.keys, strict=True)
        seen = [t for t, each in pairs if not search.is_lost(self._model, each)]
        if time - max(seen, default=_LONG_AGO) > self._parameters.patience:
            self._end(track)

    def _is_coasting(self, track: _Track) -> bool:
        return search.is_lost(self._model, track.keys[-1])

    def _end(self, track: _Track) -> None:
        while track.keys and self._is_coasting(track):
            track.keep(slice(-1))
        track.active = False
        if track.keys:
            self._searcher.record_end(track.keys[-1].place)

    def _apply_labels(self, time: int, labels: Sequence[FrameLabels]) -> None:
        """Put each labelled animal on the track that it lies on, or else start a track with it."""
        if not labels:
            return
        model, image, tracks = self._model, self._frames[time].image, self._active()
        owners: dict[int, _Track] = {}
        if tracks:
            tracked = np.array([track.keys[-1].pose.positions for track in tracks])
            gaps = pose_gap(model, np.array([each.positions for each in labels])[:, None], tracked)
            limit = self._parameters.same_as_label * model.body.size * self.zoom
            pairs = zip(*linear_sum_assignment(np.minimum(gaps, limit)), strict=True)
            owners = {row: tracks[column] for row, column in pairs if gaps[row, column] < limit}
        for row, track in owners.items():
            request = Request(image, track.keys[-1].place, labels[row])
            (found,) = instances.detect_centred(model, [request])
            track.keys[-1] = replace(found, match=max(found.match, model.usual_match))
            track.labelled_at = time
        for given in (each for row, each in enumerate(labels) if row not in owners):
            self._start(time, instances.detect_labelled(model, image, given, self.zoom), label=True)

    def _check_headings(self, time: int) -> None:
        """Turn round any track whose animal matches better facing the other way."""
        model, parameters = self._model, self._parameters
        if not (model.body.turns or model.body.upright):
            return
        due = []
        for track in self._active():
            poor = search.is_poor(model, track.keys[-1])
            wait = parameters.heading_if_poor if poor else parameters.heading_always
            shows = track.keys[-1].share_in_frame > parameters.heading_in_frame
            if shows and time - max(track.turned_at, track.labelled_at) >= wait:
                track.turned_at = time
                due.append(track.keys[-1])
        image = self._frames[time].image
        requests = [Request(image, instances.opposite(model, each.place)) for each in due]
        for instance, other in zip(due, instances.detect_once(model, requests), strict=True):
            same = search.same_animal(model, instance.place, other.place)
            if same and other.match > parameters.better * instance.match:
                self._start(time, other)

    def is_missing_one(self) -> bool:
        return sum(not self._is_coasting(track) for track in self._active()) < self._expected

    def good_places(self) -> list[Place]:
        keys = (track.keys[-1] for track in self._active())
        return [each.place for each in keys if not search.is_poor(self._model, each)]

    def start_tracks(self, time: int, found: Sequence[Instance]) -> bool:
        before = len(self._tracks)
        for instance in found:
            self._start(time, instance)
        return len(self._tracks) > before

    def end_surplus(self, time: int) -> None:
        # A labelled animal is never the one too many.
        ranked = sorted(self._active(), key=lambda x: (x.labelled_at == time, x.keys[-1].match))
        for track in ranked[: -self._expected - 1]:
            self._end(track)

    def _start(self, time: int, instance: Instance, *, label: bool = False) -> None:
        """Start a track here, and follow it backward. It may take over a track on the same body."""
        model = self._model
        free = (track for track in self._active() if track.labelled_at != time)
        rival = next(
            (x for x in free if search.same_animal(model, instance.place, x.keys[-1].place)), None
        )
        if rival and not label:
            if instance.match < self._parameters.better * rival.keys[-1].match:
                return
            if self._distance(instance.place, rival.keys[-1].place) < self._parameters.rough_error:
                rival.keys[-1] = instance
                return
        track = _Track(next(self._numbers), [time], [instance], turned_at=time)
        track.labelled_at = time if label else _LONG_AGO
        met = self._follow_backward(track, rival)
        if rival and not self._take_over(track, rival, forced=label):
            return
        if met:
            self._split(met, track.times[0])
        self._tracks.append(track)
        self._interval = 1

    def _follow_backward(self, track: _Track, rival: _Track | None) -> _Track | None:
        """Extend a new track into the held frames. Return the track that it runs into, if any."""
        model, parameters = self._model, self._parameters
        earliest = next(iter(self._frames)) if model.settings.fusion else track.times[0]
        back = _Track(track.number, [-track.times[0]], track.keys[:1])
        while track.times[0] > earliest:
            time = max(earliest, track.times[0] - parameters.backward_interval)
            if any(self._frames[t].given for t in range(time, track.times[0])):
                time = track.times[0] - 1
            if len(self._frames[time].given) >= self._expected:
                break  # The labels have said where every animal is.
            request = Request(self._frames[time].image, back.predict(-time, parameters.momentum))
            (found,) = instances.detect_centred(model, [request])
            if search.is_lost(model, found):
                break
            for other in (each for each in self._tracks if each.covers(time)):
                place = other.place_at(time)
                if other is rival:
                    if instances.is_near(model, found.place, place):
                        return None
                elif search.same_animal(model, found.place, place):
                    return other
            back.add(-time, found := scale.with_adapted_zoom(model, found, self.zoom))
            track.times, track.keys = [time, *track.times], [found, *track.keys]
        return None

    def _take_over(self, track: _Track, rival: _Track, *, forced: bool) -> bool:
        """Give the new track those last frames of its rival in which it is better overall."""
        gains = [
            instance.match - (rival.key_from(time).match if rival.covers(time) else 0)
            for time, instance in zip(track.times, track.keys, strict=True)
        ]
        lengths = np.diff(track.times, prepend=track.times[0] - 1)
        totals = np.cumsum((gains * lengths)[::-1])[::-1] / self._model.usual_match
        # With no frames to look back on, the one frame has to decide.
        needed = self._parameters.turning_gain * (len(self._frames) > 1 and len(rival.times) > 1)
        if totals.max() < needed and not (forced or self._is_coasting(rival)):
            return False
        track.keep(slice(int(totals.argmax()), None))
        self._cut(rival, track.times[0])
        self._end(rival)
        return True

    def _split(self, track: _Track, time: int) -> None:
        """Split a track at this time, from which either of two animals may be its own."""
        row = bisect_left(track.times, time)
        if row < len(track.times):
            rest = replace(track, number=next(self._numbers))
            rest.keep(slice(row, None))
            self._tracks.append(rest)
            self._cut(track, track.times[row])
            track.active = False

    def _cut(self, track: _Track, time: int) -> None:
        """Drop a track's frames from this time on, but keep all the frames before it."""
        row, before = bisect_left(track.times, time), time - 1
        last = None
        if track.covers(before) and before not in track.times and before in self._frames:
            request = Request(self._frames[before].image, track.place_at(before))
            (last,) = instances.detect_once(self._model, [request])
        track.keep(slice(row))
        if last:
            track.add(before, last)

    def _active(self) -> list[_Track]:
        return [track for track in self._tracks if track.active]

    def _distance(self, one: Place, other: Place) -> float:
        """How far the ends of the body move between two places, as a share of its size."""
        shift = abs(one.translation - other.translation) / (self._model.body.size * one.zoom)
        return shift + 0.3 * abs(cmath.phase(one.rotation / other.rotation))
