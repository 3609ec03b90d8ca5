import numpy as np
import pytest

from regpose import RegposeError, Skeleton, Source, Tracks

NAN = (np.nan, np.nan)


def labels():
    return Tracks.from_labels([9, 2, 5], [[(1, 2), NAN], [(3, 4), (5, 6)], [NAN, NAN]], ["a", "b"])


def test_a_blank_is_hidden_unless_the_whole_frame_is_blank():
    tracks = labels()
    assert tracks.frames.tolist() == [2, 5, 9]
    assert tracks.placed[:, 0].tolist() == [[True, True], [False, False], [True, False]]
    assert tracks.given[:, 0].tolist() == [[True, True], [False, False], [True, True]]


def test_names_are_matched_by_name():
    renamed = labels().with_names(Skeleton(("c", "b")), [""])
    assert renamed.positions[0, 0, 1].tolist() == [5, 6]
    assert (renamed.source[:, :, 0] == Source.UNKNOWN).all()


def test_only_known_points_are_laid_on_top():
    top = Tracks.from_labels([2, 3], [[(7, 8), (0, 0)], [(1, 1), (2, 2)]], ["a", "b"])
    top.source[0, 0, 1] = Source.UNKNOWN
    both = labels().overlaid(top)
    assert both.frames.tolist() == [2, 3, 5, 9]
    assert both.positions[0, 0].tolist() == [[7, 8], [5, 6]]


def test_chunks_join_in_any_order():
    whole = labels()
    joined = Tracks.joined([whole.take(slice(2, 3)), whole.take(slice(0, 2))])
    assert np.array_equal(joined.positions, whole.positions, equal_nan=True)


@pytest.mark.parametrize(
    ("frames", "positions", "names", "complaint"),
    [
        ([0, 0], np.zeros((2, 1, 2)), ["a"], "none repeated"),
        ([0], np.zeros((1, 2, 2)), ["a"], "shape"),
        ([0, 1], np.zeros((1, 1, 2)), ["a"], "for 2 frames"),
        ([0], np.zeros((1, 2, 2)), ["a", "a"], "'a' is listed twice"),
    ],
)
def test_labels_that_do_not_add_up_are_refused(frames, positions, names, complaint):
    with pytest.raises(RegposeError, match=complaint):
        Tracks.from_labels(frames, positions, names)
