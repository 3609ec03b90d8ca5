"""Aligning one reconstruction's nodes to an independent reconstruction of the same neuron."""

import cv2
import numpy as np

from regpose.core.frames import Image
from regpose.core.geometry import Complexes, Floats, as_complex, as_points
from regpose.core.trees import Tree
from regpose.methods.dendrites.appearance import measure_appearance
from regpose.methods.dendrites.neuron import Neuron, TreePose
from regpose.settings import Settings

_MARGIN_PX = 40
_STEPS = 4
_ON_THE_LINE = 0.9


def laid_onto(tree: Tree, nodes: Floats, other: Tree, other_nodes: Floats) -> Floats:
    """Return where the (nodes, xy) lie on the other tree; NaN for a branch that it lacks.

    The other tree is rendered as an image, and tracked as if it were the video's next frame.
    """
    ours, theirs = as_complex(nodes), as_complex(other_nodes)
    moved = ours + theirs[other.order[0]] - ours[tree.order[0]]
    every = as_points(np.concatenate([ours, theirs, moved]))
    corner = complex(*every.min(0)) - _MARGIN_PX * (1 + 1j)
    width, height = np.ptp(every, axis=0).astype(int) + 2 * _MARGIN_PX
    first = _drawn(tree, ours - corner, (height, width))
    second = _drawn(other, theirs - corner, (height, width))
    appearance = measure_appearance(first, tree, ours - corner)
    neuron = Neuron(
        first, tree, ours - corner, appearance, None, Settings(branch_reach_px=_MARGIN_PX)
    )
    # The two may be rooted at the same soma, or not.
    poses = [_follow(neuron, second, start - corner) for start in (moved, ours)]
    best = max(poses, key=lambda pose: float(pose.lit.sum()))
    return np.where(best.lit[:, None] > _ON_THE_LINE, as_points(best.nodes + corner), np.nan)


def _follow(neuron: Neuron, image: Image, nodes: Complexes) -> TreePose:
    no_pins, no_neighbours = np.full(len(nodes), np.nan, complex), np.empty(0, complex)
    for _ in range(_STEPS):
        pose = neuron.settle(neuron.approach(image, nodes), no_pins, no_neighbours)
        nodes = pose.nodes
    return pose


def _drawn(tree: Tree, nodes: Complexes, shape: tuple[int, int]) -> Image:
    canvas = np.zeros(shape, np.uint8)
    ends = (16 * as_points(nodes[tree.edges])).round().astype(np.int32)
    cv2.polylines(canvas, list(ends), False, (255,), 1, cv2.LINE_AA, 4)
    # The tracker measures lines against the noise, so there must be some.
    return canvas + np.random.default_rng(0).normal(0, 20, shape)
