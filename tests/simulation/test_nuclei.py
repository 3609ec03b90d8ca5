import cv2
import numpy as np
import pytest
from scipy.spatial.distance import pdist

from regpose import RegposeError
from regpose.core.frames import ArrayFrames
from regpose.simulation.nuclei.drawing import Blobs
from regpose.simulation.nuclei.motion import oscillations
from regpose.simulation.nuclei.simulator import RESTING, simulate_nuclei


def paths(simulation):
    return simulation.truth.positions[:, 0]


def test_a_seed_gives_the_same_frames_in_any_order_and_another_seed_others():
    one, again, other = (simulate_nuclei(5, (64, 48), seed=seed).frames for seed in (1, 1, 2))
    again.original(4)
    np.testing.assert_array_equal(one.original(2), again.original(2))
    assert one.original(2).shape == (48, 64) and (one.original(2) != other.original(2)).mean() > 0.5


@pytest.mark.parametrize(("size", "voxel"), [((80, 64), None), ((64, 48, 16), (0.5, 0.5, 1.5))])
def test_the_light_of_a_cell_is_centred_on_its_truth(size, voxel):
    simulation = simulate_nuclei(
        9, size, cells=1, contrast=1, exposure=30_000, drift=3, voxel_size=voxel
    )
    for frame in (0, 8):
        image = simulation.frames.original(frame).astype(float)
        light = (image - np.median(image) - 500).clip(min=0).ravel()
        centre = np.indices(image.shape).reshape(len(size), -1) @ light / light.sum()
        np.testing.assert_allclose(centre[::-1], paths(simulation)[frame, 0], atol=0.05)


@pytest.mark.parametrize("shape", [(40, 50), (20, 30, 40)])
def test_blobs_are_the_gaussians_of_their_covariances_even_on_the_coarse_grid(shape):
    rng, ndim = np.random.default_rng(0), len(shape)
    blobs = Blobs.along(rng, rng.uniform(0, 20, (1, 3, ndim)), (8, 16), np.ones(ndim))
    offsets = np.moveaxis(np.indices(shape)[::-1], 0, -1)[..., None, :] - blobs.centres[0]
    forms = np.linalg.inv(blobs.covariances(0))
    exact = np.exp(-np.einsum("...ni,nij,...nj->...n", offsets, forms, offsets) / 2).sum(-1)
    np.testing.assert_allclose(blobs.sharp(0, np.ones(3), shape), exact, atol=0.002)
    np.testing.assert_allclose(blobs.smooth(0, shape), exact, atol=0.03 * exact.max())
    np.testing.assert_allclose(np.linalg.eigvalsh(forms) ** -0.5, -np.sort(-blobs.sizes[0]))


def test_noise_is_poisson():
    frames = simulate_nuclei(1, (256, 256), contrast=1, cells=1, exposure=200).frames
    corner = frames.original(0)[:30]
    assert corner.var() == pytest.approx(corner.mean(), rel=0.06)


def test_oscillators_have_unit_variance_and_forget_as_critically_damped_ones_do():
    values = oscillations(np.random.default_rng(0), 21, (5000,))
    assert values[0].std() == pytest.approx(1, abs=0.03)
    # The correlation after a time t is (1 + t/τ)·exp(-t/τ).
    assert np.mean(values[0] * values[20]) == pytest.approx(3 * np.exp(-2), abs=0.05)


def test_springs_deform_the_tissue_smoothly_and_keep_it_in_the_image():
    simulation = simulate_nuclei(300, (512, 512))
    points = paths(simulation)
    apart, differing = pdist(points[0]), pdist(points[40] - points[0])
    assert points.shape == (300, 200, 2) and simulation.truth.visible.all()
    assert 4 * differing[apart < 15].mean() < differing[apart > 150].mean() > 3


def test_without_forces_cells_keep_their_spacing_and_drift_moves_them_as_one():
    points = paths(simulate_nuclei(200, (128, 128), cells=25, spacing=9, amplitude=0, drift=10))
    np.testing.assert_allclose(pdist(points[-1]), pdist(points[0]))
    assert pdist(points[0]).min() >= 9 and np.abs(points[-1] - points[0]).mean() > 2


@pytest.mark.parametrize("dark_animal", [False, True])
def test_cells_start_on_a_videos_animal_and_follow_its_flow(dark_animal):
    rng = np.random.default_rng(0)
    coat = cv2.GaussianBlur(rng.random((64, 64)), (0, 0), 1.5)
    image = (400 * coat * cv2.circle(np.zeros((64, 64)), (26, 32), 16, 1, -1)).clip(0, 255)
    image = (255 - image if dark_animal else image).astype(np.uint8)
    video = ArrayFrames([np.roll(image, frame, 1) for frame in range(6)])
    points = paths(simulate_nuclei(6, (128, 128), video=video))
    assert np.linalg.norm(points[0] - (52.5, 64.5), axis=1).max() < 35
    np.testing.assert_allclose(points[5] - points[0] - (10, 0), 0, atol=1)


def test_the_second_channel_fires_while_the_first_is_steady():
    options = {"cells": 1, "contrast": 1, "exposure": 10_000, "firing_rate": 0.03}
    simulation = simulate_nuclei(80, (48, 48), second_channel=True, **options)
    x, y = paths(simulation)[:, 0].round().astype(int).T
    steady, firing = np.transpose([simulation.frames.original(t)[y[t], x[t]] for t in range(80)])
    activity, stray = simulation.activity[:, 0], 1000
    assert np.ptp(activity) > 0.4
    expected = RESTING + (1 - RESTING) * activity
    np.testing.assert_allclose((firing - stray) / (steady - stray), expected, atol=0.05)


def test_sisters_are_one_cell_until_they_divide():
    simulation = simulate_nuclei(80, (160, 160), cells=4, spacing=30, divisions=6)
    points = paths(simulation)
    assert len(np.unique(points[0], axis=0)) == 4 and len(np.unique(points[-1], axis=0)) == 10
    for division in simulation.divisions:
        one, other = (points[:, cell] for cell in division.sisters)
        assert np.flatnonzero((one != other).any(1))[0] == division.frame


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"size": (64, 8)}, "sides of 32"),
        ({"size": (64, 64, 2)}, "4 slices"),
        ({"cells": 500}, "room for only"),
        ({"divisions": 50}, "do not fit"),
        ({"voxel_size": (1, 1, 2)}, "as many for the voxel size"),
        ({"video": ArrayFrames(np.zeros((2, 40, 40)))}, "only 2 frames"),
        ({"video": ArrayFrames(np.zeros((9, 40, 40)))}, "blank"),
        ({"video": ArrayFrames(np.zeros((9, 40, 40))), "size": (64, 64, 8)}, "2D only"),
    ],
)
def test_what_cannot_be_drawn_is_refused(options, words):
    with pytest.raises(RegposeError, match=words):
        simulate_nuclei(5, **{"size": (64, 64)} | options)
