import numpy as np
import pytest

from regpose.core.skeleton import Skeleton
from regpose.methods.pose.fitting.viewpoint import exchanged_sides, measure_body
from tests.drawn import move

NAMES = Skeleton(("nose", "earL", "earR", "tail"))
MOUSE = np.array([(50.0, 0), (35, -10), (35, 10), (-50, 0)])


def body_of(poses, frame_px=640):
    return measure_body(np.stack(poses), frame_px, np.array(NAMES.twins), alone=True, rotation=True)


def walking(shape):
    return [move(shape, (0, 0), (40 * n, 25 * n), angle=n) for n in range(5)]


def test_rigid_motion_is_taken_out():
    body = body_of(walking(MOUSE))
    assert (body.fixed, body.turns, round(body.size)) == (False, True, 100)
    assert np.allclose(body.aligned(np.stack(walking(MOUSE))), body.shape)
    assert np.allclose(body.shape[[0, 3], 1], 0)
    assert body.mirror.tolist() == [0, 2, 1, 3]


def test_a_side_view_is_not_mirrored_whatever_its_names():
    side_view = np.array([(50.0, -10), (20, 30), (24, 31), (-50, -10)])
    assert not body_of(walking(side_view)).mirror.size


def test_an_animal_that_fills_the_image_and_stays_put_is_fixed():
    side_view = np.array([(50.0, -10), (20, 30), (24, 31), (-50, -10)])
    assert body_of([side_view, side_view + 1], frame_px=120).fixed
    assert not body_of(walking(MOUSE), frame_px=120).fixed


def test_near_copies_of_a_pose_share_one_weight():
    body, crouched = body_of(walking(MOUSE)), MOUSE * (0.7, 1)
    weights = body.novelty(body.aligned(np.stack([MOUSE, MOUSE + 9, crouched])))
    assert np.allclose(weights, [0.5, 0.5, 1])


def test_twins_come_from_symmetries_or_names():
    names = ("left_paw", "right_paw", "legL2", "legR2", "tail", "port", "starboard")
    skeleton = Skeleton(names, symmetries=[("port", "starboard")])
    assert skeleton.twins == (1, 0, 3, 2, 4, 6, 5)


def pacing(shape, count, twins=(0, 2, 1, 3)):
    """Different level poses, of which every second one faces the other way."""
    rng = np.random.default_rng(0)
    poses = [shape + rng.normal(0, 2.5, shape.shape) for _ in range(count)]
    return [(p[list(twins)] * (-1, 1) if n % 2 else p) + 30 * n for n, p in enumerate(poses)]


def test_a_side_view_flips_rather_than_turns_and_knows_its_far_side():
    side_view = np.array([(50.0, -10), (20, 30), (np.nan, np.nan), (-50, -10)])
    poses = pacing(side_view, 6)
    body = body_of(poses)
    assert (body.upright, body.turns, len(body.far_side)) == (True, False, 1)
    assert body.place(poses[0]).flipped != body.place(poses[1]).flipped
    assert np.nanstd(np.delete(body.aligned(np.stack(poses)), body.far_side, 1), 0).max() < 4


def test_a_small_part_of_a_side_view_keeps_the_facing_that_it_had():
    shape = np.column_stack([np.linspace(-50, 50, 10), np.resize([0.0, 20], 10)])
    body = measure_body(
        shape[None], 640, np.arange(10), alone=True, rotation=True, viewpoint="side"
    )
    head = np.full((2, 10, 2), np.nan)
    head[:, 8:] = (300, 0), (299, 20)  # seen almost from the front
    assert body.places(head, was_flipped=np.array([False, True])).flipped.tolist() == [False, True]
    assert body.places(shape[None] * (-1, 1), was_flipped=False).flipped.all()


def test_from_above_only_many_level_poses_in_a_small_frame_rule_out_turning():
    assert body_of(pacing(MOUSE, 4), frame_px=200).turns
    assert body_of(pacing(MOUSE, 2) * 6, frame_px=200).turns
    assert body_of(pacing(MOUSE, 12)).turns
    body = body_of(pacing(MOUSE, 12), frame_px=200)
    assert (body.upright, body.mirror.tolist()) == (True, [0, 2, 1, 3])


EYE = np.array([(100.0, 80), (112, 92), (100, 104), (88, 92)])  # the rim of a pupil


def eye_body(**options):
    rng = np.random.default_rng(0)
    poses = np.stack([EYE + rng.normal(0, 4, 2) + rng.normal(0, 1, EYE.shape) for _ in range(10)])
    return measure_body(poses, 400, np.array([0, 3, 2, 1]), alone=True, rotation=True, **options)


def test_a_head_fixed_eye_does_not_turn_but_a_resting_animal_in_a_changing_scene_may():
    eye = eye_body(scene_is_steady=lambda: True)
    assert (eye.stays, eye.turns) == (True, False)
    assert eye_body(scene_is_steady=lambda: False).turns


@pytest.mark.parametrize(
    ("viewpoint", "stays", "turns"),
    [("fixed", True, False), ("side", False, False), ("above", False, True)],
)
def test_the_viewpoint_setting_overrules_the_guess(viewpoint, stays, turns):
    for steady in (True, False):
        body = eye_body(viewpoint=viewpoint, scene_is_steady=lambda steady=steady: steady)
        assert (body.stays, body.turns) == (stays, turns)


def test_ears_that_were_labelled_the_wrong_way_round_are_noticed():
    poses = np.stack(walking(MOUSE) * 2)
    poses[3] = poses[3, [0, 2, 1, 3]]
    assert np.argwhere(exchanged_sides(body_of(poses), poses)).tolist() == [[3, 1], [3, 2]]
