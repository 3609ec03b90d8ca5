"""The time from handing `LiveTracker` a decoded frame to having its poses."""

import argparse
import time
from pathlib import Path

import numpy as np

from regpose import LiveTracker
from regpose_adapters import open_model
from regpose_adapters.media.opening import open_frames

WARM_UP = 10  # frames, which load compiled code and search for the animals


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, help="a file from `regpose fit`")
    parser.add_argument("video", type=Path)
    parser.add_argument("--frames", type=int, default=1500)
    arguments = parser.parse_args()
    frames, tracker = open_frames(arguments.video), LiveTracker(open_model(arguments.model))
    images = list(frames.read(range(min(arguments.frames, len(frames)))))
    times, seen = [], []
    for image in images:
        began = time.perf_counter()
        tracks = tracker.track(image)
        times.append(1000 * (time.perf_counter() - began))
        seen.append(tracks.visible.mean())
    median, high, highest = np.percentile(times[WARM_UP:], [50, 95, 100])
    print(f"ms a frame: median {median:.1f}, 95th percentile {high:.1f}, at most {highest:.1f}")
    print(f"first frame: {times[0]:.0f} ms; points visible: {np.mean(seen):.1%}")


if __name__ == "__main__":
    main()
