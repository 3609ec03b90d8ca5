"""Accuracy on real videos: label evenly spaced frames, and score the other labelled ones.

A point is right within 5% of the animal's span, and only under the right animal's name. Beside
regpose stand the same model with the setting `fusion` off, and optical flow from the same labels.
"""

import argparse
import time
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np
import pose_sets
from reporting import print_table

from regpose import Recording, Tracks, engine
from regpose.api import track_recording

SURE = 0.9
PHASES = (0.1, 0.5, 0.9)
PHASES_OF_HALVES = (0.1, 0.9)  # Where half of the labels are given, there are only two splits.


def optical_flow(recording: Recording) -> np.ndarray:
    """Carry the labels both ways by DIS optical flow, and blend by the distance in time."""
    count = len(recording.frames)
    images = [np.ascontiguousarray(each) for each in recording.frames.read(range(count))]
    images = [cv2.convertScaleAbs(each) for each in images]
    flow = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    labels = recording.labels.on_frames(range(count))
    given = np.where(labels.placed[..., None], labels.positions, np.nan)
    total, weights = np.zeros(given.shape), np.zeros(given.shape)
    for order in (range(count), range(count)[::-1]):
        points, age = np.full(given.shape[1:], np.nan), np.zeros(given.shape[1:])
        for before, after in pairwise(order):
            unlabelled = np.isnan(given[before])
            points, age = np.where(unlabelled, points, given[before]), age * unlabelled + 1
            pixels = np.nan_to_num(points).round().clip(0, np.array(images[0].shape[::-1]) - 1)
            x, y = np.moveaxis(pixels.astype(int), -1, 0)
            points = points + flow.calc(images[before], images[after], None)[y, x]
            total[after] += np.nan_to_num(points) / age
            weights[after] += np.isfinite(points) / age
    return total / np.where(weights > 0, weights, np.nan)


def share(flags: np.ndarray) -> float:
    return float(flags.mean()) if flags.size >= 10 else np.nan


def scores(split: pose_sets.Split, cache: Path | None) -> dict[str, float]:
    (recording,), (truth,), tolerance = split.recordings, split.withheld, split.tolerance_px

    def errors(positions: np.ndarray) -> np.ndarray:
        gaps = np.linalg.norm(positions[truth.frames] - truth.positions, axis=-1)
        return np.nan_to_num(gaps[truth.placed], nan=np.inf)

    def track(**changes) -> tuple[Tracks, float]:
        model, began = engine.load_model(arrays, split.settings(**changes)), time.perf_counter()
        tracks = track_recording(model, recording)
        speed = len(recording.frames) / (time.perf_counter() - began)
        return tracks.with_names(truth.skeleton, truth.individuals), speed

    arrays = engine.dump_model(split.model(cache))
    without_time, _ = track(fusion=False)  # This goes first, so that the timed run is warm.
    tracks, speed = track()
    error, unnamed = errors(tracks.positions), tracks.without_identity_doubt()
    sure = tracks.confidence[truth.frames][truth.placed] >= SURE
    offsets = tracks.positions[truth.frames] - truth.positions
    slips = np.linalg.norm(np.diff(offsets, axis=0), axis=-1)[np.diff(truth.frames) == 1]
    path = np.where(tracks.visible[..., None], tracks.positions, np.nan)
    bends = np.linalg.norm(np.diff(path, 2, axis=0), axis=-1)
    return {
        "PCK": share(error <= tolerance),
        "Under any name": share(pose_sets.errors(unnamed, truth, tolerance) <= tolerance),
        "Without time": share(errors(without_time.positions) <= tolerance),
        "Optical flow": share(errors(optical_flow(recording)) <= tolerance),
        "Jumps": share(slips[np.isfinite(slips)] > tolerance),
        "Kinks": share(bends[np.isfinite(bends)] > 2 * tolerance),
        "Given 0.9 or more": share(sure),
        "Of those, right": share(error[sure] <= 2 * tolerance),
        "Frames/s": speed,
    }


def over_phases(given: argparse.Namespace, name: str) -> dict:
    labels = given.labels or pose_sets.VIDEOS.get(name, pose_sets.USUAL_REFERENCES)
    phases = given.phases or (PHASES if labels >= pose_sets.USUAL_REFERENCES else PHASES_OF_HALVES)
    each = [scores(pose_sets.split(given.data, name, p, labels), given.cache) for p in phases]
    means = {key: np.mean([one[key] for one in each]) for key in each[0]}
    cells = {key: "" if np.isnan(mean) else f"{mean:.3f}" for key, mean in means.items()}
    cells["Frames/s"] = f"{means['Frames/s']:.0f}"
    by_phase = ", ".join(f"{one['PCK']:.2f}" for one in each)
    return {"Video": f"`{name}`", "Labels": labels} | cells | {"PCK by phase": by_phase}


def main() -> None:
    parser, videos = (
        argparse.ArgumentParser(description=__doc__),
        (*pose_sets.VIDEOS, *pose_sets.PREDICTED_VIDEOS),
    )
    pose_sets.add_arguments(parser, videos)
    parser.add_argument("--phases", type=float, nargs="+", help="give the means over these")
    parser.add_argument("--labels", type=int, help="by default ten, or five for homecage-pair")
    given = parser.parse_args()
    print_table(over_phases(given, name) for name in pose_sets.chosen_sets(given, videos))


if __name__ == "__main__":
    main()
