"""`speed.py` on the public videos, each with a model that is fitted on ten labels first."""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import pose_sets
from commands import write_repeated
from reporting import print_table
from speed import decoding, regpose

from regpose import Recording
from regpose_adapters.formats.model_file import write_model
from regpose_adapters.media.opening import open_frames

SETS = ("openfield", "flies")
MOUSE_FRAMES = 9320  # its video four times over, so that start-up counts for little


def row(given: argparse.Namespace, name: str, scratch: Path) -> dict:
    split, video = pose_sets.split(given.data, name, given.phase), given.data / name / "clip.mp4"
    if name == "openfield":
        write_repeated(given.data / name, video := scratch / "mouse.mp4", MOUSE_FRAMES)
        recordings = [*split.recordings, Recording("mouse", open_frames(video))]
        split = replace(split, name="openfield-video", recordings=recordings)
    write_model(model := scratch / "model.h5", split.model(given.cache), "", split.settings())
    (count, decoded), (seconds, memory) = decoding(video), regpose(model, video)
    return {
        "Video": f"`{name}`, {count:,} frames",
        "Frames/s": round(count / seconds),
        "Share of decoding alone": decoded / seconds,
        "Peak GB": memory,
    }


if __name__ == "__main__":
    pose_sets.add_arguments(parser := argparse.ArgumentParser(description=__doc__), SETS)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        print_table(row(given, name, Path(scratch)) for name in pose_sets.chosen_sets(given, SETS))
