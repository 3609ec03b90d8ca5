"""How quickly a long video opens, seeks and decodes. Prints JSON.

    python benchmarks/reading.py VIDEO.mp4 [--frames 108000]

The video is repeated, without being encoded again, until it has that many frames.
"""

import argparse
import json
import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import av
import numpy as np

from regpose_adapters.media.video.frames import VideoFrames


def repeat_video(source: Path, path: Path, count: int) -> None:
    with av.open(path, "w") as out:
        stream, written, start = None, 0, 0
        while written < count:
            with av.open(source) as container:
                video = container.streams.video[0]
                stream = stream or out.add_stream_from_template(video)
                for packet in container.demux(video):
                    if packet.size:
                        packet.pts, packet.dts = packet.pts + start, packet.dts + start
                        packet.stream = stream
                        out.mux(packet)
                written, start = written + video.frames, start + video.duration


def timed(work: Callable[[], object]) -> np.ndarray:
    """Seconds on the clock, and of the processor."""
    clock, processor = time.perf_counter(), time.process_time()
    work()
    return np.array([time.perf_counter() - clock, time.process_time() - processor])


def measure(path: Path) -> dict[str, np.ndarray]:
    frames = VideoFrames(path)
    figures = {
        "first_open_s": timed(lambda: len(frames)),
        "later_open_s": timed(lambda: len(VideoFrames(path))),
    }
    jumps = np.random.default_rng(0).integers(len(frames), size=60).tolist()
    seconds = [timed(lambda t=t: frames.original(t)) for t in jumps]
    figures["jump_p95_ms"] = 1000 * np.percentile(seconds, 95, axis=0)
    frames.original(0)
    seconds = [timed(lambda t=t: frames.original(t)) for t in range(1, 300)]
    figures["next_p95_ms"] = 1000 * np.percentile(seconds, 95, axis=0)
    for name, starts in (("forward", range(0, 2000, 100)), ("backward", range(1900, -1, -100))):
        chunks = [t for start in starts for t in range(start, start + 100)]
        spent = timed(lambda chunks=chunks: sum(1 for _ in frames.read(chunks)))
        figures[f"grey_{name}_fps"] = len(chunks) / spent
    frames.close()
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("video", type=Path)
    parser.add_argument("--frames", type=int, default=108_000)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["REGPOSE_CACHE"] = scratch
        repeat_video(arguments.video, path := Path(scratch) / "long.mp4", arguments.frames)
        figures = measure(path)
    for at, clock in enumerate(("wall", "cpu")):
        print(json.dumps({"clock": clock} | {k: round(v[at], 2) for k, v in figures.items()}))


if __name__ == "__main__":
    main()
