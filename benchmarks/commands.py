"""Times whole `regpose` commands on DeepLabCut's public open-field project. Linux and macOS."""

import itertools
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import av
import numpy as np
import pandas as pd

VIDEO = "videos/m3v1mp4.mp4"
LABELLED_FRAMES = 10


def regpose(folder: Path, *arguments: str) -> dict[str, float]:
    """Run a command, and return its cost. `peak_mb` is that of its largest process."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "regpose_cli", *arguments]
    process = subprocess.Popen(command, cwd=folder, stdout=sys.stderr)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"regpose {' '.join(arguments)} failed")
    return {
        "seconds": round(time.perf_counter() - began, 1),
        "cpu_seconds": round(usage.ru_utime + usage.ru_stime, 1),
        "peak_mb": round(usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)),
    }


def fit_project(openfield: Path, folder: Path) -> dict[str, float]:
    """A project with ten of the labelled stills, run once so that its model is stored."""
    (source,) = openfield.glob("labeled-data/*/CollectedData_*.csv")
    table = pd.read_csv(source, header=[0, 1, 2], index_col=0)
    rows = (np.arange(LABELLED_FRAMES) + 0.5) * len(table) / LABELLED_FRAMES
    table = table.iloc[rows.astype(int)]
    (folder / source.parent.relative_to(openfield)).mkdir(parents=True)
    for image in table.index:
        shutil.copyfile(openfield / image, folder / image)
    table.to_csv(folder / "CollectedData.csv")
    set_videos(folder, [])
    return regpose(folder, "propagate", "project.yaml")


def set_videos(folder: Path, videos: list[str]) -> None:
    keys = {"labels": "CollectedData.csv", "videos": videos}
    (folder / "project.yaml").write_text(json.dumps(keys))


def write_repeated(openfield: Path, path: Path, frames: int) -> None:
    """The public video, over and over until it is `frames` long."""

    def images():
        while True:
            with av.open(openfield / VIDEO) as video:
                for frame in video.decode(video=0):
                    yield frame.to_ndarray(format="gray")

    with av.open(path, "w") as container:
        stream = container.add_stream("libx264", 30, {"preset": "ultrafast"})
        stream.height, stream.width = next(images()).shape
        for image in itertools.islice(images(), frames):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(image, format="gray")))
        container.mux(stream.encode())


def megabytes(paths) -> float:
    return round(sum(path.stat().st_size for path in paths) / 1e6, 2)
