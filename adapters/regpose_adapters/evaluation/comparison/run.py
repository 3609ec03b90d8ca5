"""`regpose compare`: choose the frames, run each tool in turn, and score them alike."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from regpose import RegposeError, Settings
from regpose.engine import device
from regpose.errors import warn
from regpose.metrics.accuracy import scored_errors
from regpose.metrics.pairing import Pairing
from regpose.progress import Progress, no_progress
from regpose.sampling.training_set import MIN_CONFIDENCE
from regpose_adapters.evaluation.caveats import caveats
from regpose_adapters.evaluation.comparison import frames, pretrained
from regpose_adapters.evaluation.comparison.options import ADD_TRACKED, HOLD_OUT, Training
from regpose_adapters.evaluation.comparison.outcome import Outcome
from regpose_adapters.evaluation.comparison.report import comparison_page
from regpose_adapters.evaluation.comparison.result import Comparison, Row
from regpose_adapters.evaluation.comparison.runner import (
    REGPOSE,
    ComparisonRunner,
    check_deeplabcut,
)
from regpose_adapters.evaluation.external import ExternalPoints, against_truth
from regpose_adapters.evaluation.page import publish
from regpose_adapters.evaluation.result import as_json
from regpose_adapters.evaluation.run import check_scored, checked_dataset
from regpose_adapters.evaluation.splits import Split, hold_out
from regpose_adapters.evaluation.tracking import can_track
from regpose_adapters.evaluation.trials import pairings
from regpose_adapters.formats.dlc.networks import project_folder
from regpose_adapters.io.dataset import Dataset
from regpose_adapters.project.project import Project
from regpose_adapters.running.lock import sole_writer

FOLDER = "comparison"


def compare_project(
    project: Project,
    *,
    truth: Path | None = None,
    held_share: float = HOLD_OUT,
    within: float | None = None,
    add_tracked: int = ADD_TRACKED,
    min_confidence: float = MIN_CONFIDENCE,
    training: Training | None = None,
    dlc_project: Path | None = None,
    shuffle: int = 1,
    predictions: Path | None = None,
    progress: Progress = no_progress,
    announce: Callable[[str], None] = lambda text: None,
) -> Comparison:
    """Write the report into the results folder. `announce` is told how long training will take."""
    trains = not (dlc_project or predictions)
    if trains or dlc_project:
        check_deeplabcut()
    dataset = checked_dataset(project)
    settings = _on_one_device(project.settings)
    split = _split(project, dataset, truth, held_share)
    dataset = replace(dataset, recordings=split.recordings)
    notes: list[str] = []
    if (trains or dlc_project) and any(r.frames.ndim == 3 for r in split.recordings):
        raise RegposeError("DeepLabCut does not track in volumes. Use `regpose evaluate`.")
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
        recipe = training or Training(), add_tracked, min_confidence
        comparison_runner = ComparisonRunner(
            folder, dataset, split, settings, *recipe, progress, notes
        )
        if trains:
            announce(comparison_runner.estimate())
        rows = {REGPOSE: comparison_runner.regpose[0]} | rows
        rows |= comparison_runner.trained_here() if trains else {}
        if dlc_project:
            rows["Your DeepLabCut network"] = comparison_runner.trained_elsewhere(network)
        return _reported(project, truth, comparison_runner, rows, within)


def _on_one_device(settings: Settings) -> Settings:
    """Resolve the device `auto` once, since each tool would resolve it differently."""
    if settings.device != "auto":
        return settings
    return settings.model_copy(update={"device": device.check_device(settings).type})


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


def _reported(
    project: Project,
    truth: Path | None,
    comparison_runner: ComparisonRunner,
    outcomes: dict[str, Outcome],
    within: float | None,
) -> Comparison:
    split, (own, pool) = comparison_runner.split, comparison_runner.regpose
    within = within or pool.tolerance_px
    scored: dict[str, Sequence[Pairing]] = {
        name: pairings(split, outcome.tracks) for name, outcome in outcomes.items()
    }
    rows = [Row.of(name, outcome.run, scored, within) for name, outcome in outcomes.items()]
    usual = caveats([(split, replace(pool, tracks=own.tracks))])
    result = Comparison(
        project=str(project.path),
        truth=str(truth.absolute()) if truth else None,
        labelled_frames=len(split.labelled),
        scored_frames=len(split.scored),
        within_px=within,
        rows=rows,
        notes=[
            *comparison_runner.notes,
            *_training_caveats(rows, comparison_runner.settings),
            *usual,
        ],
        scored={name: tracks.frames.tolist() for name, tracks in split.truth.items()},
    )
    errors = {name: scored_errors(own) for name, own in scored.items()}
    publish(
        comparison_runner.folder, comparison_page(result, errors), as_json(result, "comparison")
    )
    return result


def _training_caveats(rows: Sequence[Row], settings: Settings) -> Iterator[str]:
    for row in rows:
        if row.run.cut_short:
            yield (
                f"{row.name}: training was cut short, at {row.run.epochs} of "
                f"{row.run.full_epochs} epochs. More may help it."
            )
    steps = [row.run.steps for row in rows if row.run.steps]
    if steps and max(steps) > 1.1 * min(steps):
        yield (
            f"The two networks trained for {steps[0]:,} and {steps[1]:,} steps, so a gain may come "
            "from the steps and not the frames. --steps gives both the same number."
        )
    if settings.crop or settings.mask or settings.channel is not None:
        yield "The settings `crop`, `mask` and `channel` apply to regpose alone."
