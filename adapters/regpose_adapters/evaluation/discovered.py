"""Scoring the stored tracks of `regpose discover`, whose names differ from the truth's."""

from dataclasses import replace
from pathlib import Path

from regpose import RegposeError
from regpose.engine import method_of
from regpose.errors import warn
from regpose.metrics.centre_lines import LineScore, line_score
from regpose.metrics.naming import named_by_position
from regpose_adapters.evaluation.external import against_truth
from regpose_adapters.evaluation.splits import Split
from regpose_adapters.evaluation.trials import Trial
from regpose_adapters.io.dataset import Dataset
from regpose_adapters.project.project import Project
from regpose_adapters.results import latest_tracks, result_header, result_problem, tracking_command
from regpose_adapters.running import load_model


def is_discovered(project: Project, dataset: Dataset) -> bool:
    """Whether the project's tracks get their names from `discover`, now or once it has run."""
    shared = [r for r in dataset.recordings if r.name not in dataset.discovered]
    if tracking_command(project, shared) == "discover":
        return True
    headers = {r.name: result_header(project, r.name) for r in shared}
    return any(
        header and header.discovered and not result_problem(project, dataset, name)
        for name, header in headers.items()
    )


def discovered_run(
    truth: Path, project: Project, dataset: Dataset, within: float | None
) -> tuple[Split, Trial, LineScore | None]:
    """The truth, the stored tracks under its names, and for worms the score of their lines."""
    split = against_truth(truth, project, dataset, by_name=False)
    known = {recording.name for recording in dataset.recordings}
    truths, tracks, tolerances, as_found = {}, {}, [], []
    for name, true in split.truth.items():
        if name not in known:
            raise RegposeError(
                f"{truth} has points on '{name}', which is not in the project. "
                "Add it to `videos`, and run `regpose discover`."
            )
        problem, found = result_problem(project, dataset, name), latest_tracks(project, name)
        if found is None:
            raise RegposeError(problem)
        if problem:
            warn(problem)
        tolerances.append(tolerance := _tolerance(project, name, within))
        as_found.append((true, found))
        truths[name], tracks[name] = named_by_position(true, found, within or tolerance)
    trial, of_worms = (
        Trial(tracks, max(tolerances), False),
        method_of(project.settings).target == "centre lines",
    )
    lines = line_score(as_found, within or trial.tolerance_px) if of_worms else None
    return replace(split, truth=truths), trial, lines


def _tolerance(project: Project, name: str, within: float | None) -> float:
    header, model = result_header(project, name), load_model(project, name)
    stated = model.tolerance_px if model else header and header.tolerance_px
    if tolerance := stated or project.settings.tolerance_px or within:
        return tolerance
    raise RegposeError(f"The tracks of {name} do not say how near is right. Give --within.")
