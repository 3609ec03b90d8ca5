"""A refit after two more labels, from the last fit and from the start, beside the first fit."""

import argparse
import time
from dataclasses import replace

import numpy as np
import pose_sets
from reporting import print_table

from regpose import engine
from regpose.api import track_recording

ADDED = 2


def row(given: argparse.Namespace, name: str) -> dict:
    """The added frames are those that the first model has most wrong, as a reviewer's would be."""
    split = pose_sets.split(given.data, name, given.phase)
    (recording,), (truth,), settings = split.recordings, split.withheld, split.settings()

    def timed(work, *arguments):
        began = time.perf_counter()
        return work(*arguments), time.perf_counter() - began

    def pck(tracks, frames) -> float:
        gaps = pose_sets.errors(tracks, truth.on_frames(frames), split.tolerance_px)
        return float(np.mean(gaps <= split.tolerance_px))

    first, first_seconds = timed(engine.fit, [recording], settings)
    tracks, added = track_recording(first, recording), []
    whole = truth.frames[truth.placed.mean((1, 2)) > 0.6]
    for part in np.array_split(whole, ADDED):
        added.append(min(part.tolist(), key=lambda frame: pck(tracks, [frame])))
    more = replace(recording, labels=recording.labels.overlaid(truth.on_frames(added)))
    warm, warm_seconds = timed(engine.update, first, [more], {(more.name, x) for x in added})
    scored = np.setdiff1d(truth.frames, added)
    models = {"Updated": warm} | (
        {"From the start": engine.fit([more], settings)} if given.cold else {}
    )
    return {
        "Set": f"`{name}`",
        "First fit, s": round(first_seconds),
        "Update, share of that": warm and warm_seconds / first_seconds,
        "PCK at first": pck(tracks, scored),
        **{key: x and pck(track_recording(x, more), scored) for key, x in models.items()},
    }


if __name__ == "__main__":
    sets = ("horse", "reaching", "fly-pair", "openfield", "mirror-mouse")
    pose_sets.add_arguments(parser := argparse.ArgumentParser(description=__doc__), sets)
    parser.add_argument("--cold", action="store_true", help="also fit again from the start")
    given = parser.parse_args()
    print_table(row(given, name) for name in pose_sets.chosen_sets(given, sets))
