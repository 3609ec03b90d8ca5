import numpy as np
import pytest

from regpose.core.geometry import as_points
from regpose.postprocessing.motility import motility


def swimmer(frames, swing=0.7):
    """40 px long. It beats once in 12.5 frames, and makes 0.5 px a frame while it sways."""
    phase = 2 * np.pi * np.arange(frames)[:, None] / 12.5
    body = (2 * np.exp(1j * swing * np.cos(phase + np.linspace(0, 6, 21)))).cumsum(1)
    path = 0.5 * np.arange(frames)[:, None] + 3j * swing * np.sin(phase)
    return as_points(body - body.mean(1, keepdims=True) + path)


def test_speed_and_beat_are_measured_across_a_gap():
    lines = swimmer(80)
    lines[:5] = lines[30:34] = np.nan
    found = motility(lines)
    assert found.frames == 71 and found.length == pytest.approx(40)
    assert (found.speed, found.frequency) == pytest.approx((0.5, 0.08), rel=0.03)


def test_a_stiff_body_has_no_beat_and_a_brief_one_an_unknown_one():
    assert motility(swimmer(40, swing=0)).frequency == 0
    assert np.isnan(motility(swimmer(12)).frequency)
