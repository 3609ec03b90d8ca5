"""The clicks and keys that correct frames cost, from a project with no labels.

    python benchmarks/review_clicks.py DATA mirror-mouse --frames 10

A simulated reviewer opens the frames that the Label list offers, and answers from the withheld
truth. It moves the worst point that is off by over twice the tolerance, or wrongly called hidden or
visible, and looks again at what is then proposed. It asks for five more frames when the list ends.
With --sheets N, it presses Track all after N frames, and goes on with contact sheets.

A fit is taken to finish while one more frame is labelled. Of the flies, only the frames in which
they move are used. Naming the keypoints and zooming are not counted.
"""

import argparse
import json
import shutil
import tempfile
import time
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pose_sets
from reporting import print_table

from regpose import Source, Tracks
from regpose_adapters import open_project, propagate_project
from regpose_adapters.review import editing
from regpose_adapters.review.editing import Point
from regpose_adapters.review.suggestions import suggest_frames
from regpose_adapters.review.worklists import project_sheet
from regpose_adapters.review.workspace import Workspace
from regpose_adapters.running.run import for_quick_answer
from regpose_cli.review.notifications import Notifications
from regpose_cli.review.session import Session

TILES = 20  # what a page of 1366 × 700 holds of two animals
POOR_SHEET = 0.2  # below this share, a frame costs about as much by sheet as by correction
CORRECTIONS = 10  # from the Check list, after a poor sheet


@dataclass
class Reviewer:
    session: Session
    truth: dict[str, Tracks]
    tolerance_px: float
    cost: int = 0  # clicks and keys; a drag counts as one
    unaided: int = 0  # what the same frames cost point by point
    done: list[tuple[str, int]] = field(default_factory=list)
    waits: list[float] = field(default_factory=list)  # for a proposal, in seconds

    def shown(self, name: str, frame: int) -> tuple[Tracks, Tracks, np.ndarray]:
        """The frame's points, the truth under the same names, and how wrong each point is."""
        tracks = self.session.workspace.tracks(name, range(frame, frame + 1))
        truth = self.truth[name].on_frames([frame]).with_names(tracks.skeleton, tracks.individuals)
        gaps = np.linalg.norm(tracks.positions - truth.positions, axis=-1)
        errors = np.where(truth.placed & tracks.visible, gaps / self.tolerance_px, 0)
        errors[(tracks.visible != truth.placed) | (tracks.source == Source.UNKNOWN)] = 1.01
        return tracks, truth, np.where(tracks.given | (errors <= 1), 0, errors)

    def finish(self, name: str, frame: int) -> None:
        while True:
            began = time.perf_counter()
            if self.session.proposer.propose(name, frame):
                self.waits.append(time.perf_counter() - began)
            tracks, truth, errors = self.shown(name, frame)
            if not errors.any():
                break
            worst = errors == errors.max()
            worst.flat[worst.argmax() + 1 :] = False
            editing.label(self.session.workspace, points(name, truth, worst))
            # A point that is drawn takes one drag or one H. One that is not is first selected.
            proposed = (tracks.source[worst] != Source.UNKNOWN).item()
            self.cost += 1 + int(proposed and np.isnan(tracks.positions[worst]).any())
        self.accept(name, tracks)
        self.cost += 1

    def accept(self, name: str, tracks: Tracks) -> None:
        editing.verify(self.session.workspace, points(name, tracks, ~tracks.given))
        self.done.append((name, int(tracks.frames[0])))
        self.unaided += int(tracks.owned.sum()) + 1

    def label_from_the_list(self, goal: int) -> None:
        session = self.session
        while len(self.done) < goal:
            waiting = [s for s in session.suggestions() if (s.recording, s.frame) not in self.done]
            if not waiting:
                session.suggestions(5)
                self.cost += 1
                continue
            session.assistant.open_frame = at = waiting[0].recording, waiting[0].frame
            learned = session.proposer.fitted() if session.proposer.is_due() else None
            self.finish(*at)
            if learned:
                session.proposer.adopt(learned)
                session.choose_again()

    def work_through_sheets(self, goal: int) -> None:
        workspace, accepted = self.session.workspace, 0
        while len(self.done) < goal:
            if accepted < POOR_SHEET * TILES:
                tracked = any(map(workspace.is_tracked, self.truth))
                for each in suggest_frames(workspace, CORRECTIONS * tracked):
                    self.finish(each.recording, each.frame)
                propagate_project(for_quick_answer(workspace.project))
                self.cost += 4  # to the Check list and back, and Track all
            before, rejected = len(self.done), []
            for name, tile in project_sheet(workspace, min(TILES, max(goal - before, 1))):
                tracks, _, errors = self.shown(name, tile.frame)
                if errors.any():
                    rejected.append((name, tile.frame))
                else:
                    self.accept(name, tracks)
            editing.verify(workspace, [], rejected)
            self.cost += len(rejected) + 1
            accepted = len(self.done) - before


def points(name: str, tracks: Tracks, chosen: np.ndarray) -> list[Point]:
    return [
        Point(
            name,
            int(tracks.frames[0]),
            tracks.individuals[animal],
            tracks.skeleton.keypoints[point],
            tuple(tracks.positions[0, animal, point]) if tracks.visible[0, animal, point] else None,
        )
        for animal, point in np.argwhere(chosen[0])
    ]


def bare_project(split: pose_sets.Split, folder: Path) -> dict[str, Tracks]:
    """Write a DeepLabCut project with the set's frames and names, and return the truth."""
    names, truth = split.withheld[0], {}
    keys = {"labels": "config.yaml", "settings": {"tolerance_px": 2 * split.tolerance_px}}
    for index, (recording, labels) in enumerate(zip(split.recordings, split.withheld, strict=True)):
        if recording.frames.ordered:
            keys["videos"] = [str(recording.frames.files[0])]
            keys["settings"]["ignore_frames"] = [f"0-{labels.frames[0] - 1}"]
            truth[recording.name] = labels
            continue
        (images := folder / "labeled-data" / f"session{index:02}").mkdir(parents=True)
        for row, frame in enumerate(labels.frames):
            file = recording.frames.files[frame]
            shutil.copyfile(file, images / f"img{row:04}{file.suffix}")
        truth[images.name] = replace(labels, frames=np.arange(len(labels.frames)))
    config = {"bodyparts": names.skeleton.keypoints, "skeleton": names.skeleton.edges}
    if len(names.individuals) > 1:
        config |= {"multianimalbodyparts": config["bodyparts"], "bodyparts": "MULTI!"}
        config["individuals"] = names.individuals
    (folder / "config.yaml").write_text(json.dumps(config))
    (folder / "project.yaml").write_text(json.dumps(keys))
    return truth


def rows(reviewer: Reviewer, name: str, goals: list[int], sheets_after: int | None):
    for goal in goals:
        reviewer.label_from_the_list(min(goal, sheets_after or goal))
        reviewer.work_through_sheets(goal)
        yield {
            f"Frames of `{name}`": len(reviewer.done),
            "Sessions": len({name for name, _ in reviewer.done}),
            "Clicks and keys": reviewer.cost,
            "Unaided": reviewer.unaided,
            "Share": reviewer.cost / reviewer.unaided,
        }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path, help="the folder that holds the data sets")
    parser.add_argument("set", choices=pose_sets.SETS)
    parser.add_argument(
        "--frames", type=int, nargs="+", default=[10], help="report at these counts"
    )
    parser.add_argument("--sheets", type=int, metavar="N")
    parser.add_argument("--keep", type=Path, help="leave the project in this new folder")
    arguments = parser.parse_args()
    split = pose_sets.split(arguments.data, arguments.set, 0, references=0)
    with tempfile.TemporaryDirectory() as scratch:
        (folder := arguments.keep or Path(scratch)).mkdir(exist_ok=True)
        truth = bare_project(split, folder)
        session = Session(Workspace(open_project(folder / "project.yaml")), Notifications())
        reviewer = Reviewer(session, truth, 2 * split.tolerance_px)
        print_table(rows(reviewer, arguments.set, arguments.frames, arguments.sheets))
        print(f"\n95% of proposals took under {np.percentile(reviewer.waits, 95):.2f} s.")


if __name__ == "__main__":
    main()
