"""Every measure, on drawn paths whose answers are known."""

from dataclasses import replace

import numpy as np
import pytest

import regpose
from regpose import RegposeError, Skeleton, Source, Space
from tests.floors import BODY, FLOOR, FPS, TILTED, drawn_tracks, seconds


def measure(tracks, space=FLOOR, **options):
    return regpose.measure(tracks, space=space, progress=False, **options)


def walk(t=None):
    """10 cm/s along y = 20, from x = 0."""
    return 10 * (seconds(4) if t is None else t) + 20j


@pytest.mark.parametrize("space", [FLOOR, TILTED])
def test_a_straight_walk_has_its_length_and_speed_from_any_viewpoint(space):
    found = measure(drawn_tracks(walk(), space=space), space, bin_s=1)
    row = found.animals.iloc[0]
    assert row.distance_cm == pytest.approx(40 - 10 / FPS)
    assert (row.speed_cm_s, row.immobile_s, row.measured_s) == pytest.approx((10, 0, 4))
    assert found.animals_by_bin.start_s.tolist() == [0, 1, 2, 3]
    assert found.animals_by_bin.distance_cm.tolist() == pytest.approx([10, 10, 10, 10 - 10 / FPS])


def test_a_circle_has_its_circumference():
    turn = np.exp(2j * np.pi * seconds(12) / 4)
    found = measure(drawn_tracks(20 + 20j + 10 * turn, 1j * turn))
    assert found.animals.distance_cm[0] == pytest.approx(3 * 20 * np.pi, rel=0.01)


@pytest.mark.parametrize(("jitter_px", "lasting_frames"), [(1, 1), (3, 1), (1.5, 10)])
def test_a_still_animal_measures_under_a_hundredth_of_a_walking_one(jitter_px, lasting_frames):
    turn = np.exp(0.5j * seconds(60))
    noise = np.random.default_rng(0).normal(0, jitter_px, (len(turn), 1, len(BODY), 2))
    noise = noise[np.arange(len(turn)) // lasting_frames]
    still, walking = (
        measure(replace(each, positions=each.positions + noise)).animals.iloc[0]
        for each in (
            drawn_tracks(20 + 20j + 0 * turn),
            drawn_tracks(20 + 20j + 10 * turn, 1j * turn),
        )
    )
    assert still.distance_cm < 0.01 * walking.distance_cm
    assert walking.distance_cm == pytest.approx(300, rel=0.02)
    assert still.immobile_s > 59 and walking.immobile_s == 0


def test_only_a_long_enough_rest_is_immobility():
    t = seconds(10)
    x = np.interp(t, [0, 1, 4, 5, 5.5, 6.5, 8.5, 10], [0, 10, 10, 20, 20, 30, 30, 40])
    row = measure(drawn_tracks(x + 20j)).animals.iloc[0]
    assert (row.immobile_s, row.immobile_bouts) == (pytest.approx(5, abs=0.4), 2)  # 0.1 s an end


ZONES = {
    "middle": {"polygon_cm": [(10, 10), (30, 10), (30, 30), (10, 30)]},
    "round": {"circle_cm": (30, 20, 5)},
    "never": {"circle_cm": (5, 5, 2)},
}


@pytest.mark.parametrize("floor", [FLOOR, TILTED])
def test_zones_have_their_time_entries_and_latency(floor):
    x = 40 - abs(10 * seconds(8) - 40)  # there and back
    space = floor.model_dump() | {"zones": ZONES}
    zones = measure(drawn_tracks(x + 20j, space=floor), space).zones.set_index("zone")
    near = {"abs": 0.07, "nan_ok": True}
    assert zones.time_s.tolist() == pytest.approx([4, 2, 0], **near)
    assert zones.time_percent.tolist() == pytest.approx([50, 25, 0], abs=1)
    assert zones.entries.tolist() == [2, 2, 0]
    assert zones.latency_s.tolist() == pytest.approx([1, 2.5, np.nan], **near)
    assert zones.distance_cm.tolist() == pytest.approx([40, 20, 0], abs=0.7)


def test_a_zone_in_pixels_is_the_same_zone():
    pixels = {"polygon": TILTED.to_pixels(ZONES["middle"]["polygon_cm"]).tolist()}
    space = TILTED.model_dump() | {"zones": {"cm": ZONES["middle"], "px": pixels}}
    zones = measure(drawn_tracks(walk() + 0.1, space=TILTED), space).zones
    assert zones.time_s.tolist() == pytest.approx([2, 2])


def test_swaying_on_a_border_is_one_entry():
    path = 10 + 0.3 * np.sin(6 * seconds(10)) + 20j
    zones = measure(drawn_tracks(path), FLOOR.model_dump() | {"zones": ZONES}).zones
    assert (zones.entries[0], zones.time_percent[0]) == (1, pytest.approx(50, abs=4))


def test_an_object_is_faced_only_from_nearby_and_head_on():
    # Two seconds each: facing it, nose beside it but pointing past, facing from afar, and on it.
    centres = np.repeat([13 + 20j, 17 + 16j, 5 + 20j, 19.5 + 20j], 2 * FPS)
    headings = np.repeat([1, 1j, 1, 1], 2 * FPS)
    space = FLOOR.model_dump() | {"zones": {"toy": {"circle_cm": (20, 20, 2), "object": True}}}
    row = measure(drawn_tracks(centres, headings), space, smooth_s=0).zones.iloc[0]
    assert (row.facing_s, row.time_s) == pytest.approx((2, 2))


def test_joint_angles_are_measured_on_the_floor():
    elbow = Skeleton(("a", "b", "c"), edges=(("a", "b"), ("b", "c")))
    ends = 20 + 20j + 5 * np.exp(1j * np.radians(np.repeat([60, 120], FPS)))
    points = np.stack([0 * ends + 25 + 20j, 0 * ends + 20 + 20j, ends], 1)
    pixels = TILTED.to_pixels(np.stack([points.real, points.imag], -1))
    tracks = regpose.Tracks.from_labels(range(2 * FPS), pixels, elbow)
    found = measure(tracks, TILTED, fps=FPS, smooth_s=0, bin_s=1, per_frame=True)
    assert found.angles[["mean_deg", "sd_deg"]].values.tolist() == [pytest.approx([90, 30])]
    assert found.angles_by_bin.mean_deg.tolist() == pytest.approx([60, 120])
    assert found.frames.b_deg.iloc[[0, -1]].tolist() == pytest.approx([60, 120])


def test_pairs_have_their_distance_and_each_kind_of_contact():
    # The first stands still. The second is nose to nose, far off, and then at the first's tail.
    second, headings = (np.repeat(each, FPS) for each in ([29, 38, 11], [-1, -1, 1]))
    centres = np.stack([0 * second + 20, second], 1) + 20j
    tracks = drawn_tracks(centres, np.stack([0 * headings + 1, headings], 1))
    pairs = measure(tracks, smooth_s=0).pairs.set_index("individual")
    assert pairs.separation_cm.tolist() == pytest.approx([12, 12])
    assert pairs.nose_to_nose_s.tolist() == pytest.approx([1, 1])
    assert pairs.nose_to_nose_bouts.tolist() == [1, 1]
    assert pairs.nose_to_tail_s.to_dict() == pytest.approx({"mouse1": 0, "mouse2": 1})


def test_short_gaps_are_filled_and_long_ones_are_left_out_and_both_are_reported():
    tracks = drawn_tracks(walk())
    tracks.confidence[10:22], tracks.positions[10:22] = 0.2, 0  # 0.4 s, doubtful and far off
    tracks.visible[60:90] = False
    identity = np.where(np.arange(120) < 108, 1, 0.6)[:, None]
    tracks.confidence[108:] *= 0.6 * 0.7  # doubtful only through its name
    row = measure(replace(tracks, identity_confidence=identity)).animals.iloc[0]
    shares = row.share_doubtful, row.share_filled, row.share_missing, row.share_unsure_identity
    assert shares == pytest.approx((0.1, 0.1, 0.25, 0.1))
    assert (row.measured_s, row.speed_cm_s) == pytest.approx((3, 10))
    assert row.distance_cm == pytest.approx(30 - 20 / FPS)


def test_a_flickering_keypoint_does_not_move_the_animal():
    tracks = drawn_tracks(0 * seconds(10) + 20 + 20j)
    tracks.visible[np.arange(10 * FPS) // 25 % 2 == 0, 0, 0] = False
    row = measure(tracks, min_step=0).animals.iloc[0]
    assert (row.distance_cm, row.share_missing) == pytest.approx((0, 0), abs=1e-6)


def test_an_animal_that_is_never_seen_has_no_distance_rather_than_none_run():
    tracks = drawn_tracks(np.stack([walk(), walk() + 10j], 1))
    tracks.visible[:, 1], tracks.source[:, 1] = False, Source.UNKNOWN
    found = measure(tracks)
    assert found.animals.distance_cm.isna().tolist() == [False, True]
    assert "no position in 100%" in str(found.checks[0])


def test_dropped_frames_change_neither_speed_nor_time():
    t = np.delete(seconds(4), np.r_[20:26, 50:90:2])
    space = FLOOR.model_dump() | {"zones": ZONES}
    found = measure(replace(drawn_tracks(walk(t) + 0.1), times=t), space)
    assert (found.animals.speed_cm_s[0], found.animals.measured_s[0]) == pytest.approx((10, 4))
    assert found.zones.time_s[0] == pytest.approx(2, abs=0.04)


def test_a_pause_of_the_camera_counts_for_no_time_and_no_distance():
    t = np.r_[seconds(2), 60 + seconds(2)]
    row = measure(replace(drawn_tracks(walk() + 5 * (t > 30)), times=t)).animals.iloc[0]
    assert (row.measured_s, row.distance_cm) == pytest.approx((4, 40 - 20 / FPS))


def test_times_count_from_the_trials_start():
    space = FLOOR.model_dump() | {"zones": ZONES}
    found = measure(drawn_tracks(walk() + 0.1), space, start=0.5, end="0:02.5")
    assert (found.animals.distance_cm[0], found.animals.end_s[0]) == pytest.approx((20 - 1 / 3, 2))
    assert found.zones.latency_s[0] == pytest.approx(0.5)


def test_a_known_length_scales_and_no_scale_leaves_pixels():
    tracks = drawn_tracks(walk())
    line = Space(line=[(0, 0), (30, 40)], length_cm=5)
    assert measure(tracks, line).animals.speed_cm_s[0] == pytest.approx(10)
    assert measure(tracks, None).animals.speed_px_s[0] == pytest.approx(100)


def test_one_keypoint_is_enough():
    pixels = FLOOR.to_pixels(np.stack([walk().real, walk().imag], -1))[:, None]
    tracks = regpose.Tracks.from_labels(range(len(pixels)), pixels, ["spot"])
    assert measure(tracks, fps=FPS).animals.speed_cm_s[0] == pytest.approx(10)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"centre": "snuot"}, "no keypoint 'snuot'. Did you mean 'snout'"),
        ({"bin": 3}, "no key `bin` here. Did you mean 'bin_s'"),
        ({"bin_s": -1}, "`bin_s` cannot be -1"),
        ({"start": 9}, "lasts 4 s"),
        ({"start": 3, "end": 2}, "ends at 2 s, but starts at 3 s"),
        ({"space": {"zones": ZONES}}, "'middle' is in centimetres, but there is no scale"),
        ({"space": {"corners": [(0, 0), (9, 9), (9, 0), (0, 9)], "size_cm": (1, 1)}}, "in order"),
        ({"space": {"zones": {"a": {"polygon": [(0, 0), (9, 9), (9, 0), (0, 9)]}}}}, "sides cross"),
    ],
)
def test_a_mistake_is_named(arguments, cause):
    with pytest.raises(RegposeError, match=cause):
        measure(drawn_tracks(walk()), **arguments)
