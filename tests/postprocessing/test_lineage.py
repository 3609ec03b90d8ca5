import numpy as np

from regpose.postprocessing.lineage import first_tracks, lineage


def along_x(*tracks):
    return np.stack([np.transpose(tracks), np.zeros(np.shape(tracks)[::-1])], -1)


def test_two_divisions_in_one_family():
    cells = lineage(along_x([0, 0, -9, -9, -9], [0, 0, 9, 9, 5], [0, 0, 9, 9, 15], [50] * 5))
    assert [(c.parent, c.generation, c.rows, c.tracks) for c in cells] == [
        (None, 0, range(2), (0, 1, 2)),
        (0, 1, range(2, 5), (0,)),
        (0, 1, range(2, 4), (1, 2)),
        (2, 2, range(4, 5), (1,)),
        (2, 2, range(4, 5), (2,)),
        (None, 0, range(5), (3,)),
    ]
    assert first_tracks(cells, (5, 4))[[0, 2, 4]].tolist() == [
        [0, 0, 0, 3],
        [0, 1, 1, 3],
        [0, 1, 2, 3],
    ]


def test_passing_close_by_is_no_division():
    cells = lineage(along_x([-20, -10, 0, 10, 20], [20, 10, 0, -10, -20]))
    assert [cell.parent for cell in cells] == [None, None]
