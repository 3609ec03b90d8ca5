"""Time, memory and storage of a video, and of one ten times as long: by default, a full hour.

The model is fitted first, so each figure is that of a video added to a project.
Prints one line of JSON for each step.
"""

import argparse
import json
import tempfile
from pathlib import Path

import pandas as pd
from commands import fit_project, megabytes, regpose, set_videos, write_repeated

HOUR = 108_000


def measure(openfield: Path, folder: Path, frames: int) -> dict:
    name = f"video{frames}"
    video, table = folder / f"{name}.mp4", folder / f"{name}.csv"
    write_repeated(openfield, video, frames)
    set_videos(folder, [video.name])
    tracking = regpose(folder, "propagate", "project.yaml")
    export = regpose(folder, "export", "project.yaml", "--to", "csv", table.name, "--videos", name)
    if (exported := pd.read_csv(table, usecols=["frame"])["frame"].nunique()) != frames:
        raise SystemExit(f"Only {exported} of {frames} frames were exported.")
    sizes = {
        "video_mb": megabytes([video]),
        "results_mb": megabytes(folder.glob(f"results/tracks/{name}-*")),
        "csv_mb": megabytes([table]),
    }
    video.unlink()
    fps = round(frames / tracking["seconds"], 1)
    return {"frames": frames, "fps": fps, "propagate": tracking, "export": export} | sizes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("openfield", type=Path, help="the public open-field project's folder")
    parser.add_argument("--frames", type=int, default=HOUR // 10, help="the shorter length")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        fit = fit_project(args.openfield, folder)
        model_mb = megabytes([folder / "results/model.h5"])
        print(json.dumps({"fit": fit, "model_mb": model_mb}), flush=True)
        costs = []
        for frames in (args.frames, 10 * args.frames):
            costs.append(measure(args.openfield, folder, frames))
            print(json.dumps(costs[-1]), flush=True)
    short, long = (cost["propagate"] for cost in costs)
    print(json.dumps({f"{key}_ratio": round(long[key] / short[key], 2) for key in short}))


if __name__ == "__main__":
    main()
