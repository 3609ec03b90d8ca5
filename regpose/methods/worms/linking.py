"""From each frame's lines to tracks. Lengths are in the network's pixels."""

import math
from array import array
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from regpose.core.centre_lines import POINTS
from regpose.core.geometry import Flags, Floats, length
from regpose.imaging.assignment import best_pairs
from regpose.methods.worms.detection import Found
from regpose.methods.worms.lines import gap, is_reversed, near_pairs, reverse_lines

_FURTHEST_STEP = 4.5  # the mean of the directed distance's two parts
_LONGEST_GAP, _LONGEST_OVERLAP = 25, 3  # frames
_FURTHEST_LEAP, _LEAP_PER_FRAME = 7.0, 0.3
_MEMORY = 10  # frames, over which a worm's velocity and length are taken
_STUB, _LEAST_EVIDENCE, _LIKELY = 1.0, 3.0, 0.45  # sums, and a mean, of confidence
_BRIDGED = 0.4  # the confidence of a line that was not seen


class Track:
    """One worm on a run of frames, with the same end first throughout."""

    def __init__(self, start: int) -> None:
        self.start = start
        # The arrays grow in small steps, to save memory.
        self._lines, self._confidence = array("f"), array("f")

    def __len__(self) -> int:
        return len(self._confidence)

    @property
    def stop(self) -> int:
        """The number of the frame after its last one."""
        return self.start + len(self)

    @property
    def lines(self) -> Floats:
        """(frames, POINTS, xy): its centre line in each frame."""
        return np.frombuffer(self._lines, np.float32).reshape(-1, POINTS, 2)

    @property
    def confidence(self) -> Floats:
        """(frames,): the confidence of each line."""
        return np.frombuffer(self._confidence, np.float32)

    def add(self, lines: Floats, confidence: ArrayLike) -> None:
        """Append the lines and the confidence of the next frames."""
        self._lines.frombytes(lines.astype(np.float32).tobytes())
        self._confidence.frombytes(np.asarray(confidence, np.float32).tobytes())

    def take_over(self, later: "Track") -> None:
        """Append `later`, interpolating linearly across any gap. `later` is left empty."""
        skipped = max(self.stop - later.start, 0)
        last, lines = self.lines[-1].copy(), later.lines[skipped:]
        lines = lines[:, ::-1] if is_reversed(_centre(last), _centre(lines[0])) else lines
        between = np.linspace(last, lines[0], later.start + skipped - self.stop + 2)[1:-1]
        self.add(between, [_BRIDGED] * len(between))
        self.add(lines, later.confidence[skipped:])
        later._lines, later._confidence = array("f"), array("f")

    def head_first(self) -> Floats:
        """Its lines, starting at the end that mostly leads."""
        lines = self.lines
        backward = (np.diff(lines, axis=0) * np.gradient(lines, axis=1)[1:]).sum() > 0
        return lines[:, ::-1] if backward else lines


def link(frames: Iterable[tuple[int, Found]]) -> list[Track]:
    """Join the (frame, lines) of a video, close the gaps, and drop what is too brief or unsure."""
    tracks = _close_gaps(
        [track for track in _link_neighbours(frames) if track.confidence.sum() > _STUB]
    )
    return [
        track
        for track in tracks
        if track.confidence.sum() > _LEAST_EVIDENCE and track.confidence.mean() > _LIKELY
    ]


def _link_neighbours(frames: Iterable[tuple[int, Found]]) -> list[Track]:
    """By the paper's directed distance: present to past, and future to present."""
    tracks: list[Track] = []
    alive: list[Track] = []
    before: Floats = np.empty(0)
    for frame, (lines, confidence) in frames:
        owners: dict[int, Track] = {}
        if alive and alive[0].stop == frame and len(lines):
            old, new = near_pairs(before[:, 2], lines[:, 1], 2 * _FURTHEST_STEP)
            reverse: Flags = is_reversed(before[old, 2], lines[new, 1])
            fitted = reverse_lines(lines[new], reverse)
            gains = _FURTHEST_STEP - gap(before[old, 1:], fitted[:, :2]).mean(1)
            near = np.flatnonzero(gains > 0)
            chosen, lines = near[best_pairs(old[near], new[near], gains[near])], lines.copy()
            lines[new[chosen]] = fitted[chosen]
            owners = {new[pair]: alive[old[pair]] for pair in chosen}
        alive, before = [owners.get(n) or Track(frame) for n in range(len(lines))], lines
        tracks += [track for track in alive if not track]
        for track, line, sureness in zip(alive, lines[:, 1], confidence, strict=True):
            track.add(line, sureness)
    return tracks


def _close_gaps(tracks: list[Track]) -> list[Track]:
    """Join each track's end to the start that best continues it. They come in order of start."""
    if not tracks:
        return tracks
    spans = np.array([(track.start, track.stop) for track in tracks])
    # Time is a third axis, or each end would meet every start at its place in a long video.
    ends = np.array([np.insert(track.lines[-1], 2, track.stop, -1) for track in tracks])
    starts = np.array([np.insert(track.lines[0], 2, track.start, -1) for track in tracks])
    old, new = near_pairs(ends, starts, math.hypot(_FURTHEST_LEAP + _LONGEST_GAP, _LONGEST_GAP))
    wait = spans[new, 0] - spans[old, 1]
    timely = (wait >= -_LONGEST_OVERLAP) & (wait <= _LONGEST_GAP) & (spans[new] > spans[old]).all(1)
    old, new = old[timely], new[timely]
    gains = np.array([_leap_gain(tracks[a], tracks[b]) for a, b in zip(old, new, strict=True)])
    near = np.flatnonzero(gains > 0)
    chosen = near[best_pairs(old[near], new[near], gains[near])]
    for pair in chosen[np.argsort(-old[chosen])]:
        tracks[old[pair]].take_over(tracks[new[pair]])
    return [tracks[number] for number in np.setdiff1d(range(len(tracks)), new[chosen])]


def _leap_gain(early: Track, late: Track) -> float:
    """Return a score up to 1 for joining two tracks, or at most 0 if they cannot be one worm."""
    before, after = early.lines[-_MEMORY:], late.lines[:_MEMORY]
    steps = late.start - early.stop + 1
    moved = sum((side[-1] - side[0]).mean(0) for side in (before, after))
    expected = before[-1] + steps * moved / (len(before) + len(after))
    miss = min(gap(expected, after[0]), gap(expected, after[0, ::-1]))
    sizes = [np.median(length(np.diff(side, axis=1)).sum(1)) for side in (before, after)]
    allowed = _FURTHEST_LEAP + _LEAP_PER_FRAME * steps
    return float(1 - (miss + 0.2 * abs(sizes[0] - sizes[1]) + 0.15 * steps) / allowed)


def _centre(line: Floats) -> Floats:
    return line - line.mean(0)
