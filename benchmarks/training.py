"""Do regpose's frames train a better DeepLabCut or SLEAP?

Each set gives ten labelled frames. Half of the others are scored, and frames are added only from
the other half. Every network trains for the same number of steps, with the `cpu` recipe, which
takes about ten minutes of one core. A run that was stopped goes on when it is started again.
"""

import argparse
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import pose_sets
from reporting import print_table

from regpose import Source, Tracks
from regpose.api import track_recording
from regpose.progress import no_progress
from regpose_adapters.evaluation.splits import Split
from regpose_adapters.io.dataset import Dataset
from regpose_adapters.training import frames
from regpose_adapters.training.options import Training
from regpose_adapters.training.outcome import Outcome, Run
from regpose_adapters.training.plan import Plan
from regpose_adapters.training.processes import run_apart
from regpose_adapters.training.sets import TrainingSet
from regpose_adapters.training.trainers import TRAINERS

TOOLS = {
    "openfield": "dlc",
    "mirror-mouse": "dlc",
    "dog": "dlc",
    "treadmill": "dlc",
    "flies": "sleap",
}
ROWS = {
    "labels": "Ten labels",
    "unchecked": "+ regpose's frames",
    "reviewed": "+ 100 clicks",
    "ceiling": "People's labels",
}
ADDED, CLICKS = 40, 100


class Experiment:
    """One data set's split, training sets and scores. What is slow is kept in `folder`."""

    def __init__(self, given: pose_sets.Split, folder: Path, training: Training, cache) -> None:
        self.given, self.folder, self.cache = given, folder, cache
        self.settings = given.settings(device="cpu")
        self.truth = {
            recording.name: truth
            for recording, truth in zip(given.recordings, given.withheld, strict=True)
            if len(truth.frames)
        }
        self.split = frames.half_scored(Split(tuple(given.recordings), self.truth))
        self.plan = Plan.of(training, self.split, "cpu")

    @cached_property
    def tracks(self) -> Mapping[str, Tracks]:
        """regpose's, from the ten labels."""
        if (outcome := Outcome.read(path := self.folder / "regpose.h5")) is None:
            model = self.given.model(self.cache)
            tracks = {r.name: track_recording(model, r) for r in self.split.recordings}
            (outcome := Outcome(tracks, Run())).write(path)
        return outcome.tracks

    @cached_property
    def labels(self) -> TrainingSet:
        first = next(r.labels for r in self.split.recordings if r.labels)
        return TrainingSet(Dataset(first.skeleton, first.individuals), self.split, {})

    @cached_property
    def unchecked(self) -> TrainingSet:
        """Only frames that people labelled are offered, so that the ceiling has the same ones."""
        pool = {
            name: self.tracks[name].on_frames(np.intersect1d(free, self.truth[name].frames))
            for name, free in frames.addable(self.split, self.settings).items()
            if name in self.truth
        }
        return replace(self.labels, added=pool).with_chosen(ADDED, None)

    @property
    def reviewed(self) -> TrainingSet:
        """From the least sure frame on, a click mends each wrong point and a key accepts."""
        added = self.unchecked.added
        queue = [
            tracks.take([row]) for tracks in added.values() for row in range(len(tracks.frames))
        ]
        names = [name for name, tracks in added.items() for _ in tracks.frames]
        checked: dict[str, list[Tracks]] = {name: [] for name in added}
        left = CLICKS
        for index in np.argsort([_sureness(frame) for frame in queue], kind="stable"):
            frame, cost = self._mended(queue[index], self.truth[names[index]])
            if (left := left - cost) < 0:
                break
            checked[names[index]].append(frame)
        return self._as_labels(checked)

    @property
    def ceiling(self) -> TrainingSet:
        added = self.unchecked.added.items()
        return self._as_labels({name: [self.truth[name].on_frames(t.frames)] for name, t in added})

    def outcome(self, row: str, may_train: bool) -> Outcome | None:
        folder, trainer = self.folder / row, TRAINERS[self.plan.training.tool]
        if (outcome := Outcome.read(folder / "outcome.h5")) is None and may_train:
            trainer.write(getattr(self, row), project := folder / "project")
            work = partial(trainer.train_and_predict, project, self.plan, self.split, self.settings)
            outcome = run_apart(work, row, folder / "log.txt", no_progress)
            outcome.write(folder / "outcome.h5")
        return outcome

    def pck(self, tracks: Mapping[str, Tracks]) -> float:
        within, scored = self.given.tolerance_px, self.split.truth.items()
        errors = [pose_sets.errors(tracks[name], truth, within) for name, truth in scored]
        return float((np.concatenate(errors) <= within).mean())

    def _mended(self, frame: Tracks, truth: Tracks) -> tuple[Tracks, int]:
        """A point is mended if it is over twice the tolerance off, or wrongly shown or hidden."""
        true, reach = truth.on_frames(frame.frames).positions[0], 2 * self.given.tolerance_px
        rows, columns = pose_sets.pairing(true, frame.positions[0], 10 * reach)
        wanted = np.full_like(frame.positions, np.nan)
        wanted[0, columns] = true[rows]
        visible = np.isfinite(wanted[..., 0])
        near = np.linalg.norm(frame.positions - wanted, axis=-1) <= reach
        wrong = (visible != frame.visible) | (visible & ~near)
        mended = replace(
            frame,
            positions=np.where(wrong[..., None], wanted, frame.positions),
            confidence=np.ones_like(frame.confidence),
            visible=visible,
            source=np.where(wrong, Source.HUMAN, Source.VERIFIED).astype(np.uint8),
        )
        return mended, int(wrong.sum()) + 1

    def _as_labels(self, frames_by_name: Mapping[str, list[Tracks]]) -> TrainingSet:
        """The unchecked set, with these frames as a person's in place of the tracked ones."""
        recordings, added = [], dict(self.unchecked.added)
        for recording in self.split.recordings:
            if given := frames_by_name.get(name := recording.name):
                labels = Tracks.joined([*given, *filter(None, [recording.labels])])
                added[name] = added[name].take(~np.isin(added[name].frames, labels.frames))
                recording = replace(recording, labels=labels)
            recordings.append(recording)
        split = replace(self.split, recordings=tuple(recordings))
        return replace(self.unchecked, split=split, added=added)


def _sureness(frame: Tracks) -> float:
    return float(frame.confidence[frame.visible].mean())


def scores(experiment: Experiment, trained: list[str]) -> dict:
    outcomes = {row: experiment.outcome(row, row in trained) for row in ROWS}
    pck = {row: experiment.pck(o.tracks) if o else np.nan for row, o in outcomes.items()}
    gap = pck["ceiling"] - pck["labels"]
    return {
        "Set": f"`{experiment.given.name}`",
        "Tool": TRAINERS[experiment.plan.training.tool].name,
        "Frames added": experiment.unchecked.added_count,
        **{title: pck[row] for row, title in ROWS.items()},
        "regpose itself": experiment.pck(experiment.tracks),
        "Gap closed, unchecked": (pck["unchecked"] - pck["labels"]) / gap,
        "Gap closed, reviewed": (pck["reviewed"] - pck["labels"]) / gap,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    pose_sets.add_arguments(parser, tuple(TOOLS))
    parser.add_argument("work", type=Path, help="a folder for the training sets and networks")
    parser.add_argument("--rows", nargs="*", choices=ROWS, default=ROWS, help="train only these")
    parser.add_argument("--steps", type=int, help="in place of the recipe's")
    given, rows = parser.parse_args(), []
    for name in pose_sets.chosen_sets(given, tuple(TOOLS)):
        split = pose_sets.split(given.data, name, given.phase)
        folder = given.work / f"{name}-{given.phase}-{given.steps or 'recipe'}"
        folder.mkdir(parents=True, exist_ok=True)
        training = Training(tool=TOOLS[name], recipe="cpu", steps=given.steps)
        rows.append(scores(Experiment(split, folder, training, given.cache), given.rows))
    print_table(rows)


if __name__ == "__main__":
    main()
