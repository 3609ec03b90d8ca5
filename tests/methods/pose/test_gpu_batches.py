"""Segments that share a GPU's batches. The CPU plays the GPU, by the code that a GPU would run."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import pytest

from regpose.methods.pose import segments
from regpose.methods.pose.detection.keypoint_detector import HeatmapKeypointDetector
from regpose.methods.pose.detection.shared_batches import SharedBatches
from regpose_adapters import propagate_project
from tests.runs import make_project, stored


def in_threads(network, rounds):
    """Each thread offers its own number once for each of its rounds."""
    batches, ready = SharedBatches(), Barrier(len(rounds))

    def work(number):
        with batches.joined():
            ready.wait()
            return [batches.run(network, [number]) for _ in range(rounds[number])]

    with ThreadPoolExecutor(len(rounds)) as threads:
        return list(threads.map(work, range(len(rounds))))


def test_each_thread_gets_its_own_results_and_none_waits_for_one_that_has_left():
    sizes = []

    def network(items):
        sizes.append(len(items))
        return [10 * item for item in items]

    assert in_threads(network, [1, 3, 2]) == [[[0]], [[10]] * 3, [[20]] * 2]
    assert sizes == [3, 2, 1]


def test_a_failing_network_fails_in_every_thread():
    def network(items):
        raise MemoryError

    with pytest.raises(MemoryError):
        in_threads(network, [2, 2])


def test_segments_share_batches_and_host_syncs_and_keep_their_tracks(tmp_path, monkeypatch):
    monkeypatch.setattr(segments, "_LONGEST", 40)
    path = make_project(tmp_path, 160, (128, 96), backbone=None, training_steps=100, scale=1)
    propagate_project(path)
    on_cpu, heads, sizes = stored(path, "day2"), HeatmapKeypointDetector._heads, []

    def counted(detector, levels):
        sizes.append(len(levels[0]))  # It makes the one copy from the device for each batch.
        return heads(detector, levels)

    def syncs(at_once):
        monkeypatch.setattr("regpose.methods.pose.model._SEGMENTS_ON_GPU", at_once)
        shutil.rmtree(tmp_path / "results/tracks")
        sizes.clear()
        propagate_project(path, videos=["day2"])
        gaps = np.abs(stored(path, "day2").positions - on_cpu.positions)
        # A larger batch rounds differently, which registration can magnify at a few points.
        assert np.median(gaps) < 1e-3 and gaps.max() < 0.5
        return len(sizes)

    monkeypatch.setattr(HeatmapKeypointDetector, "is_on_cpu", False)
    monkeypatch.setattr(HeatmapKeypointDetector, "_heads", counted)
    assert syncs(4) < 0.5 * syncs(1)
