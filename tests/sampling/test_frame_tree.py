import numpy as np
import pytest

from regpose import ArrayFrames
from regpose.sampling.frame_tree import frame_tree
from regpose.sampling.references import choose_references
from tests.drawn import blobs, draw


def three_scenes():
    rng = np.random.default_rng(0)
    scenes = [draw((48, 48), blobs((48, 48), seed)) for seed in range(3)]
    kinds = np.array([0] * 20 + [1] * 4 + [2] * 6)
    return ArrayFrames([scenes[kind] + rng.normal(0, 3, (48, 48)) for kind in kinds]), kinds


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_each_kind_of_frame_gets_a_reference(seed):
    frames, kinds = three_scenes()
    assert kinds[choose_references(frames, 3, seed=seed)].tolist() == [0, 1, 2]


def test_new_references_add_to_those_taken():
    frames, kinds = three_scenes()
    assert kinds[choose_references(frames, 2, taken=[3])].tolist() == [1, 2]


def test_asking_for_more_than_there_are_gives_the_rest():
    assert choose_references(ArrayFrames(np.zeros((3, 8, 8))), 10, taken=[1]) == [0, 2]


@pytest.mark.parametrize("order", ["time", "similarity", "depth"])
def test_every_frame_comes_once_and_after_its_parent(order):
    features = np.random.default_rng(0).normal(size=(60, 3))
    features[30:45] = features[30] + 50  # identical frames, far from every reference
    tree = frame_tree(features, [7, 50], order)
    assert sorted(node.frame for node in tree) == list(range(60))
    roots = {7: 7, 50: 50}
    for node in tree:
        roots[node.frame] = roots[node.parent]
        assert node.root == roots[node.frame]


def test_time_order_spreads_from_the_nearest_reference():
    parents = {node.frame: node.parent for node in frame_tree(np.zeros((7, 1)), [1, 6], "time")}
    assert parents == {0: 1, 1: 1, 2: 1, 3: 2, 4: 5, 5: 6, 6: 6}


def test_similarity_takes_the_nearest_parent_and_depth_the_easiest_way():
    features = np.array([(0, 0), (1, 0), (0.7, 0.9)])
    last_parent = {
        order: next(node.parent for node in frame_tree(features, [0], order) if node.frame == 2)
        for order in ("similarity", "depth")
    }
    assert last_parent == {"similarity": 1, "depth": 0}
