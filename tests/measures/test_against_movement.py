"""The measures that movement also has, with our own cleaning switched off."""

import numpy as np
import pytest

import regpose
from regpose.simulation.mouse.simulator import simulate_mouse
from tests.support import need_module

POLYGON = [(60, 50), (250, 70), (200, 190), (150, 120), (70, 180)]


@pytest.fixture(scope="module")
def both():
    truth = simulate_mouse(300, animals=2).truth
    truth.visible[:] = True
    options = {"smooth_s": 0, "min_step": 0, "centre": "spine", "per_frame": True}
    options["angles"] = {"back": ("neck", "spine", "tail_base")}
    space = {"zones": {"odd": {"polygon": POLYGON}}}
    ours = regpose.measure(truth, space=space, fps=30, progress=False, **options)
    return ours, truth.to_xarray(30, singular=False).position


def test_distance_and_speed(both):
    kinematics, (ours, position) = need_module("movement.kinematics"), both
    spine = position.sel(keypoints="spine")
    assert ours.animals.distance_px.tolist() == pytest.approx(
        kinematics.compute_path_length(spine).values
    )
    speeds = kinematics.compute_speed(spine).mean("time").values
    assert ours.animals.speed_px_s.tolist() == pytest.approx(speeds, rel=0.01)


def test_time_in_a_zone(both):
    roi, (ours, position) = need_module("movement.roi"), both
    inside = roi.PolygonOfInterest(POLYGON).contains_point(position.sel(keypoints="spine"))
    assert 0 < inside.mean() < 1
    assert ours.zones.time_s.tolist() == pytest.approx(inside.sum("time").values / 30)


def test_the_distance_between_animals(both):
    kinematics, (ours, position) = need_module("movement.kinematics"), both
    apart = kinematics.compute_pairwise_distances(position, "individuals", {"mouse1": "mouse2"})
    expected = float(apart.sel(mouse1="spine", mouse2="spine").mean())
    assert ours.pairs.separation_px.tolist() == pytest.approx([expected] * 2)


def test_a_joints_angle(both):
    vector, (ours, position) = need_module("movement.utils.vector"), both
    a, b, c = (position.sel(keypoints=x, drop=True) for x in ("neck", "spine", "tail_base"))
    theirs = np.degrees(abs(vector.compute_signed_angle_2d(a - b, c - b)))
    assert ours.frames.back_deg.tolist() == pytest.approx(theirs.values.T.ravel())
