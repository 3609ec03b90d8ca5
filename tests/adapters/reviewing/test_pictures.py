import numpy as np
import pytest

from regpose import ArrayFrames
from regpose_adapters.reviewing.pictures import Look, Pictures


@pytest.fixture
def volume():
    """One bright voxel at x 5, y 3, z 2, in the second of two channels."""
    voxels = np.zeros((1, 4, 6, 8, 2), np.uint8)
    voxels[0, 2, 3, 5, 1] = 200
    return Pictures(ArrayFrames(voxels, ndim=3))


def test_twelve_bit_frames_fill_the_range_on_one_scale():
    ramp = np.linspace(0, 4000, 400).reshape(20, 20)
    pictures = Pictures(ArrayFrames(np.uint16([ramp, ramp / 2, ramp])))
    assert [pictures.picture(frame, Look()).max() for frame in (0, 1)] == [255, 128]


def test_levels_and_gamma():
    pictures = Pictures(ArrayFrames(np.uint8([[[0, 51, 102, 255]]])))
    assert pictures.picture(0, Look(black=0.2, white=0.6)).tolist() == [[0, 0, 128, 255]]
    assert pictures.picture(0, Look(gamma=0.5)).tolist() == [[0, 114, 161, 255]]


@pytest.mark.parametrize(
    ("look", "bright"),
    [
        (Look(1, "z"), [[3, 5]]),
        (Look(1, "y"), [[2, 5]]),
        (Look(1, "x"), [[3, 2]]),
        (Look(1, "slice", 2), [[3, 5]]),
        (Look(1, "slice", 1), []),
        (Look(0, "z"), []),
    ],
)
def test_views_of_a_volume(volume, look, bright):
    assert np.argwhere(volume.picture(0, look)).tolist() == bright


@pytest.mark.parametrize("click", [(5, 3, None), (5, None, 2), (None, 3, 2)])
def test_a_click_on_a_projection_lands_on_the_brightest_voxel(volume, click):
    assert volume.completed(0, click, channel=1) == (5, 3, 2)
