import numpy as np

from regpose import Tracks
from regpose.core.labels import named_after

LEFT, RIGHT, NOBODY = [(0, 0), (10, 0)], [(50, 0), (60, 0)], [(np.nan, np.nan)] * 2


def tracks(*frames):
    return Tracks.from_labels(range(len(frames)), np.array(frames, float), ["a", "b"], ["m", "n"])


def test_each_animal_takes_the_name_of_the_one_that_it_lies_on():
    labels = tracks([RIGHT, LEFT], [LEFT, RIGHT], [RIGHT, LEFT])
    renamed = named_after(labels, tracks([LEFT, RIGHT], [LEFT, RIGHT]))
    assert renamed.positions[:, 0, 0, 0].tolist() == [0, 0, 50]
    assert labels.positions[0, 0, 0, 0] == 50


def test_an_animal_that_lies_on_none_takes_a_free_name_rather_than_a_distant_animals():
    renamed = named_after(tracks([RIGHT, NOBODY]), tracks([LEFT, NOBODY]))
    assert renamed.placed[0].any(1).tolist() == [False, True]
