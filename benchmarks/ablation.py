"""What each part of the engine is worth: switch them off in turn, on three public data sets.

Ten evenly spaced frames are labelled, and the other labelled frames are scored. Prints a table.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from regpose import Settings, Tracks
from regpose.api import track_recording
from regpose.engine import fit, load_model
from regpose_adapters import read_labels

# name: (label file, pixels within which a point is right, first frame scored)
CASES = {
    "openfield": ("config.yaml", 5, 0),
    "mirror-mouse": ("CollectedData.csv", 10, 0),
    "flies": ("clip.slp", 5, 900),  # They stand still until then.
}
SWITCHES = {
    "nothing": {},
    "rotation": {"rotation": False},
    "descriptors": {"descriptors": False},
    "springs": {"spring_stiffness": 0},
    "the selector": {"selector": False},
    "fusion": {"fusion": False},
}
NEED_A_FIT = ("rotation", "the selector")
REFERENCES = 10


def errors(tracks: Tracks, truth: Tracks) -> np.ndarray:
    """The distance of each visible point from the truth. A missing answer counts as 1,000 px."""
    gaps = np.linalg.norm(tracks.on_frames(truth.frames).positions - truth.positions, axis=-1)
    return np.nan_to_num(gaps[truth.placed], nan=1000)


def ablate(data: Path, case: str, phase: float) -> dict[str, str]:
    file, tolerance, first_scored = CASES[case]
    (whole,) = read_labels(data / case / file).recordings
    labels = whole.labels
    rows = ((np.arange(REFERENCES) + phase) * len(labels.frames) / REFERENCES).astype(int)
    recording = replace(whole, labels=labels.take(rows))
    withheld = labels.take(
        ~np.isin(labels.frames, labels.frames[rows]) & (labels.frames >= first_scored)
    )
    usual, cells = fit([recording], Settings()).to_arrays(), {}
    for name, changes in SWITCHES.items():
        settings = Settings(**changes)
        refit = name in NEED_A_FIT
        model = fit([recording], settings) if refit else load_model(usual, settings)
        began = time.process_time()
        gaps = errors(track_recording(model, recording), withheld)
        seconds = time.process_time() - began
        cells[name] = f"{(gaps <= tolerance).mean():.3f}, {gaps.mean():.1f}, {seconds:.0f}"
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the three data sets")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--phase", type=float, default=0.5, help="slides the references along")
    arguments = parser.parse_args()
    columns = {case: ablate(arguments.data, case, arguments.phase) for case in arguments.cases}
    print("Cells give pck, mean error in pixels, and CPU seconds of tracking.\n")
    print("| Switched off |", " | ".join(f"`{case}`" for case in columns), "|")
    print("|---" * (len(columns) + 1) + "|")
    for name in SWITCHES:
        print(f"| {name} |", " | ".join(cells[name] for cells in columns.values()), "|")


if __name__ == "__main__":
    main()
