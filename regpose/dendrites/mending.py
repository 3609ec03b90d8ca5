"""Tracking outwards from the labelled frames, over tracks that were made from one side only."""

from itertools import takewhile

import numpy as np

from regpose.dendrites.course import Course, Member
from regpose.geometry import Complexes, as_complex
from regpose.tracks import Tracks

_FARTHEST_TIE = 30  # frames
_CLEARLY = 1.0  # bright line under the tree, in spacings


def fill_before_traces(course: Course, tracks: Tracks) -> None:
    """Follow each neuron backwards from its first trace, if it has no place before that."""
    for member in course.members:
        missing = np.isnan(tracks.positions[:, 0, member.nodes, 0]).any(1)
        if frames := course.usable(tracks.frames[missing].tolist()):
            whole = course.tracing.labels.placed[:, 0, member.nodes].all(1)
            start = int(course.tracing.labels.frames[whole][0])
            path = course.usable(range(start - 1, frames[0] - 1, -1))
            _overwrite(course, member, tracks, path, course.tracing.pins(start)[member.nodes])


def mend_around_labels(course: Course, tracks: Tracks) -> None:
    """A label tells of a fault that began before it, so carry it both ways while that helps."""
    labels, held = course.tracing.labels, set(tracks.frames.tolist())
    for member in course.members:
        labelled = set(labels.frames[labels.placed[:, 0, member.nodes].any(1)].tolist())
        if len(labelled) < 2:
            continue  # Everything was tracked from the one trace.
        free = held - labelled
        for frame in sorted(labelled):
            pins = course.tracing.pins(frame)
            start = np.where(np.isfinite(pins), pins, course.nodes_in(tracks, frame))[member.nodes]
            for onwards in (range(frame - 1, -1, -1), range(frame + 1, len(course.ignored))):
                path = course.usable(takewhile(free.__contains__, onwards))
                if path and np.isfinite(start).all():
                    _improve(course, member, tracks, path, start)


def _overwrite(
    course: Course, member: Member, tracks: Tracks, path: list[int], nodes: Complexes
) -> None:
    for frame, picture in course.pictures(path):
        approach = member.neuron.approach(picture.image, nodes)
        pins = course.tracing.pins(frame)[member.nodes]
        pose = member.neuron.settle(approach, pins, _rivals(course, member, tracks, frame))
        if frame in tracks.frames:
            course.store(tracks, int(np.searchsorted(tracks.frames, frame)), member, pose, picture)
        nodes = pose.nodes


def _improve(
    course: Course, member: Member, tracks: Tracks, path: list[int], nodes: Complexes
) -> None:
    """Stop where the answers meet, or the old one is better. In the dark, the nearer label wins."""
    neuron, no_pins = member.neuron, np.full(len(nodes), np.nan, complex)
    for steps, (frame, picture) in enumerate(course.pictures(path)):
        row, approach = (
            int(np.searchsorted(tracks.frames, frame)),
            neuron.approach(picture.image, nodes),
        )
        pose = neuron.settle(approach, no_pins, _rivals(course, member, tracks, frame))
        old, nodes = as_complex(tracks.positions[row, 0, member.nodes]), pose.nodes
        if abs(nodes - old).max() < neuron.looks.sigma:
            return
        gain = neuron.covered(approach, nodes) - neuron.covered(approach, old)
        if gain < (-_CLEARLY if steps < min(len(path) / 2, _FARTHEST_TIE) else _CLEARLY):
            return
        course.store(tracks, row, member, pose, picture)


def _rivals(course: Course, member: Member, tracks: Tracks, frame: int) -> Complexes:
    others = np.delete(course.nodes_in(tracks, frame), member.nodes)
    return others[np.isfinite(others)]
