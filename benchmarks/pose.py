"""The accuracy of the default pose method: label evenly spaced frames, and score all the others."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pose_sets
from reporting import print_table

from regpose import Tracks
from regpose.api import track_recording

SURE = 0.9


def answers(tracks: Tracks, truth: Tracks, reach_px: float) -> Iterator[np.ndarray]:
    """Yield (keypoints, 4) for each true animal: visible, error, confidence, called visible."""
    found = tracks.on_frames(truth.frames)
    for row, wanted in enumerate(truth.positions):
        pairs = dict(zip(*pose_sets.pairing_by_name(truth, row, found, reach_px), strict=True))
        for animal in np.flatnonzero(truth.placed[row].any(1)):
            answer = np.tile([0, np.inf, 0, 0], (len(wanted[animal]), 1))
            answer[:, 0] = truth.placed[row, animal]
            if (paired := pairs.get(animal)) is not None:
                answer[:, 1] = np.linalg.norm(
                    found.positions[row, paired] - wanted[animal], axis=-1
                )
                answer[:, 2:] = np.column_stack(
                    [found.confidence[row, paired], found.visible[row, paired]]
                )
            yield answer


def scores(split: pose_sets.Split, cache: Path | None, changes: dict) -> dict:
    animals, reported = [], 0
    model = split.model(cache, **changes)
    for recording, truth in zip(split.recordings, split.withheld, strict=True):
        tracks = track_recording(model, recording)
        animals += answers(tracks, truth, 20 * split.tolerance_px)
        reported += tracks.on_frames(truth.frames).visible.any(2).sum()
    seen, error, confidence, shown = np.concatenate(animals).T
    seen, sure = seen > 0, (seen > 0) & (confidence >= SURE)
    return {
        "Set": f"`{split.name}`",
        "PCK": (error[seen] <= split.tolerance_px).mean(),
        "Given 0.9 or more": sure[seen].mean(),
        "Of those, right": (error[sure] <= 2 * split.tolerance_px).mean(),
        "Visible called visible": shown[seen].mean(),
        "Hidden called hidden": 1 - shown[~seen].mean() if (~seen).sum() >= 10 else "too few",
        "Animals for each true one": reported / len(animals),
    }


def over_phases(given: argparse.Namespace, name: str) -> dict:
    splits = (
        pose_sets.split(given.data, name, p, given.labels) for p in given.phases or [given.phase]
    )
    each = [scores(split, given.cache, {"fit": "fast"} if given.fast else {}) for split in splits]
    columns = {key: [one[key] for one in each] for key in each[0]}
    means = {
        key: v[0] if isinstance(v[0], str) else float(np.mean(v)) for key, v in columns.items()
    }
    return means | {"PCK by phase": ", ".join(f"{pck:.2f}" for pck in columns["PCK"])}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    pose_sets.add_arguments(parser)
    parser.add_argument("--phases", type=float, nargs="+", help="give the means over these")
    parser.add_argument("--labels", type=int, default=10)
    parser.add_argument("--fast", action="store_true", help="use the fast fit")
    given = parser.parse_args()
    print_table(over_phases(given, name) for name in pose_sets.chosen_sets(given))


if __name__ == "__main__":
    main()
