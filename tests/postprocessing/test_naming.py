import numpy as np

from regpose import Skeleton, Source, Tracks
from regpose.postprocessing.naming import named_after

ROW = [[0, 0], [10, 0], [20, 0]]


def found(positions, skeleton, individuals=("",)):
    tracks = Tracks.empty(skeleton, individuals, range(3))
    tracks.positions[:] = np.reshape(positions, tracks.positions.shape[1:])
    tracks.source[:], tracks.visible[:] = Source.TRACKED, True
    return tracks


CELLS = found(ROW, Skeleton(("c01", "c02", "c03"), edges=[("c01", "c02")]))


def test_most_frames_decide_which_track_a_label_names():
    labels = Tracks.from_labels([0, 1, 2], [[[11, 1]], [[20, 0]], [[9, 0]]], ["AVA"])
    assert named_after(CELLS, [labels]).skeleton == Skeleton(
        ("c01", "AVA", "c03"), [("c01", "AVA")]
    )


def test_a_name_that_is_far_from_every_track_or_hidden_is_given_to_none():
    labels = Tracks.from_labels([0], [[[0, 8], [np.nan, np.nan]]], ["c01", "c03"])
    assert named_after(CELLS, [labels]).skeleton.keypoints == ("c04", "c02", "c05")


def test_labels_outrank_earlier_tracks():
    labels = Tracks.from_labels([0], [[[20, 0]]], ["c01"])
    assert named_after(CELLS, [labels, CELLS]).skeleton.keypoints == ("c04", "c02", "c01")


def test_animals_are_renamed_and_keep_their_keypoints():
    bodies = [[[0, 0], [0, 9]], [[30, 0], [30, 9]]]
    worms = found(bodies, Skeleton(("head", "tail")), ("worm1", "worm2"))
    labels = Tracks.from_labels([1], [bodies[1:]], ["head", "tail"], ["worm1"])
    renamed = named_after(worms, [labels])
    assert (renamed.individuals, renamed.skeleton) == (("worm3", "worm1"), worms.skeleton)
