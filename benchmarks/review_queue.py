"""How many wrong points go when ten frames are corrected: the queue's, against random ones.

    python benchmarks/review_queue.py DATA flies

Ten evenly spaced frames are labelled and tracked. A simulated reviewer then corrects ten more from
the withheld truth, and the project is tracked again. Wrong points are counted over all frames.
"""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
from review_cases import CASES, Reviewer, evenly_spaced, start_case

from regpose_adapters.review.suggestions import labelled_frames
from regpose_adapters.review.worklists import project_queue

FRAMES = 10


def wrong_points(reviewer: Reviewer) -> int:
    return int(reviewer.misplaced(reviewer.tracks()).sum())


def trial(start: Reviewer, folder: Path, frames) -> int:
    """Correct these frames in a copy of the project. Returns how many wrong points that removes."""
    reviewer, frames = start.copied_to(folder), [int(frame) for frame in frames]
    for frame in frames:
        reviewer.correct(frame)
    on_those = wrong_points(start) - wrong_points(reviewer)
    reviewer.track_all()
    removed = wrong_points(start) - wrong_points(reviewer)
    figures = {"frames": frames, "removed_on_those": on_those, "removed": removed}
    print(json.dumps({"trial": folder.name} | figures), flush=True)
    return removed


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path, help="the folder that holds the public data")
    parser.add_argument("case", choices=CASES)
    parser.add_argument("--randoms", type=int, default=3, help="how many random draws to average")
    parser.add_argument("--keep", type=Path, help="keep the first project here, and reuse it")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        work = Path(temporary)
        start = start_case(arguments.data, arguments.case, arguments.keep or work / "start")
        count = len(start.truth.frames)
        labelled = evenly_spaced(count, FRAMES)
        for frame in set(labelled) - labelled_frames(start.workspace, start.recording):
            start.correct(frame)
        start.track_all()
        print(json.dumps({"case": arguments.case, "wrong": wrong_points(start)}), flush=True)
        queue = [doubt.frame for _, doubt in project_queue(start.workspace, FRAMES)]
        others = np.setdiff1d(range(count), labelled)
        draws = [
            np.random.default_rng(seed).choice(others, FRAMES, False)
            for seed in range(arguments.randoms)
        ]
        by_queue = trial(start, work / "queue", queue)
        by_chance = [trial(start, work / f"random-{n}", draw) for n, draw in enumerate(draws)]
    if by_chance:
        mean = np.mean(by_chance)
        ratio = round(by_queue / mean, 2) if mean > 0 else None
        print(json.dumps({"queue": by_queue, "random_mean": round(mean, 1), "ratio": ratio}))


if __name__ == "__main__":
    main()
