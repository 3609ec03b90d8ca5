import numpy as np

from regpose.sampling.references import k_medoids


def test_each_cluster_gets_its_middle_item_though_all_start_in_one():
    items = np.array([0, 1, 2, 50, 51, 52, 90, 91, 92.0])
    medoids = k_medoids(np.abs(items[:, None] - items), np.array([0, 1, 2]))
    assert sorted(items[medoids]) == [1, 51, 91]
