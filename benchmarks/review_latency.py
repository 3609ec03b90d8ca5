"""How quickly the review page answers, in Chromium, on DeepLabCut's public open-field video.

    python benchmarks/review_latency.py DATA/openfield

Each time runs from the key or the request until the canvas has been drawn, and is taken inside the
page. An hour-long video, which is that video over and over, is timed from the start of the command.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import av
import numpy as np
from commands import VIDEO, fit_project, regpose, set_videos
from playwright.sync_api import sync_playwright

from regpose.core.tracks import POINT_ARRAYS
from regpose_adapters.io.fingerprints import Inputs
from regpose_adapters.project.project import open_project
from regpose_adapters.results import read_results
from regpose_adapters.results.store import Header, write_results

HOUR = 108_000
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]
TIMERS = Path(__file__).with_suffix(".js").read_text()


@contextmanager
def opened(browser, folder: Path):
    """The page with its first frame drawn, and the seconds since the command was started."""
    command = [sys.executable, "-m", "regpose_cli", "review", folder, "--no-browser", "--port", "0"]
    with (
        browser.new_page(viewport={"width": 1366, "height": 768}) as page,
        tempfile.TemporaryDirectory() as cache,
    ):
        began, cold = time.perf_counter(), os.environ | {"REGPOSE_CACHE": cache}
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=cold) as server:
            try:
                page.goto(re.search(r"http://\S+", server.stdout.readline())[0])
                page.evaluate(TIMERS)
                page.evaluate("timers.firstFrame()")
                yield page, time.perf_counter() - began
            finally:
                server.kill()


def summary(milliseconds: list[float]) -> dict:
    median, p95 = np.percentile(milliseconds, [50, 95]).round().tolist()
    return {"median_ms": median, "p95_ms": p95, "trials": len(milliseconds)}


def time_page(browser, folder: Path) -> dict:
    rng, name = np.random.default_rng(0), Path(VIDEO).stem
    with opened(browser, folder) as (page, _):
        count = page.evaluate("(name) => timers.open(name)", name)
        steps = [page.evaluate("timers.step()") for _ in range(300)]
        jumps, corrections = (rng.choice(count, n, replace=False).tolist() for n in (100, 40))
        return {
            "next_frame": summary(steps),
            "jump": summary([page.evaluate("(t) => timers.jump(t)", t) for t in jumps]),
            "edit": summary([page.evaluate("(t) => timers.edit(t)", t) for t in jumps[:30]]),
            "retrack": summary([page.evaluate("(t) => timers.correct(t)", t) for t in corrections]),
        }


def write_hour(video: Path, path: Path) -> None:
    """Copies the packets, so the video keeps its codec and its key frames."""
    with av.open(path, "w") as container:
        stream, written, offset = None, 0, 0
        while written < HOUR:
            with av.open(video) as source:
                stream = stream or container.add_stream_from_template(source.streams.video[0])
                for packet in (packet for packet in source.demux(video=0) if packet.size):
                    packet.pts, packet.dts = packet.pts + offset, packet.dts + offset
                    packet.stream = stream
                    container.mux(packet)
                    written += 1
                offset += source.streams.video[0].duration


def hour_project(openfield: Path, tracked: Path, folder: Path) -> None:
    """With the video's tracks and model repeated along with its frames."""
    shutil.copytree(tracked, folder)
    write_hour(openfield / VIDEO, folder / "hour.mp4")
    tracks = read_results(open_project(tracked), Path(VIDEO).stem)
    (folder / "project.yaml").write_text("videos: [hour.mp4]\nlabels: labels.csv")
    rows = [
        f"0,{name},{x},{y}"
        for name, (x, y) in zip(tracks.skeleton.keypoints, tracks.positions[0, 0], strict=True)
    ]
    (folder / "labels.csv").write_text("\n".join(["frame,keypoint,x,y", *rows]))
    project = open_project(folder)
    (recording,) = project.load().recordings
    frames = np.arange(len(recording.frames))
    tracks = replace(
        tracks,
        frames=frames,
        **{f: getattr(tracks, f)[frames % len(tracks.frames)] for f in POINT_ARRAYS},
    )
    stamp = Inputs([recording], project.settings).stamp(recording)
    write_results(project, recording, tracks, Header(stamp, [], False, None, len(frames), 0))


def time_opening(browser, folder: Path) -> dict:
    seconds = []
    for _ in range(5):
        with opened(browser, folder) as (_, taken):
            seconds.append(round(taken, 2))
    return {"hour_opens_s": seconds}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("openfield", type=Path, help="DeepLabCut's open-field example project")
    parser.add_argument("--keep", type=Path, help="keep the tracked project here, and reuse it")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary, sync_playwright() as playwright:
        work = Path(temporary)
        tracked = arguments.keep or work / "tracked"
        if not tracked.exists():
            fit_project(arguments.openfield, tracked)
            set_videos(tracked, [str(arguments.openfield.absolute() / VIDEO)])
        regpose(tracked, "propagate", "project.yaml")
        hour_project(arguments.openfield, tracked, work / "hour")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        print(json.dumps(time_page(browser, shutil.copytree(tracked, work / "edited"))), flush=True)
        print(json.dumps(time_opening(browser, work / "hour")))


if __name__ == "__main__":
    main()
