"""`regpose compare` on one real video, with DeepLabCut and SLEAP: accuracy and speed together.

All three learn from the same ten labelled frames, and are scored on the others. regpose is fitted
once, for both comparisons. A run that was stopped goes on when it is started again.
"""

import argparse
import json
import subprocess
from pathlib import Path

import pandas as pd
import pose_sets
from reporting import print_table

# SLEAP has no pretrained weights, and the usual 1,800 steps do not teach it 22 keypoints.
TOOLS = {"dlc": (), "sleap": ("--steps", "7200")}


def write_project(source: Path, split: pose_sets.Split, folder: Path) -> None:
    table = pd.read_csv(source / "labels.csv", dtype={"individual": str})
    table["video"] = [str((source / name).resolve()) for name in table["video"]]
    given = table["frame"].isin(split.recordings[0].labels.frames)
    folder.mkdir(parents=True, exist_ok=True)
    table[given].to_csv(folder / "labels.csv", index=False)
    table[~given].to_csv(folder / "truth.csv", index=False)
    (folder / "project.yaml").write_text(json.dumps({"labels": "labels.csv"}))


def compared(folder: Path, tool: str, within_px: float) -> list[dict]:
    options = "--truth", "truth.csv", "--tool", tool, "--within", str(within_px), *TOOLS[tool]
    command = ["regpose", "compare", "project.yaml", *options, "--add-tracked", "0", "--json"]
    return json.loads(subprocess.check_output(command, cwd=folder))["rows"]


def cells(row: dict) -> dict:
    run, (low, high) = row["run"], row["pck_interval"]
    return {
        "Tool": row["name"],
        "PCK": f"{row['accuracy']['pck']:.3f}",
        "95% interval": f"{low:.2f} to {high:.2f}",
        "On its labels": row["training_pck"] or "",
        "Training, s": round(run["training_seconds"]),
        "Frames/s": round(run["frames_per_second"]),
        "Threads": run["threads"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the data sets")
    parser.add_argument("work", type=Path, help="a folder for the project and the networks")
    parser.add_argument("--video", choices=pose_sets.VIDEOS, default="horse")
    parser.add_argument("--phase", type=float, default=0.5, help="slides the references along")
    given = parser.parse_args()
    split = pose_sets.split(given.data, given.video, given.phase)
    folder = given.work / f"{given.video}-{given.phase}"
    write_project(given.data / given.video, split, folder)
    rows = {row["name"]: row for x in TOOLS for row in compared(folder, x, split.tolerance_px)}
    print_table(map(cells, rows.values()))


if __name__ == "__main__":
    main()
