"""`regpose compare`: choose the frames, run each tool in turn, and score them alike."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from regpose import Settings
from regpose.errors import counted, warn
from regpose.metrics.accuracy import scored_errors
from regpose.metrics.pairing import Pairing
from regpose.progress import Progress, no_progress
from regpose_adapters.evaluation.caveats import caveats
from regpose_adapters.evaluation.external import ExternalPoints, against_truth
from regpose_adapters.evaluation.page import publish
from regpose_adapters.evaluation.result import as_json
from regpose_adapters.evaluation.run import check_scored, checked_dataset
from regpose_adapters.evaluation.splits import Split, hold_out
from regpose_adapters.evaluation.tracking import can_track
from regpose_adapters.evaluation.trials import pairings
from regpose_adapters.io.dataset import Dataset
from regpose_adapters.project.project import Project
from regpose_adapters.running.lock import sole_writer
from regpose_adapters.training import checks, frames
from regpose_adapters.training.comparison import pretrained
from regpose_adapters.training.comparison.report import comparison_page
from regpose_adapters.training.comparison.result import Comparison, Row
from regpose_adapters.training.dlc_files import project_folder
from regpose_adapters.training.options import ADD_TRACKED, HOLD_OUT, Training
from regpose_adapters.training.outcome import Outcome
from regpose_adapters.training.runner import REGPOSE, Runner, on_one_device
from regpose_adapters.training.trainers import TRAINERS

FOLDER = "comparison"


def compare_project(
    project: Project,
    *,
    truth: Path | None = None,
    held_share: float = HOLD_OUT,
    within: float | None = None,
    add_tracked: int = ADD_TRACKED,
    min_confidence: float | None = None,
    training: Training | None = None,
    dlc_project: Path | None = None,
    shuffle: int = 1,
    predictions: Path | None = None,
    progress: Progress = no_progress,
    announce: Callable[[str], None] = lambda text: None,
) -> Comparison:
    """Run and score each tool, and write the report. `announce` gets the expected duration."""
    trains = not (dlc_project or predictions)
    trainer = TRAINERS[(training := training or Training()).tool]
    if trains or dlc_project:
        trainer.check_installed("Or give a finished DeepLabCut or SLEAP output with --predictions.")
    dataset = checked_dataset(project)
    settings = on_one_device(project.settings)
    split = _split(project, dataset, truth, held_share)
    dataset = replace(dataset, recordings=split.recordings)
    notes: list[str] = []
    if trains or dlc_project:
        checks.check_trainable(trainer, split)
    if add_tracked := add_tracked if trains else 0:
        split, add_tracked, notes = _with_room(split, settings, add_tracked, bool(truth))
    rows: dict[str, Outcome] = {}
    if dlc_project:
        network = pretrained.trained_network(theirs := project_folder(dlc_project), shuffle, split)
        notes += pretrained.network_caveats(theirs, dataset, split)
    if predictions:
        outside = ExternalPoints.read(predictions, project, dataset)
        rows[f"From {predictions.name}"] = output = pretrained.finished_output(outside, split)
        notes += pretrained.output_caveats(outside, output, split, held_out=not truth)
    for note in notes:
        warn(note)
    with sole_writer(folder := project.output / FOLDER):
        given = dataset, split, settings, training, add_tracked, min_confidence, progress
        runner = Runner(folder, *given)
        if trains:
            announce(_estimate(runner))
        rows = {REGPOSE: runner.regpose[0]} | rows
        rows |= _trained_here(runner, notes) if trains else {}
        if dlc_project:
            rows["Your DeepLabCut network"] = runner.trained_elsewhere(network)
        return _write_report(project, truth, runner, rows, within, notes)


def _estimate(runner: Runner) -> str:
    name, device = runner.trainer.name, runner.settings.device
    words = f"In all, {name} needs about {runner.duration(0)} on {device} to train"
    if not runner.add_tracked:
        return f"{words}."
    second = runner.duration(runner.add_tracked)
    return f"{words} on the labels, and up to {second} more with the added frames."


def _trained_here(runner: Runner, notes: list[str]) -> Iterator[tuple[str, Outcome]]:
    yield (name := runner.trainer.name), runner.trained(name, runner.labels_alone)
    if added := runner.with_tracked.added_count:
        name = f"{name} + {counted(added, 'regpose frame')}"
        yield name, runner.trained(name, runner.with_tracked)
    elif runner.add_tracked:
        notes.append("regpose was sure of no whole frame, so none could be added.")


def _split(project: Project, dataset: Dataset, truth: Path | None, share: float) -> Split:
    """Frames with only a few points labelled go to neither tool: a network cannot use them."""
    settings = project.settings
    if truth:
        split = against_truth(truth, project, dataset)
    else:
        split = hold_out(Split.of_labels(dataset.recordings, settings), settings, share)
    split = split.learning_from(split.references(settings))
    trackable = {r.name for r in split.recordings if can_track(r, settings)}
    split = split.scoring([place for place in split.scored if place[0] in trackable])
    check_scored(split.scored)
    return split


def _with_room(
    split: Split, settings: Settings, wanted: int, may_thin: bool
) -> tuple[Split, int, list[str]]:
    """Return a split that leaves frames to add, how many can be added, and notes for the report."""
    notes = []
    if may_thin and not frames.addable(split, settings):
        split = frames.half_scored(split)
        notes.append("The truth covers every frame. Half are scored, and the others may be added.")
    free = sum(map(len, frames.addable(split, settings).values()))
    if not free:
        notes.append("Every frame is labelled or scored, so none can be added. Add a video.")
    return split, min(wanted, free), notes


def _write_report(
    project: Project,
    truth: Path | None,
    runner: Runner,
    outcomes: dict[str, Outcome],
    within: float | None,
    notes: Sequence[str],
) -> Comparison:
    split, (own, pool) = runner.split, runner.regpose
    within = within or pool.tolerance_px
    scored: dict[str, Sequence[Pairing]] = {
        name: pairings(split, outcome.tracks) for name, outcome in outcomes.items()
    }
    rows = [Row.of(name, outcome.run, scored, within) for name, outcome in outcomes.items()]
    for row, outcome in enumerate(outcomes.values()):
        if outcome.run.recipe:
            pck = checks.training_pck(outcome, split, max(within, pool.tolerance_px))
            rows[row] = replace(rows[row], training_pck=pck)
    usual = caveats([(split, replace(pool, tracks=own.tracks))])
    result = Comparison(
        project=str(project.path),
        truth=str(truth.absolute()) if truth else None,
        labelled_frames=len(split.labelled),
        scored_frames=len(split.scored),
        within_px=within,
        rows=rows,
        notes=[
            *notes,
            *_training_caveats(rows, runner.settings),
            *usual,
        ],
        scored={name: tracks.frames.tolist() for name, tracks in split.truth.items()},
    )
    errors = {name: scored_errors(own) for name, own in scored.items()}
    publish(runner.folder, comparison_page(result, errors), as_json(result, "comparison"))
    return result


def _training_caveats(rows: Sequence[Row], settings: Settings) -> Iterator[str]:
    for row in rows:
        if row.run.cut_short:
            yield (
                f"{row.name}: training was cut short, at {row.run.epochs} of "
                f"{row.run.full_epochs} epochs. More may help it."
            )
    if any(row.run.recipe == "cpu" for row in rows):
        yield (
            "The cpu recipe trains a small network on shrunk frames. The tool's own defaults "
            "(--recipe full) usually score higher, and need a GPU or hours."
        )
    steps = [row.run.steps for row in rows if row.run.steps]
    if steps and max(steps) > 1.1 * min(steps):
        yield (
            f"The two networks trained for {steps[0]:,} and {steps[1]:,} steps, so a gain may come "
            "from the steps and not the frames. --steps gives both the same number."
        )
    if settings.crop or settings.mask or settings.channel is not None:
        yield "The settings `crop`, `mask` and `channel` apply to regpose alone."
