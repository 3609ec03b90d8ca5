"""The clicks and keys that 200 correct frames of the two flies take, from a bare video.

    python benchmarks/review_clicks.py DATA

A simulated reviewer labels the suggested frames, tracks, and works through contact sheets. After a
poor sheet it corrects frames from the queue, twice as many each time, and tracks again. It never
errs: a frame is correct when every visible point lies within 5 px of the withheld truth, and the
hidden points are the truth's. Naming the keypoints and zooming are not counted, and nor is what the
page's re-tracking after each drag would save.

The flies stand still for 900 frames, which are easy and look alike. So each line also counts the
moving frames, and --moving leaves out the others.
"""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
from review_cases import Reviewer, start_case

from regpose_adapters.review import editing
from regpose_adapters.review.suggestions import suggest_frames, varied_frames
from regpose_adapters.review.worklists import project_sheet

GOAL = 200
TILES = 20  # what a page of 1366 × 700 holds of two animals
FIRST_CORRECTIONS = 5
POOR_SHEET = 0.2  # below this share, a frame costs about as much by sheet as by correction
FIRST_MOVING = 900  # the flies stand still until this frame


def done_frames(reviewer: Reviewer) -> np.ndarray:
    tracks = reviewer.tracks()
    done = tracks.given.all((1, 2))
    assert not reviewer.faulty(tracks)[done].any()
    return tracks.frames[done]


def judge_sheet(reviewer: Reviewer) -> float:
    """Returns the share of a full sheet that was accepted."""
    frames = sorted(tile.frame for _, tile in project_sheet(reviewer.workspace, TILES))
    tracks = reviewer.tracks().on_frames(frames)
    bad = reviewer.faulty(tracks).any((1, 2))
    good = tracks.take(~bad)
    rejected = [(reviewer.recording, int(frame)) for frame in tracks.frames[bad]]
    editing.verify(reviewer.workspace, reviewer.points(good, ~good.given), rejected)
    reviewer.clicks += len(rejected)
    reviewer.keys += 1
    return len(good.frames) / TILES


def correct_from_queue(reviewer: Reviewer, count: int) -> None:
    reviewer.keys += 3  # to the frames, to the queue's first, and back to the sheet
    for suggestion in suggest_frames(reviewer.workspace, count):
        reviewer.correct(suggestion.frame)


def work_through(reviewer: Reviewer) -> None:
    corrections = FIRST_CORRECTIONS
    while len(done_frames(reviewer)) < GOAL:
        accepted = judge_sheet(reviewer)
        report(reviewer, "a sheet")
        if accepted < POOR_SHEET and (left := GOAL - len(done_frames(reviewer))) > 0:
            correct_from_queue(reviewer, min(corrections, left))
            if corrections < left:
                reviewer.track_all()
            corrections *= 2
            report(reviewer, "the queue")


def report(reviewer: Reviewer, step: str) -> None:
    done = done_frames(reviewer)
    figures = {"frames": len(done), "moving": int((done >= FIRST_MOVING).sum())}
    costs = {
        "clicks": reviewer.clicks,
        "keys": reviewer.keys,
        "total": reviewer.clicks + reviewer.keys,
    }
    print(json.dumps({"after": step} | figures | costs), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path, help="the folder that holds the public data")
    parser.add_argument("--labels", type=int, default=10, help="how many frames to label at first")
    parser.add_argument("--keep", type=Path, help="leave the project in this new folder")
    parser.add_argument("--moving", action="store_true", help="use only the frames with movement")
    arguments = parser.parse_args()
    settings = {"ignore_frames": [f"0-{FIRST_MOVING - 1}"]} if arguments.moving else {}
    with tempfile.TemporaryDirectory() as temporary:
        reviewer = start_case(
            arguments.data, "flies", arguments.keep or Path(temporary), **settings
        )
        for suggestion in varied_frames(reviewer.workspace, arguments.labels):
            reviewer.correct(suggestion.frame)
        reviewer.track_all()
        reviewer.keys += 1  # to the sheet
        report(reviewer, "the first labels")
        work_through(reviewer)


if __name__ == "__main__":
    main()
