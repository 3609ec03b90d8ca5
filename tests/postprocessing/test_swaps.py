import numpy as np
from numpy.testing import assert_array_equal

from regpose import Skeleton, Source
from regpose.postprocessing.sides import animal_pairs, left_and_right, left_right_pairs
from regpose.postprocessing.swaps import Swap
from tests.reviews import perfect_tracks


def exchanged(tracks, rows):
    result = tracks.on_frames(tracks.frames)
    result.positions[rows] = result.positions[rows, ::-1]
    return result


def swap_of_animals(tracks, rows):
    return Swap.of(tracks.take(rows), animal_pairs(tracks.skeleton, *tracks.individuals))


def test_a_swap_mends_its_range_and_nothing_else():
    right = perfect_tracks()
    wrong = exchanged(right, slice(20, 50))
    mended = swap_of_animals(wrong, slice(20, 40)).applied_to(wrong)
    assert_array_equal(mended.positions, exchanged(right, slice(40, 50)).positions)


def test_later_tracks_are_swapped_only_where_they_still_need_it():
    right = perfect_tracks()
    swap = swap_of_animals(exchanged(right, slice(20, 40)), slice(20, 40))
    right.positions[:] += np.random.default_rng(0).normal(0, 2, right.positions.shape)
    assert_array_equal(swap.applied_to(exchanged(right, slice(25, 30))).positions, right.positions)


def test_left_and_right_take_their_confidence_along_and_leave_the_other_animal():
    tracks = perfect_tracks()
    left, right = map(tracks.skeleton.index, tracks.skeleton.symmetries[0])
    tracks.confidence[:, 0, left] = 0.25
    swapped = Swap.of(tracks, left_right_pairs(tracks.skeleton, tracks.individuals[0])).applied_to(
        tracks
    )
    assert_array_equal(swapped.positions[:, 0, left], tracks.positions[:, 0, right])
    assert (swapped.confidence[:, 0, right] == 0.25).all()
    assert_array_equal(swapped.positions[:, 1], tracks.positions[:, 1])


def test_a_persons_point_never_moves():
    tracks = perfect_tracks()
    tracks.source[30, 0, 0] = Source.HUMAN
    swapped = swap_of_animals(tracks, slice(None)).applied_to(tracks)
    assert_array_equal(swapped.positions[30, :, 0], tracks.positions[30, :, 0])
    assert_array_equal(swapped.positions[30, :, 1], tracks.positions[30, ::-1, 1])


def test_an_animal_that_is_alone_takes_the_other_name():
    tracks = perfect_tracks()
    tracks.source[:, 1], tracks.positions[:, 1] = Source.UNKNOWN, np.nan
    swap = swap_of_animals(tracks, slice(None))
    twice = swap.applied_to(swap.applied_to(tracks))
    assert not twice.source[:, 0].any()
    assert_array_equal(twice.positions[:, 1], tracks.positions[:, 0])


def test_tracks_that_lack_the_names_are_left_alone():
    tracks = perfect_tracks()
    lone = tracks.with_names(tracks.skeleton, tracks.individuals[:1])
    assert swap_of_animals(tracks, slice(None)).applied_to(lone) is lone


def test_sides_come_from_the_skeleton_and_from_names():
    skeleton = Skeleton(("wingR", "nose", "wingL", "a", "b"), symmetries=(("a", "b"),))
    assert left_and_right(skeleton) == [("wingL", "wingR"), ("a", "b")]
