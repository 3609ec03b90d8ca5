import numpy as np
import pytest

from regpose import ArrayFrames
from regpose_adapters.review.display import DisplayFrames, DisplayOptions


@pytest.fixture
def volume():
    """One bright voxel at x 5, y 3, z 2, in the second of two channels."""
    voxels = np.zeros((1, 4, 6, 8, 2), np.uint8)
    voxels[0, 2, 3, 5, 1] = 200
    return DisplayFrames(ArrayFrames(voxels, ndim=3))


def test_twelve_bit_frames_fill_the_range_on_one_scale():
    ramp = np.linspace(0, 4000, 400).reshape(20, 20)
    images = DisplayFrames(ArrayFrames(np.uint16([ramp, ramp / 2, ramp])))
    assert [images.image(frame, DisplayOptions()).max() for frame in (0, 1)] == [255, 128]


def test_levels_and_gamma():
    images = DisplayFrames(ArrayFrames(np.uint8([[[0, 51, 102, 255]]])))
    assert images.image(0, DisplayOptions(black=0.2, white=0.6)).tolist() == [[0, 0, 128, 255]]
    assert images.image(0, DisplayOptions(gamma=0.5)).tolist() == [[0, 114, 161, 255]]


@pytest.mark.parametrize(
    ("options", "bright"),
    [
        (DisplayOptions(1, "z"), [[3, 5]]),
        (DisplayOptions(1, "y"), [[2, 5]]),
        (DisplayOptions(1, "x"), [[3, 2]]),
        (DisplayOptions(1, "slice", 2), [[3, 5]]),
        (DisplayOptions(1, "slice", 1), []),
        (DisplayOptions(0, "z"), []),
    ],
)
def test_views_of_a_volume(volume, options, bright):
    assert np.argwhere(volume.image(0, options)).tolist() == bright


@pytest.mark.parametrize("click", [(5, 3, None), (5, None, 2), (None, 3, 2)])
def test_a_click_on_a_projection_lands_on_the_brightest_voxel(volume, click):
    assert volume.completed(0, click, channel=1) == (5, 3, 2)
