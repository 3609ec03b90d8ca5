import numpy as np

from regpose.core.geometry import as_complex
from regpose.methods.pose.detection.inference import Coupling, infer
from regpose.registration.guesses import implied_flow
from regpose.registration.springs import fit_springs
from tests.drawn import move

SHAPE = np.array([(0.0, 0), (30, 0), (60, 0), (30, 40)])


def springs_with_a_swinging_last_point(count=3, edges=None):
    poses = SHAPE + np.random.default_rng(0).normal(0, 0.3, (12, 4, 2))
    poses[:, 3, 1] += np.linspace(-25, 25, 12)
    return fit_springs(poses, np.ones(12), 60, count, edges)


def test_steady_pairs_get_stiff_springs():
    springs = springs_with_a_swinging_last_point()
    stiffness = dict(zip(springs.neighbours[1], springs.stiffness[1], strict=True))
    assert stiffness[0] > 5 * stiffness[3] > 0


def test_springs_can_follow_a_skeleton():
    springs = springs_with_a_swinging_last_point(edges=np.array([[0, 3], [3, 2]]))
    joined = [set(n[s > 0]) for n, s in zip(springs.neighbours, springs.stiffness, strict=True)]
    assert joined == [{3}, set(), {3}, {0, 2}]


def chosen(decoy, strength=1.0, p_visible=(1, 1, 1, 1)):
    """Whether the last point takes a fainter candidate along its swing over a brighter decoy."""
    candidates = np.stack([SHAPE, SHAPE + 200], 1)
    candidates[3] = [(30, 62), decoy]
    probabilities = np.array([[1, 0], [1, 0], [1, 0], [0.3, 0.7]])
    springs = springs_with_a_swinging_last_point()
    coupling = Coupling(springs=strength, exclusion=0, same_peak=1, rounds=3)
    points, p_visible = as_complex(candidates)[None], np.array([p_visible], float)
    return infer(points, probabilities[None], p_visible, springs, coupling).posterior[0, 3, 0] > 0.5


def test_springs_reject_a_nearer_decoy_across_the_direction_of_play():
    assert chosen(decoy=(48, 40))


def test_without_springs_or_seen_neighbours_the_brighter_candidate_wins():
    assert not chosen(decoy=(48, 40), strength=0)
    assert not chosen(decoy=(48, 40), p_visible=(0, 0, 0, 1))


def test_given_points_imply_the_others_turn_and_shift():
    after = move(SHAPE, (50, 50), (12, -7), 1.1)
    given = np.array([True, False, True, False])
    guess, angle = implied_flow(SHAPE, np.where(given[:, None], after, np.nan), given)
    assert np.allclose(guess, after)
    assert np.isclose(angle, 1.1)


def test_one_given_point_implies_a_shift():
    guess, angle = implied_flow(SHAPE, SHAPE + 5, np.arange(4) == 2)
    assert np.allclose(guess, SHAPE + 5)
    assert angle == 0
