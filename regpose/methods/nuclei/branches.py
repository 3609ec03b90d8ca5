"""Segments, and the parent frame from which each frame is tracked."""

from itertools import pairwise

import numpy as np

from regpose.core.frames import Recording
from regpose.core.labels import ignored_frames, working_labels
from regpose.engine.segments import Segment, frame_order, runs_in_time
from regpose.errors import RegposeError
from regpose.imaging.geometry import Indices
from regpose.sampling.frame_tree import TreeNode, frame_tree
from regpose.sampling.thumbnails import thumbnails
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


def plan_segments(recording: Recording, settings: Settings) -> list[Segment]:
    """Assign each frame to the nearest anchor or, if cells divide, to the next one."""
    count, anchors = len(recording.frames), anchor_frames(recording, settings)
    if not runs_in_time(recording, settings):
        return [Segment(0, count)]
    halves = [] if settings.dividing else ((anchors[1:] + anchors[:-1]) // 2 + 1).tolist()
    cuts = {0, count, *(anchors + 1).tolist(), *halves}
    return [Segment(start, stop) for start, stop in pairwise(sorted(cuts))]


def branches(recording: Recording, settings: Settings, segment: Segment) -> list[TreeNode]:
    """The segment's frames, each after its parent. The root may lie outside the segment."""
    anchors, ignored = anchor_frames(recording, settings), ignored_frames(recording, settings)
    if not runs_in_time(recording, settings):
        frames = np.flatnonzero(~ignored)
        features = thumbnails(recording.frames.read(frames.tolist(), settings.channel))
        roots = np.searchsorted(frames, anchors).tolist()
        tree = frame_tree(features, roots, frame_order(recording, settings))
        return [TreeNode(*frames[list(node)].tolist()) for node in tree]
    middle = (segment.start + segment.stop - 1) / 2
    root = int(anchors[np.abs(anchors - middle).argmin()])
    if settings.dividing and segment.start <= anchors[-1]:
        root = int(anchors[anchors >= segment.start][0])
    wanted = [t for t in range(segment.start, segment.stop) if not ignored[t] and t != root]
    path = [root, *(wanted if root < segment.start else wanted[::-1])]
    return [TreeNode(frame, parent, root) for parent, frame in pairwise([root, *path])]
