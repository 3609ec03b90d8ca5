import numpy as np

from regpose import Skeleton, Source, Tracks
from regpose.sampling.training_set import candidates, least_sure, most_varied

EVERY_KEYPOINT = np.ones(2, bool)


def sticks(degrees, individuals=("",)):
    """Confidently tracked animals of two points, which face these ways."""
    tracks = Tracks.empty(Skeleton(("head", "tail")), individuals, range(len(degrees)))
    heading = np.stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))], -1)
    tracks.positions[:] = (50 + np.stack([20 * heading, -20 * heading], 1))[:, None]
    tracks.confidence[:], tracks.visible[:], tracks.source[:] = 0.9, True, Source.TRACKED
    return tracks


def test_a_frame_qualifies_whole_or_not_at_all():
    tracks = sticks([0] * 8, ("a", "b"))
    tracks.confidence[1, 1, 0] = 0.79  # one doubtful point
    tracks.visible[2, 0, 0], tracks.confidence[2, 0, 0] = False, 0.1  # hidden, which is no doubt
    tracks.visible[3, 1] = False  # a lost animal
    tracks.source[4, 1], tracks.visible[4, 1] = Source.UNKNOWN, False  # an absent animal
    tracks.source[5, 0, 1], tracks.visible[5, 0, 1] = Source.UNKNOWN, False  # an untracked point
    tracks.source[6, 0, 0] = Source.HUMAN
    tracks.confidence[7] = 0.8
    assert candidates(tracks, EVERY_KEYPOINT, 0.8).frames.tolist() == [0, 2, 4, 7]
    tracks.confidence[0, 1, 0] = 0.2  # By default an animal's mean counts: here 0.55.
    assert candidates(tracks, EVERY_KEYPOINT).frames.tolist() == [1, 2, 4, 7]


def test_the_chosen_poses_differ_from_the_labels_and_from_each_other_across_recordings():
    pools = [sticks([0, 1, 2, 179, 180]), sticks([3, 4, 90, 180, 181])]
    first, second = most_varied(pools, 2, held=[sticks([0])])
    assert (first.frames.tolist(), second.frames.tolist()) == ([4], [2])


def test_fewer_are_given_when_there_are_fewer_and_alike_poses_are_not_repeated():
    assert most_varied([sticks([0, 0, 0])], 5, [])[0].frames.tolist() == [0, 1, 2]
    assert len(most_varied([sticks([0, 0, 0])], 2, [sticks([0])])[0].frames) == 2


def test_the_least_sure_frames_are_spread_out_and_unlabelled():
    tracks = sticks([0] * 30)
    tracks.confidence[[4, 5, 6, 20, 25], 0, 0] = 0.2, 0.1, 0.3, 0.4, 0.0
    tracks.source[25, 0, 1] = Source.VERIFIED
    assert least_sure(tracks, 2, spacing=3).tolist() == [5, 20]
    assert least_sure(tracks, 3, spacing=100).tolist() == [5, 4, 6]
