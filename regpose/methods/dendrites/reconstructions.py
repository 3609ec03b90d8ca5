"""One recording's labels: whole reconstructions, and single corrected nodes."""

from dataclasses import dataclass

import numpy as np

from regpose.core.frames import Recording
from regpose.core.geometry import Complexes, Indices, as_complex
from regpose.core.labels import select_keypoints, working_labels
from regpose.core.tracks import Source, Tracks
from regpose.core.trees import Tree
from regpose.errors import RegposeError
from regpose.settings import Settings


@dataclass(frozen=True, eq=False)
class TracedTree:
    """The nodes that descend from one root."""

    nodes: Indices
    frames: Indices
    """The frames on which all of its nodes are placed."""
    drawn: Indices
    """Those frames that a person drew, as opposed to verifying the tracker's result."""


class Reconstructions:
    """A recording's labels and tree, with only the nodes that are traced in it."""

    def __init__(self, recording: Recording, settings: Settings) -> None:
        labels = _usable_labels(recording, settings)
        whole, placed = Tree.of(labels.skeleton), labels.placed[:, 0]
        kept = np.zeros(len(whole), bool)
        for nodes in _by_root(whole):
            kept[nodes] = placed[placed[:, nodes].sum(1).argmax(), nodes]
        names = [
            name for name, traced in zip(labels.skeleton.keypoints, kept, strict=True) if traced
        ]
        self.tree = whole.only(kept)
        self.labels = labels.with_names(
            select_keypoints(labels.skeleton, names), labels.individuals
        )
        self.trees = [self._traced_tree(nodes) for nodes in _by_root(self.tree)]

    @property
    def anchors(self) -> Indices:
        """The frames on which every tree is whole."""
        return self.labels.frames[self.labels.placed.all((1, 2))]

    def pins(self, frame: int) -> Complexes:
        """Where a person put each node on this frame; NaN for the others."""
        labels = self.labels.on_frames([frame])
        return np.where(labels.placed[0, 0], as_complex(labels.positions[0, 0]), np.nan)

    def _traced_tree(self, nodes: Indices) -> TracedTree:
        placed = self.labels.placed[:, 0, nodes]
        whole = placed.all(1)
        drawn = whole & ((self.labels.source[:, 0, nodes] == Source.HUMAN).mean(1) > 0.5)
        frames = self.labels.frames
        return TracedTree(nodes, frames[whole], frames[drawn if drawn.any() else whole])


def _by_root(tree: Tree) -> list[Indices]:
    return [np.flatnonzero(tree.roots == root) for root in np.unique(tree.roots)]


def _usable_labels(recording: Recording, settings: Settings) -> Tracks:
    name, frames, labels = recording.name, recording.frames, recording.labels
    if not frames.ordered:
        raise RegposeError(
            f"{name} is a set of stills, but a tree is followed from frame to frame. If its images "
            "are a video, list them under `videos` in project.yaml."
        )
    if labels is not None and (last := labels.frames.max(initial=0)) >= len(frames):
        raise RegposeError(
            f"{name}: frame {last} is traced, but the last frame is {len(frames) - 1} (frames "
            "count from 0). Check that the trace belongs to this recording."
        )
    if (labels := working_labels(recording, settings)) is None or not labels.placed.any():
        raise RegposeError(
            f"{name} has no trace to start from. Trace its neuron on one frame, which the settings "
            "`reference_frames` and `ignore_frames` must allow."
        )
    if labels.ndim != frames.ndim:
        raise RegposeError(
            f"{name}: the trace has {labels.ndim} coordinates, but the frames have {frames.ndim} "
            "dimensions. Give x and y for images, and x, y and z for stacks."
        )
    if not labels.skeleton.edges or len(labels.individuals) > 1:
        raise RegposeError(
            f"{name}: the labels are not a traced tree, which is one individual whose points are "
            "joined by edges. Name an SWC file under `labels`, or choose another `preset`."
        )
    return labels
