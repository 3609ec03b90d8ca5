"""Re-tracking outward from the labelled frames, to correct tracks made in one direction."""

from itertools import takewhile

import numpy as np

from regpose.core.geometry import Complexes, as_complex
from regpose.core.tracks import Tracks
from regpose.methods.dendrites.tracker import Member, MultiTreeTracker

_FARTHEST_TIE = 30  # frames
_CLEARLY = 1.0  # bright line under the tree, in spacings


def fill_before_traces(tracker: MultiTreeTracker, tracks: Tracks) -> None:
    """Track each neuron backward from its first reconstruction, where it has no position yet."""
    for member in tracker.members:
        missing = np.isnan(tracks.positions[:, 0, member.nodes, 0]).any(1)
        if frames := tracker.usable(tracks.frames[missing].tolist()):
            whole = tracker.reconstructions.labels.placed[:, 0, member.nodes].all(1)
            start = int(tracker.reconstructions.labels.frames[whole][0])
            path = tracker.usable(range(start - 1, frames[0] - 1, -1))
            _overwrite(
                tracker, member, tracks, path, tracker.reconstructions.pins(start)[member.nodes]
            )


def retrack_around_labels(tracker: MultiTreeTracker, tracks: Tracks) -> None:
    """Track both ways from each label while that helps, since the error began earlier."""
    labels, held = tracker.reconstructions.labels, set(tracks.frames.tolist())
    for member in tracker.members:
        labelled = set(labels.frames[labels.placed[:, 0, member.nodes].any(1)].tolist())
        if len(labelled) < 2:
            continue  # Everything was tracked from the one trace.
        free = held - labelled
        for frame in sorted(labelled):
            pins = tracker.reconstructions.pins(frame)
            start = np.where(np.isfinite(pins), pins, tracker.nodes_in(tracks, frame))[member.nodes]
            for onwards in (range(frame - 1, -1, -1), range(frame + 1, len(tracker.ignored))):
                path = tracker.usable(takewhile(free.__contains__, onwards))
                if path and np.isfinite(start).all():
                    _improve(tracker, member, tracks, path, start)


def _overwrite(
    tracker: MultiTreeTracker, member: Member, tracks: Tracks, path: list[int], nodes: Complexes
) -> None:
    for frame, image in tracker.images(path):
        approach = member.neuron.approach(image.pixels, nodes)
        pins = tracker.reconstructions.pins(frame)[member.nodes]
        pose = member.neuron.settle(approach, pins, _rivals(tracker, member, tracks, frame))
        if frame in tracks.frames:
            tracker.store(tracks, int(np.searchsorted(tracks.frames, frame)), member, pose, image)
        nodes = pose.nodes


def _improve(
    tracker: MultiTreeTracker, member: Member, tracks: Tracks, path: list[int], nodes: Complexes
) -> None:
    """Stop where old and new tracks agree or the old is better. If dark, the nearer label wins."""
    neuron, no_pins = member.neuron, np.full(len(nodes), np.nan, complex)
    for steps, (frame, image) in enumerate(tracker.images(path)):
        row, approach = (
            int(np.searchsorted(tracks.frames, frame)),
            neuron.approach(image.pixels, nodes),
        )
        pose = neuron.settle(approach, no_pins, _rivals(tracker, member, tracks, frame))
        old, nodes = as_complex(tracks.positions[row, 0, member.nodes]), pose.nodes
        if abs(nodes - old).max() < neuron.appearance.sigma:
            return
        gain = neuron.covered(approach, nodes) - neuron.covered(approach, old)
        if gain < (-_CLEARLY if steps < min(len(path) / 2, _FARTHEST_TIE) else _CLEARLY):
            return
        tracker.store(tracks, row, member, pose, image)


def _rivals(tracker: MultiTreeTracker, member: Member, tracks: Tracks, frame: int) -> Complexes:
    others = np.delete(tracker.nodes_in(tracks, frame), member.nodes)
    return others[np.isfinite(others)]
