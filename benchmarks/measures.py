"""The time to measure an hour of one animal, and the distance that jitter adds to a still one."""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pose_sets

import regpose
from regpose import Source, Tracks
from regpose.simulation.mouse.simulator import simulate_mouse

HOUR = 108_000  # frames, at 30 a second
SPACE = {
    "corners": [(10, 10), (310, 5), (315, 235), (5, 230)],
    "size_cm": (40, 30),
    "zones": {
        "centre": {"polygon_cm": [(10, 8), (30, 8), (30, 22), (10, 22)]},
        "object": {"circle": (100, 100, 12), "object": True},
    },
}


def an_hour() -> Tracks:
    """A mouse of twelve keypoints, with a twentieth of its points doubtful."""
    truth, rng = simulate_mouse(HOUR // 10).truth, np.random.default_rng(0)
    positions = np.concatenate([truth.positions, truth.positions[::-1]] * 5)
    positions += rng.normal(0, 1, positions.shape)
    tracks = Tracks.from_labels(range(HOUR), positions, truth.skeleton)
    confidence = np.where(rng.random(tracks.source.shape) < 0.05, 0.3, 0.95)
    return replace(tracks, source=tracks.source.clip(max=Source.TRACKED), confidence=confidence)


def still_and_walking(data: Path, cache: Path | None) -> None:
    """The flies stand still for 900 frames and then walk, so this is a real tracker's jitter."""
    split = pose_sets.split(data, "flies", 0.5)
    tracks = regpose.track(split.recordings[0], split.model(cache))
    for name, options in {"defaults": {}, "raw": {"min_step": 0, "smooth_s": 0}}.items():
        still, walking = (
            regpose.measure(tracks, fps=25, start=start, end=end, progress=False, **options).animals
            for start, end in ((0, 32), (44, 60))
        )
        share = still["speed_px_s"].mean() / walking["speed_px_s"].mean()
        print(f"Still flies, {name}: {share:.2%} of the speed of walking ones")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", help="the folder that holds the set `flies`")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the fitted models")
    given, tracks, start = parser.parse_args(), an_hour(), time.perf_counter()
    found = regpose.measure(tracks, space=SPACE, fps=30, progress=False)
    print(f"An hour's tables: {time.perf_counter() - start:.1f} s")
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        found.save(folder)
        print(f"Its figures and report: {time.perf_counter() - start:.1f} s")
    if given.data:
        still_and_walking(given.data, given.cache)


if __name__ == "__main__":
    main()
