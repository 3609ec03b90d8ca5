"""The three rows of `regpose compare` on DeepLabCut's openfield example, with ten labels.

    python benchmarks/compare_openfield.py PATH/TO/openfield WORK_FOLDER

The data is `examples/openfield-Pranav-2018-10-30` of github.com/DeepLabCut/DeepLabCut (Mathis et
al. 2018). Both networks train for the same number of steps, and no scored frame is added to the
second one's training set. A run that was stopped goes on when the command is given again.
"""

import argparse
import json
import shutil
import subprocess
import sys
from pathlib import Path

LABELS, WITHIN_PX, HEADER_ROWS = 10, 5, 3


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, help="the openfield project's folder")
    parser.add_argument("work", type=Path, help="a folder for the project and its results")
    parser.add_argument(
        "--pool",
        choices=["stills", "video"],
        default="stills",
        help="stills: score every other unlabelled still, and add from the rest. "
        "video: score them all, and add from the example's video of another run",
    )
    parser.add_argument("--steps", default="2000", help="2000 is 200 epochs of the ten labels")
    parser.add_argument("--batch-size", default="1")
    parser.add_argument("--add-tracked", default="40")
    parser.add_argument("--backbone", help="in place of DeepLabCut's resnet50_gn")
    parser.add_argument("--crop", help="the side of training crops, in place of 448 px")
    parser.add_argument("--device", default="cpu")
    return parser.parse_args()


def write_project(table: Path, work: Path, videos: list[Path]) -> None:
    """All the stills, with labels on ten that are evenly spaced."""
    images = work / "labeled-data" / table.parent.name
    images.mkdir(parents=True, exist_ok=True)
    for image in table.parent.glob("*.png"):
        shutil.copyfile(image, images / image.name)
    lines = table.read_text().splitlines()
    header, rows = lines[:HEADER_ROWS], lines[HEADER_ROWS:]
    kept = [rows[int((n + 0.5) * len(rows) / LABELS)] for n in range(LABELS)]
    (work / "labels.csv").write_text("\n".join(header + kept) + "\n")
    keys = {
        "labels": "labels.csv",
        "videos": [str(video.resolve()) for video in videos],
        "settings": {"tolerance_px": 2 * WITHIN_PX},
    }
    (work / "project.yaml").write_text(json.dumps(keys))


def main() -> int:
    given = parse_arguments()
    table = next(given.data.glob("labeled-data/*/CollectedData_*.csv"), None)
    if table is None:
        sys.exit(
            f"{given.data} has no labeled-data/*/CollectedData_*.csv. Give openfield's folder."
        )
    videos = sorted(given.data.glob("videos/m3v1*.mp4")) if given.pool == "video" else []
    write_project(table, given.work, videos)
    command = [
        *(sys.executable, "-m", "regpose_cli", "compare", str(given.work / "project.yaml")),
        *("--truth", str(table), "--within", str(WITHIN_PX), "--device", given.device),
        *("--steps", given.steps, "--batch-size", given.batch_size),
        *("--add-tracked", given.add_tracked),
    ]
    if given.backbone:
        command += ["--dlc-set", f"model.backbone.model_name={given.backbone}"]
    for side in ("width", "height") if given.crop else ():
        command += ["--dlc-set", f"data.train.crop_sampling.{side}={given.crop}"]
    return subprocess.run(command, check=False).returncode


if __name__ == "__main__":
    sys.exit(main())
