"""`regpose evaluate`: fit without the scored frames, track them, and measure."""

from collections.abc import Iterator, Sequence, Sized
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from regpose import RegposeError, engine
from regpose.errors import warn
from regpose.interface import device
from regpose.metrics.accuracy import accuracy, by_keypoint, pck_interval, scored_errors
from regpose.metrics.advice import advise
from regpose.metrics.calibration import calibration
from regpose.metrics.pairing import Pairing
from regpose.metrics.tracking import hota_of, identity, mot
from regpose.progress import Progress, no_progress
from regpose_adapters.evaluation import splits
from regpose_adapters.evaluation.caveats import caveats
from regpose_adapters.evaluation.discovered import discovered_run, is_discovered
from regpose_adapters.evaluation.external import against_truth
from regpose_adapters.evaluation.page import publish
from regpose_adapters.evaluation.report import evaluation_page
from regpose_adapters.evaluation.result import CurvePoint, Evaluation, as_json
from regpose_adapters.evaluation.splits import Split, spread
from regpose_adapters.evaluation.trees import tree_score
from regpose_adapters.evaluation.trials import Trial, pairings, run_trial
from regpose_adapters.evaluation.worst import WorstFrame, worst_frames
from regpose_adapters.io.dataset import Dataset
from regpose_adapters.project.project import Project
from regpose_adapters.results import latest_tracks, result_problem
from regpose_adapters.running import load_model
from regpose_adapters.running.lock import sole_writer

FOLDER = "evaluation"
FOLDS = 5

_CURVE_COUNTS = (1, 3, 5, 10, 20, 50, 100)
_CURVE_FRAMES = 50  # scored for each count

Runs = Sequence[tuple[Split, Trial]]
Curve = dict[int, list[Pairing]]


def evaluate_project(
    project: Project,
    *,
    truth: Path | None = None,
    folds: int = FOLDS,
    within: float | None = None,
    curve: bool = True,
    progress: Progress = no_progress,
) -> Evaluation:
    """Score the project, and write the report into its results folder."""
    dataset, settings, folder = _load_dataset(project), project.settings, project.output / FOLDER
    if truth and is_discovered(project, dataset):
        whole, found, lines = discovered_run(truth, project, dataset, within)
        with sole_writer(folder):
            scored = pairings(whole, found.tracks)
            result, worst = _measure_runs(
                project, truth, whole, [(whole, found)], scored, {}, within
            )
            return _write_report(
                replace(result, method="discovered", lines=lines), scored, worst, folder
            )
    dataset = _fit_to_track(project, dataset)
    whole = Split.of_labels(dataset.recordings, settings)
    whole = against_truth(truth, project, dataset) if truth else whole
    parts = [whole] if truth else splits.folds(whole, settings, folds)
    with sole_writer(folder):
        trials = _Trials(project, folder / "trials", progress)
        finished = _finished_tracks(project, dataset, whole) if truth else None
        runs = [(whole, finished)] if finished else trials.main(parts)
        scored = [pairing for split, trial in runs for pairing in pairings(split, trial.tracks)]
        check_scored(scored)
        most = int(np.median([len(split.references(settings)) for split in parts]))
        by_count = dict(trials.fewer_labels(whole, most)) | {most: scored} if curve else {}
        result, worst = _measure_runs(project, truth, whole, runs, scored, by_count, within)
        return _write_report(result, scored, worst, folder)


def checked_dataset(project: Project) -> Dataset:
    """Load the project's labelled recordings, and refuse those that cannot be evaluated."""
    return _fit_to_track(project, _load_dataset(project))


def _load_dataset(project: Project) -> Dataset:
    dataset = project.load()
    for problem in dataset.problems:
        warn(problem)
    return dataset


def _fit_to_track(project: Project, dataset: Dataset) -> Dataset:
    """The recordings that one model can learn from."""
    labelled = [group for group in dataset.groups() if any(r.labels for r in group.recordings)]
    if len(labelled) > 1:
        raise RegposeError(
            f"{project.path} has several recordings with names of their own, which cannot learn "
            "from each other. Run `regpose evaluate` with --truth, or on a project of one of them."
        )
    dataset = labelled[0] if labelled else dataset
    engine.validate(dataset.recordings, project.settings)
    if project.settings.device not in ("auto", "cpu"):
        device.check_device(project.settings)
    return dataset


def _write_report(
    result: Evaluation, scored: list[Pairing], worst: list[WorstFrame], folder: Path
) -> Evaluation:
    html = evaluation_page(result, scored_errors(scored), worst)
    publish(folder, html, as_json(result, "evaluation"))
    return result


def check_scored(scored: Sized) -> None:
    """Raise an error if no scored frame could be tracked."""
    if not scored:
        raise RegposeError(
            "No scored frame can be tracked: without the selector, each recording needs a label "
            "to set out from. Label two or more frames of one recording."
        )


@dataclass(frozen=True)
class _Trials:
    project: Project
    folder: Path
    progress: Progress

    def main(self, parts: Sequence[Split]) -> Runs:
        titles = [f"Fold {n + 1} of {len(parts)}" for n in range(len(parts))]
        pairs = zip(parts, titles if len(parts) > 1 else ["All labels"], strict=True)
        return [(split, self._run(split, title, keep_names=True)) for split, title in pairs]

    def fewer_labels(self, whole: Split, most: int) -> Iterator[tuple[int, list[Pairing]]]:
        """One fit for each count, scored on the truth or else on the labels that it leaves."""
        references = whole.references(self.project.settings)
        for count in (count for count in _CURVE_COUNTS if count <= 0.75 * most):
            kept = spread(references, count)
            if whole.truth:
                split = whole.learning_from(kept)
            else:
                split = whole.holding_out(set(whole.labelled) - set(kept))
            split = split.scoring(spread(split.scored, _CURVE_FRAMES))
            trial = self._run(split, f"With {count} labelled", keep_names=False)
            if scored := pairings(split, trial.tracks):
                yield count, scored

    def _run(self, split: Split, title: str, *, keep_names: bool) -> Trial:
        settings = self.project.settings
        return run_trial(split, settings, self.folder, title, self.progress, keep_names=keep_names)


def _finished_tracks(project: Project, dataset: Dataset, split: Split) -> Trial | None:
    """The results of `propagate`, if they are whole and fresh for all that is scored."""
    known = {recording.name for recording in dataset.recordings}
    if any(name not in known or result_problem(project, dataset, name) for name in split.truth):
        return None
    stored = {name: latest_tracks(project, name) for name in split.truth}
    tracks = {name: own for name, own in stored.items() if own is not None}
    model = load_model(project, next(iter(split.truth)))
    return Trial.of(model, tracks) if model else None


def _measure_runs(
    project: Project,
    truth: Path | None,
    whole: Split,
    runs: Runs,
    scored: list[Pairing],
    curve: Curve,
    within: float | None,
) -> tuple[Evaluation, list[WorstFrame]]:
    tolerances = [t.tolerance_px for split, t in runs for _ in pairings(split, t.tracks)]
    tolerance = round(float(np.median(tolerances)), 1) or min(tolerances)
    within = within or tolerance
    worst = worst_frames(scored, whole, within)
    trees = tree_score(project, truth, runs)
    result = Evaluation(
        project=str(project.path),
        method="truth" if truth else "cross-validation",
        truth=str(truth.absolute()) if truth else None,
        folds=None if truth else len(runs),
        labelled_frames=len(whole.references(project.settings)),
        scored_frames=_frame_count(scored),
        within_px=within,
        tolerance_px=tolerance,
        accuracy=accuracy(scored, within),
        pck_interval=pck_interval(scored, within),
        keypoints=by_keypoint(scored, within),
        mot=mot(scored, within),
        hota=hota_of(scored, within),
        identity=identity(scored, within),
        trees=trees,
        calibration=calibration(scored, tolerances),
        curve=[
            CurvePoint(count, _frame_count(own), accuracy(own, within), pck_interval(own, within))
            for count, own in curve.items()
        ],
        advice=advise(curve, within) if curve else None,
        worst_frames=[frame.score for frame in worst],
        notes=[*caveats(runs), *(trees.notes if trees else ())],
        settings=project.settings.model_dump(mode="json"),
    )
    return result, worst


def _frame_count(scored: Sequence[Pairing]) -> int:
    return sum(len(pairing.truth.frames) for pairing in scored)
