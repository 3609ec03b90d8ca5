import numpy as np

from regpose.core.skeleton import Skeleton
from regpose.methods.pose.body import measure_body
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
    assert body_of([MOUSE, MOUSE + 1], frame_px=120).fixed
    assert not body_of(walking(MOUSE), frame_px=120).fixed


def test_near_copies_of_a_pose_share_one_weight():
    body, crouched = body_of(walking(MOUSE)), MOUSE * (0.7, 1)
    weights = body.novelty(body.aligned(np.stack([MOUSE, MOUSE + 9, crouched])))
    assert np.allclose(weights, [0.5, 0.5, 1])


def test_twins_come_from_symmetries_or_names():
    names = ("left_paw", "right_paw", "legL2", "legR2", "tail", "port", "starboard")
    skeleton = Skeleton(names, symmetries=[("port", "starboard")])
    assert skeleton.twins == (1, 0, 3, 2, 4, 6, 5)
