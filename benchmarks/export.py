"""Time `regpose export` on made-up tracks, as whole commands, and report its peak memory.

    python benchmarks/export.py                               100,000 and 1,000,000 points
    python benchmarks/export.py --points 2808000 --to csv     an hour of two 13-point animals

Fails if a million points take over 30 s or 2 GB, or if time grows faster than the points do.
Needs Linux or macOS, for the memory of a child process.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np

from regpose import Source, Tracks
from regpose_adapters import open_project
from regpose_adapters.formats.registry import FORMATS
from regpose_adapters.io.fingerprints import Inputs
from regpose_adapters.results.store import Header, write_results

MILLION, MOST_SECONDS, MOST_MB = 1_000_000, 30, 2000
MOST_GROWTH = 1.2  # In the time for each point, from one size to the next.


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_mb: float


def write_video(path: Path, count: int) -> None:
    with av.open(str(path), "w") as file:
        stream = file.add_stream("libx264", 30, {"preset": "ultrafast"})
        stream.width = stream.height = 32
        for _ in range(count):
            file.mux(stream.encode(av.VideoFrame.from_ndarray(np.zeros((32, 32), "u1"), "gray")))
        file.mux(stream.encode())


def make_project(folder: Path, points: int, animals: int, keypoints: int) -> None:
    count = -(-points // (animals * keypoints))
    write_video(folder / "video.mp4", count)
    rows = [f"0,animal{a},point{k},{k % 32},{a}" for a in range(animals) for k in range(keypoints)]
    (folder / "labels.csv").write_text("\n".join(["frame,individual,keypoint,x,y", *rows]))
    (folder / "project.yaml").write_text("labels: labels.csv\nvideos: [video.mp4]\n")
    project = open_project(folder)
    dataset, rng = project.load(), np.random.default_rng(0)
    (recording,) = dataset.recordings
    tracks = Tracks.empty(dataset.skeleton, dataset.individuals, range(count))
    tracks.positions[:] = rng.uniform(0, 1000, tracks.positions.shape)
    tracks.confidence[:] = rng.beta(8, 1, tracks.confidence.shape)
    tracks.visible[:], tracks.source[:] = rng.random(tracks.visible.shape) < 0.95, Source.TRACKED
    stamp = Inputs(dataset.recordings, project.settings).stamp(recording)
    write_results(project, recording, tracks, Header(stamp, [], False, None, count, 0))


def export(folder: Path, format: str) -> Cost:
    command = [
        "-m",
        "regpose_cli",
        "export",
        "project.yaml",
        "--to",
        format,
        FORMATS[format].example,
    ]
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *command], cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"The export to {format} failed.")
    per_mb = 2**20 if sys.platform == "darwin" else 2**10
    seconds = time.perf_counter() - start
    return Cost(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / per_mb)


def misses(format: str, costs: dict[int, Cost]) -> list[str]:
    found = [
        f"{format}: {points:,} points took {cost.seconds:.0f} s and {cost.peak_mb:.0f} MB"
        for points, cost in costs.items()
        if points <= MILLION and (cost.seconds > MOST_SECONDS or cost.peak_mb > MOST_MB)
    ]
    for few, many in pairwise(sorted(costs)):
        growth = costs[many].cpu_seconds / costs[few].cpu_seconds
        if growth > MOST_GROWTH * many / few:
            found.append(
                f"{format}: {many / few:g} times the points took {growth:.1f} times as long"
            )
    return found


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--points", type=int, nargs="+", default=[MILLION // 10, MILLION])
    parser.add_argument(
        "--to", nargs="+", choices=FORMATS, default=["csv", "dlc-analysis", "sleap"]
    )
    parser.add_argument("--animals", type=int, default=2)
    parser.add_argument("--keypoints", type=int, default=13)
    args = parser.parse_args()
    costs: dict[str, dict[int, Cost]] = {format: {} for format in args.to}
    print("| Format | Points | Seconds | CPU seconds | Peak MB |\n|---|--:|--:|--:|--:|")
    for points in args.points:
        with tempfile.TemporaryDirectory() as folder:
            # In a process of its own: a child's peak memory starts from its parent's.
            with ProcessPoolExecutor(1) as pool:
                pool.submit(
                    make_project, Path(folder), points, args.animals, args.keypoints
                ).result()
            for format in args.to:
                cost = costs[format][points] = export(Path(folder), format)
                figures = f"{cost.seconds:.1f} | {cost.cpu_seconds:.1f} | {cost.peak_mb:.0f}"
                print(f"| `{format}` | {points:,} | {figures} |", flush=True)
    if missed := [miss for format in args.to for miss in misses(format, costs[format])]:
        sys.exit("\n".join(missed))


if __name__ == "__main__":
    main()
