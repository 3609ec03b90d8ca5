"""Which frame each frame follows from."""

from itertools import pairwise

import numpy as np

from regpose.errors import RegposeError
from regpose.frames import Recording
from regpose.geometry import Indices
from regpose.planning.thumbnails import thumbnails
from regpose.planning.tree import Branching, frame_tree
from regpose.propagation.labels import ignored_frames, working_labels
from regpose.propagation.stretches import Stretch, frame_order, runs_in_time
from regpose.settings import Settings


def anchor_frames(recording: Recording, settings: Settings) -> Indices:
    """The frames that place at least half as many cells as the fullest one does."""
    labels = working_labels(recording, settings)
    if labels is None or not labels.placed.any():
        raise RegposeError(
            f"{recording.name} has no labelled cell to start from. Label one of its frames, or "
            "run `regpose discover`, which needs no labels."
        )
    counts = labels.placed.sum((1, 2))
    return labels.frames[2 * counts >= counts.max()]


def plan_stretches(recording: Recording, settings: Settings) -> list[Stretch]:
    """Each frame goes to the nearest anchor; where cells divide, to the next."""
    count, anchors = len(recording.frames), anchor_frames(recording, settings)
    if not runs_in_time(recording, settings):
        return [Stretch(0, count)]
    halves = [] if settings.dividing else ((anchors[1:] + anchors[:-1]) // 2 + 1).tolist()
    cuts = {0, count, *(anchors + 1).tolist(), *halves}
    return [Stretch(start, stop) for start, stop in pairwise(sorted(cuts))]


def branches(recording: Recording, settings: Settings, stretch: Stretch) -> list[Branching]:
    """The stretch's frames, each after its parent. The root may lie outside the stretch."""
    anchors, ignored = anchor_frames(recording, settings), ignored_frames(recording, settings)
    if not runs_in_time(recording, settings):
        frames = np.flatnonzero(~ignored)
        features = thumbnails(recording.frames.read(frames.tolist(), settings.channel))
        roots = np.searchsorted(frames, anchors).tolist()
        tree = frame_tree(features, roots, frame_order(recording, settings))
        return [Branching(*frames[list(node)].tolist()) for node in tree]
    middle = (stretch.start + stretch.stop - 1) / 2
    root = int(anchors[np.abs(anchors - middle).argmin()])
    if settings.dividing and stretch.start <= anchors[-1]:
        root = int(anchors[anchors >= stretch.start][0])
    wanted = [t for t in range(stretch.start, stretch.stop) if not ignored[t] and t != root]
    path = [root, *(wanted if root < stretch.start else wanted[::-1])]
    return [Branching(frame, parent, root) for parent, frame in pairwise([root, *path])]
