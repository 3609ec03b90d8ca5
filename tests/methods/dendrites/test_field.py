from itertools import product

import numpy as np
import pytest

from regpose.core.trees import Tree
from regpose.methods.dendrites.controls import Controls
from regpose.methods.dendrites.energy import Situation, TreeEnergy
from regpose.methods.dendrites.expansion import Field, expand
from regpose.methods.dendrites.ridges import Ridges
from regpose.methods.dendrites.soma import find_soma
from regpose.metrics.trees import tree_distance

Y, X = np.mgrid[:64, :64]
NOISE = np.random.default_rng(0).normal(0, 1, X.shape)


def brute_force(field):
    every = product(range(field.unary.shape[1]), repeat=len(field.unary))
    return min(field.energy(np.array(labels)) for labels in every)


def swept(field):
    labels = np.zeros(len(field.unary), int)
    return field.energy(expand(field, labels, [*range(field.unary.shape[1])] * 3))


@pytest.mark.parametrize("seed", range(10))
def test_two_labels_on_a_tree_are_solved_exactly_whatever_the_costs(seed):
    rng = np.random.default_rng(seed)
    pairs = np.array([(rng.integers(child), child) for child in range(1, 8)])
    costs = rng.normal(size=(7, 2, 2))
    field = Field(rng.normal(size=(8, 2)), pairs, lambda a, b: costs[np.arange(7), a, b])
    assert swept(field) == pytest.approx(brute_force(field))


@pytest.mark.parametrize("shift", [1, -1, 1j])
def test_the_whole_energy_of_a_tiny_tree_comes_near_the_brute_force_minimum(shift):
    nodes = np.array([28, 33, 38]) + 30j
    controls = Controls.along(Tree(np.array([-1, 0, 1])), nodes, 5)
    image = NOISE + 6 * np.exp(-((Y - 30 - (shift + 0j).imag - 0.2 * (X - 33)) ** 2) / 3)
    situation = Situation(nodes, shift, np.zeros(3, bool), np.array([33 + 34j]))
    field = TreeEnergy(controls, 2, ()).field(Ridges(image, nodes, 20, 1.4), situation)
    # With many labels, expansion is sure of a local minimum only.
    assert brute_force(field) - 1e-5 <= swept(field) <= 0.95 * brute_force(field)
    assert field.energy(np.zeros(len(field.unary), int)) > swept(field) + 0.5


def test_repulsion_keeps_a_dark_branch_off_its_bright_neighbour():
    line = np.arange(12, 53, 5)
    nodes = np.concatenate([line + 30j, line + 35j])
    parents = np.arange(18) - 1
    parents[9] = -1
    controls = Controls.along(Tree(parents), nodes, 5)
    ridges = Ridges(NOISE + 9 * np.exp(-((Y - 30) ** 2) / 3), nodes, 20, 1.4)
    situation = Situation(
        nodes[controls.from_nodes.argmax(axis=1)], 0, np.zeros(18, bool), nodes[:0]
    )

    def gap(without):
        ends = controls.nodes_at(TreeEnergy(controls, 8, without).minimised(ridges, situation))
        return np.median(abs(ends[9:].imag - ends[:9].imag))

    assert gap(["repulsion"]) <= 1 and gap([]) >= 3


def test_the_hough_transform_finds_a_disc_and_not_a_line():
    soma = find_soma(NOISE + 20 * (np.hypot(X - 30.4, Y - 25) < 6), 32 + 27j, 1.4)
    assert abs(soma.centre - (30.4 + 25j)) < 0.3 and soma.radius == pytest.approx(6, abs=1.5)
    assert find_soma(NOISE + 20 * (abs(Y - 25) < 2), 32 + 25j, 1.4) is None


def test_tree_distances_worked_out_by_hand():
    stick, line = Tree(np.array([-1, 0])), np.array([[0.0, 0], [10, 0]])
    near, far = (tree_distance(stick, line, stick, line + np.array([0, y])) for y in (1, 3))
    assert (near.sd_px, near.ssd_px, near.share_apart) == (1, None, 0)
    assert (far.sd_px, far.ssd_px, far.share_apart) == (3, 3, 1)
