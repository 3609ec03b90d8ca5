import numpy as np

from regpose import Skeleton, Source, Tracks
from regpose.postprocessing.smoothing import blank_hidden, fill_gaps, smooth


def walk(frames=range(12)):
    """One confidently tracked point that moves 2 px a frame."""
    tracks = Tracks.empty(Skeleton(("nose",)), ("",), frames)
    tracks.positions[:, 0, 0] = tracks.frames[:, None] * [2.0, 0.0]
    tracks.confidence[:], tracks.visible[:], tracks.source[:] = 0.9, True, Source.TRACKED
    return tracks


def x(tracks):
    return tracks.positions[:, 0, 0, 0]


def test_smoothing_removes_a_jump():
    tracks = walk()
    tracks.positions[5, 0, 0, 1] = 80
    assert not smooth(tracks, 3).positions[..., 1].any()


def test_smoothing_leaves_steady_motion_alone_at_ends_gaps_and_hidden_points():
    tracks = walk([0, 1, 2, 3, 4, 5, 6, 20, 21, 22])
    tracks.visible[3], tracks.positions[3] = False, 500
    np.testing.assert_array_equal(x(smooth(tracks, 5)), x(tracks))


def test_a_persons_point_is_never_moved():
    tracks = walk()
    tracks.positions[5], tracks.source[5], tracks.confidence[5] = 80, Source.HUMAN, 1
    tracks.positions[8], tracks.source[8], tracks.visible[8] = 70, Source.VERIFIED, False
    assert x(smooth(fill_gaps(tracks, 3), 5))[[5, 8]].tolist() == [80, 70]


def test_short_gaps_are_bridged_and_stay_hidden_or_doubtful():
    tracks = walk()
    tracks.visible[3], tracks.confidence[4], tracks.positions[3:5] = False, 0.1, 99
    filled = fill_gaps(tracks, 2)
    np.testing.assert_allclose(x(filled), x(walk()))
    assert not filled.visible[3].any() and filled.doubtful[4].all()


def test_long_gaps_ends_and_untracked_frames_stay_empty():
    tracks = walk()
    tracks.visible[[0, 3, 4, 5, 8, 11]] = False
    tracks.source[8] = Source.UNKNOWN
    filled = fill_gaps(blank_hidden(tracks), 2)
    assert np.flatnonzero(np.isnan(x(filled))).tolist() == [0, 3, 4, 5, 8, 11]
