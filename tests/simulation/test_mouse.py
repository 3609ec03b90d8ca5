import numpy as np
import pytest
from scipy.ndimage import map_coordinates

from regpose import RegposeError, Source
from regpose.simulation.mouse.simulator import simulate_mouse

SEEDS = range(4)


def keypoint(simulation, name):
    """(frames, animals, 2)"""
    return simulation.truth.positions[:, :, simulation.truth.skeleton.index(name)]


def test_the_seed_decides_the_video_whatever_the_order_of_reading():
    first, again, other = (simulate_mouse(3, (96, 96), seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(np.stack(list(again.frames.read([2, 1, 0])))[::-1], first.array())
    assert not np.array_equal(other.array(), first.array())


def test_the_truth_lies_at_the_centre_of_what_is_drawn():
    simulation = simulate_mouse(60, (640, 480))
    ring = 0.02 * simulation.body_px * np.exp(2j * np.pi * np.arange(16) / 16)
    shifts = np.array([complex(x, y) for x in np.arange(-8, 9) for y in np.arange(-8, 9)]) / 4
    best = []
    for frame in range(0, 60, 6):
        x, y = keypoint(simulation, "left_ear")[frame, 0]
        # The ear's dark middle is a disc: around its centre, the rim is evenly grey.
        rim = complex(x, y) + shifts[:, None] + ring
        image = simulation.frames.original(frame).astype(float)
        grey = map_coordinates(image, [rim.imag, rim.real], order=1)
        best.append(shifts[grey.std(1).argmin()])
    assert abs(np.mean(best)) < 0.2


def test_left_is_the_animals_left_as_seen_from_above():
    simulation = simulate_mouse(100)
    forward = keypoint(simulation, "snout") - keypoint(simulation, "neck")
    leftward = keypoint(simulation, "left_ear") - keypoint(simulation, "right_ear")
    assert (forward[..., 0] * leftward[..., 1] < forward[..., 1] * leftward[..., 0]).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_lone_mouse_stays_in_sight_and_moves_smoothly(seed):
    simulation = simulate_mouse(1000, seed=seed)
    steps = np.linalg.norm(np.diff(simulation.truth.positions, axis=0), axis=-1)
    assert simulation.truth.visible.mean() > 0.995
    assert 0.02 < steps.mean() / simulation.body_px < 0.1
    assert steps.max() < 0.4 * simulation.body_px


@pytest.mark.parametrize("seed", SEEDS)
def test_two_mice_pass_close_to_each_other(seed):
    simulation = simulate_mouse(200, animals=2, seed=seed)
    first, second = simulation.truth.positions.swapaxes(0, 1)
    gaps = np.linalg.norm(first[:, :, None] - second[:, None], axis=-1)
    assert gaps.min() < 0.4 * simulation.body_px
    assert simulation.truth.visible.mean() > 0.95


@pytest.mark.parametrize("seed", SEEDS)
def test_points_hide_under_the_shelter_and_return(seed):
    truth = simulate_mouse(150, shelter=True, seed=seed).truth
    hidden = np.flatnonzero(~truth.visible.all((1, 2)))
    assert truth.visible[hidden[0] :].all((1, 2)).any()
    assert np.isfinite(truth.positions).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_the_last_mouse_enters_late_and_leaves(seed):
    truth = simulate_mouse(160, animals=2, enters_late=True, leaves=True, seed=seed).truth
    known = (truth.source != Source.UNKNOWN).any(-1)
    assert known[:, 0].all()
    assert not known[:40, 1].any() and known[80:100, 1].all() and not known[-1, 1]


def test_labels_give_no_position_for_what_cannot_be_seen():
    simulation = simulate_mouse(150, shelter=True)
    labels = simulation.labels(30)
    truth = simulation.truth.on_frames(labels.frames)
    assert len(labels.frames) == 30 and not truth.visible.all()
    assert np.array_equal(np.isfinite(labels.positions).all(-1), truth.visible)
    assert np.array_equal(labels.positions[truth.visible], truth.positions[truth.visible])


def test_an_image_too_small_for_a_mouse_is_refused():
    with pytest.raises(RegposeError, match="64 pixels"):
        simulate_mouse(size=(32, 32))
