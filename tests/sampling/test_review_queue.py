import numpy as np

from regpose import Source, Tracks
from regpose.sampling.doubt_ranking import least_sure_members
from regpose.sampling.review_queue import review_queue
from tests.reviews import perfect_tracks


def doubting(*faults):
    """Tracks in which each (frames, keypoints) of the first animal is doubtful."""
    tracks = perfect_tracks()
    tracks.visible[:] = True
    for frames, keypoints in faults:
        tracks.confidence[frames, 0, keypoints] = 0.1
    return tracks


def test_each_bad_segment_gets_one_frame_and_the_worst_comes_first():
    tracks = doubting((slice(3, 6), slice(1)), (slice(25, 50), slice(4)))
    worst, other = review_queue(tracks, 10, ordered=True)
    assert (worst.segment, worst.points) == (range(25, 50), 4)
    assert (other.segment, other.points) == (range(3, 6), 1)
    assert worst.frame in range(30, 45)


def test_a_good_frame_or_two_do_not_split_a_segment():
    tracks = doubting((slice(10, 20), 0), (slice(22, 30), 0))
    assert [doubt.segment for doubt in review_queue(tracks, 10, ordered=True)] == [range(10, 30)]


def test_neighbouring_stills_stand_each_for_itself():
    queue = review_queue(doubting((slice(10, 13), 0)), 10, ordered=False)
    assert sorted(doubt.frame for doubt in queue) == [10, 11, 12]


def test_of_two_like_stills_the_second_waits_behind_a_different_one():
    tracks = doubting((slice(10, 12), slice(4)), (50, slice(3)))
    tracks.positions[11] = tracks.positions[10]
    assert [doubt.frame for doubt in review_queue(tracks, 3, ordered=False)] == [10, 50, 11]


def test_verified_and_hidden_points_raise_no_doubt():
    tracks = doubting((10, 0), (30, 0))
    tracks.source[10], tracks.visible[30] = Source.VERIFIED, False
    assert review_queue(tracks, 10, ordered=True) == []


def test_a_frame_that_was_left_out_of_a_sheet_waits_to_be_corrected():
    tracks = doubting()
    tracks.source[40] = Source.VERIFIED
    assert [d.frame for d in review_queue(tracks, 10, ordered=True, rejected=[7, 40])] == [7]


def test_a_crowd_in_which_every_frame_is_doubtful_is_listed_by_cell():
    names = [f"cell{n}" for n in range(30)]
    tracks = Tracks.from_labels(range(60), np.zeros((60, 30, 2)), names)
    tracks.source[:] = Source.TRACKED
    tracks.confidence[5:50, 0, 7], tracks.confidence[20, 0, 7] = 0.4, 0.1
    tracks.confidence[18:22, 0, 3] = 0.3
    first, second = review_queue(tracks, 10, ordered=True)
    assert (first.point, first.frame, first.segment) == (("", "cell7"), 20, range(5, 50))
    assert (second.point, second.segment) == (("", "cell3"), range(18, 22))
    blocks = [tracks.take(slice(30)), tracks.take(slice(30, None))]
    assert least_sure_members(blocks, 5) == {"cell7": 45, "cell3": 4}
