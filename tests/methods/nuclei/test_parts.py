"""Matching, the spring mesh and unmixing, on inputs whose answers are known."""

import numpy as np
import pytest

from regpose.methods.nuclei.detectors import classical_channels, dog_channel_only
from regpose.methods.nuclei.frame_detections import Spots
from regpose.methods.nuclei.matching import match
from regpose.methods.nuclei.mesh import Mesh, evenly, interpolate_motion
from regpose.methods.nuclei.peaks import DoGResponse
from regpose.methods.nuclei.unmixing import Shapes

SIGMA = np.array([2.5, 2.5])
GRID = 4.0 * np.argwhere(np.ones((7, 7)))
AFFINE = np.array([[0.1, -0.2], [0.05, 0.15]])


def matched(points, spots, **options):
    ones = np.ones(len(points))
    spots = Spots(np.array(spots, float), np.full(len(spots), 0.01), np.full(len(spots), 30.0))
    return match(np.array(points, float), 0.25 * ones, 100 * ones, spots, **options)


def drawn(centres):
    y, x = np.mgrid[:64, :64]
    spots = sum(np.exp(-((x - a) ** 2 + (y - b) ** 2) / (2 * 2.5**2)) for a, b in centres)
    noise = np.random.default_rng(0).normal(0, 1, x.shape)
    return DoGResponse((20 + 100 * spots + noise).astype(np.float32), SIGMA)


def test_a_cell_takes_the_near_spot_and_a_far_cell_takes_none():
    found = matched([[0, 0], [40, 40]], [[0.3, -0.2], [9, 0]])
    assert found.probability == pytest.approx([1, 0], abs=0.01)
    assert found.offset[0] == pytest.approx([0.3, -0.2], abs=0.01)


def test_two_cells_share_a_spot_only_when_allowed_to():
    cells, spot = [[0, 0], [1.5, 0]], [[0, 0]]
    near, far = matched(cells, spot).probability
    assert near > 0.9 and near + far == pytest.approx(1, abs=0.01)
    assert matched(cells, spot, exclusive=False).probability.min() > 0.95


def test_springs_resist_bending_but_not_affine_motion():
    mesh, moves = Mesh(GRID, np.ones(2)), GRID @ AFFINE.T + (3, -1)
    assert np.abs(mesh.tension(moves)).max() < 0.01
    assert mesh.gradient(moves)[24] == pytest.approx(AFFINE, abs=0.01)
    moves[24, 0] += 1
    assert mesh.tension(moves)[24, 0] > 5 and mesh.bending(moves)[24] > 0.1


def test_a_cell_with_no_evidence_follows_its_neighbours():
    moves, weights = GRID @ AFFINE.T, np.where(np.arange(len(GRID)) == 24, 0.0, 1.0)
    solved = Mesh(GRID, np.ones(2)).solve(evenly(weights, 2), weights[:, None] * moves, 1.0)
    assert solved[24] == pytest.approx(moves[24], abs=0.05)
    between = np.array([[10.0, 13.0]])
    assert interpolate_motion(between, GRID, GRID + moves) == pytest.approx(
        between + between @ AFFINE.T, abs=0.02
    )


def test_two_cells_under_one_peak_are_placed_apart():
    truth = np.array([[30.0, 32.0], [34.5, 32.0]])
    dog = drawn(truth)
    assert (dog.peaks().height > 10).sum() == 1
    shapes = Shapes.learned(dog, truth / SIGMA)
    points = (truth + np.array([[-0.6, 0.8], [0.5, -0.7]])) / SIGMA
    for _ in range(4):
        weight, pull = shapes.match(dog, points, np.full(2, 0.1), np.arange(2))
        points = points + np.linalg.solve(weight, pull[..., None])[..., 0]
    assert points * SIGMA == pytest.approx(truth, abs=0.25)


def test_the_quick_detector_equals_the_first_of_all_five():
    dog = drawn([(20, 20), (44, 40)])
    points = dog.peaks().points
    quick, full = dog_channel_only(dog, points), classical_channels(dog, points)
    assert quick[:, 0].tolist() == full[:, 0].tolist() and not quick[:, 1:].any()
