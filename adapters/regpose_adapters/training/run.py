"""`regpose train dlc` and `regpose train sleap`: from a project to a tested network."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from regpose import Settings, Source
from regpose.errors import counted
from regpose.metrics.accuracy import Accuracy, Interval, accuracy, pck_interval
from regpose.progress import Progress, no_progress
from regpose_adapters.evaluation.run import checked_dataset
from regpose_adapters.evaluation.splits import Split, hold_out, places
from regpose_adapters.evaluation.trials import pairings
from regpose_adapters.project.project import Project
from regpose_adapters.running.lock import sole_writer
from regpose_adapters.training import checks, frames
from regpose_adapters.training.options import ADD_TRACKED, TEST_SHARE, Training
from regpose_adapters.training.runner import PROJECT, Runner, on_one_device
from regpose_adapters.training.trainers import TRAINERS

FOLDER = "training"


@dataclass(frozen=True)
class TrainingReport:
    """Where the trained network is, and its accuracy on the test frames."""

    folder: Path
    """The tool's own project, with its training set, test split and network."""
    predictions: Path
    labelled_frames: int
    added_frames: int
    test_frames: int
    within_px: float
    accuracy: Accuracy
    pck_interval: Interval | None
    notes: list[str]


def train_project(
    project: Project,
    training: Training,
    *,
    held_share: float = TEST_SHARE,
    add_tracked: int = ADD_TRACKED,
    min_confidence: float | None = None,
    progress: Progress = no_progress,
    announce: Callable[[str], None] = lambda text: None,
) -> TrainingReport:
    """Train a tool on the labels and on tracked frames, and test it on withheld labels.

    regpose is fitted again without the test frames, so that the added frames do not depend on them.
    """
    (trainer := TRAINERS[training.tool]).check_installed()
    dataset, settings = checked_dataset(project), on_one_device(project.settings)
    split, notes = _test_split(Split.of_labels(dataset.recordings, settings), settings, held_share)
    checks.check_trainable(trainer, split)
    dataset = replace(dataset, recordings=split.recordings)
    count = min(add_tracked, sum(map(len, frames.addable(split, settings).values())))
    with sole_writer(folder := project.output / FOLDER):
        given = dataset, split, settings, training, count, min_confidence, progress
        runner = Runner(folder, *given, tested=True)
        announce(f"{trainer.name} needs about {runner.duration(count)} on {settings.device}.")
        pool, chosen = runner.regpose[1], runner.with_tracked
        outcome = runner.trained(trainer.name, chosen, places(pool.tracks))
        own = runner.written(chosen)
        chosen.write_predictions(outcome.tracks, predictions := own / "predictions.csv")
    within = pool.tolerance_px
    learned = checks.training_pck(outcome, split, within)
    if learned < checks.LEARNED_PCK:
        notes.append(checks.not_learned(trainer.name, learned))
    if add_tracked and not count:
        notes.append("Every frame is labelled, so none could be added. Add a video.")
    scored = pairings(split, outcome.tracks)
    counts = len(split.labelled), chosen.added_count, len(split.scored)
    scores = accuracy(scored, within), pck_interval(scored, within)
    return TrainingReport(own / PROJECT, predictions, *counts, within, *scores, notes)


def _test_split(whole: Split, settings: Settings, share: float) -> tuple[Split, list[str]]:
    """Withhold frames that were placed by hand, since verified points are regpose's own."""
    whole = whole.learning_from(whole.references(settings))
    by_hand = {
        r.name: r.labels.take(~(r.labels.source == Source.VERIFIED).any((1, 2)))
        for r in whole.recordings
        if r.labels is not None
    }
    if len(placed := places(by_hand)) > 1:
        held = hold_out(whole.learning_from(placed), settings, share).scored
        return whole.holding_out(held), []
    split = hold_out(whole, settings, share)
    tested = counted(len(split.scored), "test frame")
    return split, [f"Too few frames were placed wholly by hand, so {tested} hold verified points."]
