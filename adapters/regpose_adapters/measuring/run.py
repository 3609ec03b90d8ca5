"""Measuring every trial of a study."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from regpose import Recording, Tracks
from regpose.errors import RegposeError, did_you_mean, warn
from regpose.measures.options import MeasureOptions
from regpose.measures.space import Space
from regpose.measures.tables import TrialMeasures, with_lengths
from regpose.measures.trial import Trial
from regpose.progress import Progress, no_progress
from regpose_adapters.io.dataset import files_of
from regpose_adapters.io.writing.clips import make_clip
from regpose_adapters.measuring import checks
from regpose_adapters.measuring.maps import floor_image, maps_of
from regpose_adapters.measuring.measurements import Measurements
from regpose_adapters.measuring.methods import methods_paragraph
from regpose_adapters.project.project import Project
from regpose_adapters.results import result_problem, result_provenance
from regpose_adapters.results.exported import stored_results
from regpose_adapters.running.selection import choose_recordings
from regpose_adapters.study.sheet import TIME_COLUMNS, StudyRow
from regpose_adapters.study.spaces import check_space_names, space_of
from regpose_adapters.study.study import Study
from regpose_adapters.study.trial_times import trial_span
from regpose_adapters.study.values import mapping_at, validated

_NOT_SHOWN = {"recording", "individual", "timestamps", "exclude", *TIME_COLUMNS}
_LONE_POINT_PX = 40  # stands in for the length of an animal that is one keypoint


@dataclass(frozen=True, eq=False)
class Tracked:
    """One recording of a study, whose tracks are read when they are needed."""

    recording: Recording
    read: Callable[[], Tracks]
    size: tuple[int, ...] | None  # of its images, as (height, width)
    provenance: Mapping[str, Any] | None = None
    problem: str | None = None  # why its tracks are out of date


@dataclass(frozen=True, eq=False)
class _Plan:
    """One trial, and the rows that describe its animals."""

    source: Tracked
    space: Space
    times: np.ndarray
    time_source: str
    span: tuple[float, float]
    rows: list[StudyRow]

    def trial(self, options: MeasureOptions) -> Trial:
        try:
            tracks = replace(self.source.read(), times=self.times)
            trial = Trial(tracks, self.space, options, *self.span)
            objects = [name for name, zone in self.space.zones.items() if zone.object]
            if trial.anatomy.nose is None and objects:
                raise RegposeError(
                    f"Facing '{objects[0]}' needs a nose. Name its keypoint as `nose` under "
                    "`measures`."
                )
        except RegposeError as error:
            raise RegposeError(f"{self.source.recording.name}: {error}") from error
        return trial


def measure_project(
    project: Project,
    *,
    videos: Sequence[str] = (),
    options: Mapping[str, Any] | None = None,
    per_frame: bool = False,
    progress: Progress = no_progress,
) -> Measurements:
    """Measure a project's stored tracks. `options` outrank those under its `measures`."""
    dataset = project.load()
    if dataset.problems and not videos:
        raise RegposeError("\n".join(dataset.problems))
    study = Study.of(project, dataset.recordings)
    check_space_names(study.file, [each.name for each in dataset.recordings] + list(videos))
    chosen = choose_recordings(dataset.recordings, videos, dataset.problems) if videos else None

    def tracked(name: str) -> Tracked:
        recording = dataset.recording(name)
        clip = make_clip(dataset, recording, stored_results(project, recording))
        if clip is None or clip.tracked is None:
            raise RegposeError(f"{name} has no tracks yet. Run `regpose propagate` first.")
        size = recording.frames.size_of(0)[-2:] if recording.frames.has_images else None
        made, problem = result_provenance(project, name), result_problem(project, dataset, name)
        return Tracked(recording, clip.tracks, size, made, problem)

    names = None if chosen is None else [each.name for each in chosen]
    found = measure_study(study, tracked, options or {}, names, per_frame, progress)
    inputs = [project.path, *files_of(dataset), *filter(None, [study.sheet])]
    return replace(found, project=project.path, inputs=tuple(inputs))


def measure_study(
    study: Study,
    tracked: Callable[[str], Tracked],
    overrides: Mapping[str, Any],
    names: Sequence[str] | None = None,
    per_frame: bool = False,
    progress: Progress = no_progress,
) -> Measurements:
    """Measure the study's recordings, or those of them with these names."""
    given = mapping_at(study.file, "measures") | dict(overrides)
    for key in ("centre", "neck"):
        given |= {key: [given[key]]} if isinstance(given.get(key), str) else {}
    options = validated(MeasureOptions, given, study.file, ("measures",))
    plans = list(_plans(study, tracked, names))
    _check_plans(study, plans)
    body_length = _body_length(plans, options, partial(progress, "Reading tracks"))
    options = with_lengths(options, body_length)
    parts: dict[str, list[pd.DataFrame]] = {}
    maps, notes = [], checks.of_study(study, [row for plan in plans for row in plan.rows], names)
    columns = _study_columns(plans)
    for done, plan in enumerate(plans):
        progress("Measuring", done, len(plans))
        measures, name = TrialMeasures(plan.trial(options)), plan.source.recording.name
        described = _describe_animals(plan, [each.name for each in measures.animals], columns)
        tables = measures.tables() | ({"frames": measures.frames()} if per_frame else {})
        for kind, table in tables.items():
            if clash := set(columns) & set(table.columns):
                raise RegposeError(
                    f"{plan.rows[0].where}: the column `{clash.pop()}` is also a measure. "
                    "Rename it."
                )
            parts.setdefault(kind, []).append(described.merge(table, on="individual"))
        backdrop = floor_image(plan.source.recording.frames, measures.trial, plan.source.size)
        maps += maps_of(measures, described, backdrop)
        notes += checks.of_trial(name, measures, parts["animals"][-1], plan.source.problem)
    progress("Measuring", len(plans), len(plans))
    tables = {kind: pd.concat(each, ignore_index=True) for kind, each in parts.items()}
    notes += checks.of_durations(tables["animals"])
    made = {plan.source.recording.name: plan.source.provenance for plan in plans}
    sources, spaces = [plan.time_source for plan in plans], [plan.space for plan in plans]
    methods = methods_paragraph(measures, body_length, spaces, sources, list(made.values()), tables)
    provenance = {
        "measures": options.model_dump(mode="json"),
        "body_length": body_length,
        "tracks": made,
        "space": {
            x.source.recording.name: x.space.model_dump(exclude_defaults=True) for x in plans
        },
    }
    unit = plans[0].space.unit
    return Measurements(
        tables, unit, tuple(columns), tuple(notes), methods, provenance, tuple(maps)
    )


def _plans(
    study: Study, tracked: Callable[[str], Tracked], names: Sequence[str] | None
) -> Iterator[_Plan]:
    for name, rows in study.rows().items():
        if names is not None and name not in names:
            continue
        source = tracked(name)
        if (timing := study.timing(source.recording)) is None:
            raise RegposeError(
                f"The frame rate of {name} is not known. Give the setting `fps`, or name a file of "
                "`timestamps` for it."
            )
        space = space_of(study.file, name, source.size)
        spans: dict[tuple[float, float], list[StudyRow]] = {}
        for row in rows:
            spans.setdefault(trial_span(row, timing.times, name), []).append(row)
        for span, own in spans.items():
            yield _Plan(source, space, timing.times, timing.source, span, own)


def _check_plans(study: Study, plans: Sequence[_Plan]) -> None:
    if not plans:
        raise RegposeError(
            f"{study.file.path} has no video of the study to measure. Stills have no time, so "
            "list the videos under `videos`."
        )
    lacking = list(dict.fromkeys(x.source.recording.name for x in plans if x.space.unit != "cm"))
    if lacking and any(plan.space.unit == "cm" for plan in plans):
        raise RegposeError(
            f"{study.file.where('space')}: some recordings have a scale, but not "
            f"{', '.join(lacking)}. Copy the arena to them under Arena in `regpose review`."
        )


def _body_length(
    plans: Sequence[_Plan], options: MeasureOptions, advance: Callable[[int, int], None]
) -> float:
    """Return one length for the whole study, so that no group gets thresholds of its own."""
    lengths = []
    for done, plan in enumerate(plans, 1):
        lengths += [animal.length() for animal in plan.trial(options).animals()]
        advance(done, len(plans))
    if any(lengths):
        return float(np.median([length for length in lengths if length]))
    middle = np.mean(plans[0].space.corners or [(0, 0)], 0)
    ends = plans[0].space.to_floor([middle, middle + np.array([1, 0])])
    return _LONE_POINT_PX * float(np.linalg.norm(ends[1] - ends[0]))


def _study_columns(plans: Sequence[_Plan]) -> list[str]:
    found = (key for plan in plans for row in plan.rows for key in row.cells)
    return [key for key in dict.fromkeys(["subject", "group", *found]) if key not in _NOT_SHOWN]


def _describe_animals(plan: _Plan, animals: Sequence[str], columns: Sequence[str]) -> pd.DataFrame:
    """Return a row of the study's columns for each animal that is measured."""
    name, rows = plan.source.recording.name, dict[str, StudyRow]()
    for row in plan.rows:
        individual = row.cells.get("individual")
        if individual is None and row.cells.get("subject") in animals:
            individual = row.cells["subject"]
        if individual is not None and individual not in animals and any(animals):
            raise RegposeError(
                f"{row.where}: {name} has no animal '{individual}'. "
                f"{did_you_mean(individual, animals)}"
            )
        for animal in [individual] if individual in animals else animals:
            if animal in rows:
                raise RegposeError(
                    f"{row.where}: {name} is listed twice. Remove one row, or tell them apart by "
                    "their `start`, or by the tracked animal's name under `individual`."
                )
            rows[animal or ""] = row
    described = []
    for animal, row in rows.items():
        cells = {column: row.cells.get(column, "") for column in columns}
        is_shared = sum(each is row for each in rows.values()) > 1
        subject = f"{cells['subject'] or name}{f' {animal}' if is_shared else ''}"
        described.append({"recording": name, **cells, "subject": subject, "individual": animal})
    table = pd.DataFrame(described)
    table.insert(len(table.columns), "trial_start_s", plan.span[0])
    if len(rows) < len(animals):
        others = ", ".join(animal for animal in animals if animal not in rows)
        warn(f"No row of the study names {others} of {name}, which is measured only as a partner.")
    return table
