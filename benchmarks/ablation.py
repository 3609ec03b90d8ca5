"""What each part of the pose method is worth: switch them off in turn, on public data sets.

Evenly spaced frames are labelled, and the other labelled frames are scored. Cells give pck, and
then CPU seconds of tracking.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pose_sets
from reporting import print_table

from regpose import engine
from regpose.api import track_recording
from regpose.methods.pose.detection.network import Selector

# Switched off while tracking, with the usual model.
SWITCHES = {
    "nothing": {},
    "descriptors": {"descriptors": False},
    "springs": {"spring_stiffness": 0},
    "fusion": {"fusion": False},
}
# Each needs a fit of its own.
FITS = {
    "DINOv2": {"teacher_backbone": None},
    "the full fit": {"fit": "fast"},
    "pretrained features": {"backbone": None},
    "rotation": {"rotation": False},
    "the selector": {"selector": False},
}
SELF_TRAINING = "self-training"
CHANNELS = ("raw", "Richardson-Lucy", "Laplacian of Gaussian", "ridge", "descriptor correlation")
PARTS = (*SWITCHES, SELF_TRAINING, *FITS, *CHANNELS)


def without(part: str, split: pose_sets.Split, cache: Path | None, base: dict):
    if part in FITS:
        return split.model(cache, **base | FITS[part])
    arrays = engine.dump_model(split.model(cache, **base))
    model = engine.load_model(arrays, split.settings(**base | SWITCHES.get(part, {})))
    group = model.parts[0].built()
    detector = group.keypoint_detector
    if part == SELF_TRAINING and getattr(detector, "supervised", None):
        detector = replace(detector, selector=detector.supervised)
        return replace(model, parts=(replace(group, keypoint_detector=detector),))
    if part in CHANNELS and isinstance(detector.selector, Selector):
        # The trained selector sees this channel's mean in its place. It is not trained again.
        names = [name for name, count in detector.selector.layout[0].items() for _ in range(count)]
        detector.selector.gain[np.flatnonzero(np.array(names) == part)] = 0
    return model


def cell(part: str, split: pose_sets.Split, cache: Path | None, base: dict) -> str:
    model, began, gaps = without(part, split, cache, base), time.process_time(), []
    for recording, truth in zip(split.recordings, split.withheld, strict=True):
        if recording.labels is None and not model.settings.selector:
            gaps.append(np.full(truth.placed.sum(), np.inf))
        elif len(truth.frames):
            tracks = track_recording(model, recording)
            gaps.append(pose_sets.errors(tracks, truth, split.tolerance_px))
    pck = (np.concatenate(gaps) <= split.tolerance_px).mean()
    return f"{pck:.3f}, {time.process_time() - began:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    pose_sets.add_arguments(parser, pose_sets.ALL_SETS)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--fast", action="store_true", help="start from the fast fit")
    arguments = parser.parse_args()
    base = {"fit": "fast"} if arguments.fast else {}
    splits = [
        pose_sets.split(arguments.data, name, arguments.phase)
        for name in pose_sets.chosen_sets(arguments, pose_sets.ALL_SETS)
    ]
    print_table(
        {"Switched off": part}
        | {f"`{s.name}`": cell(part, s, arguments.cache, base) for s in splits}
        for part in arguments.parts
    )


if __name__ == "__main__":
    main()
