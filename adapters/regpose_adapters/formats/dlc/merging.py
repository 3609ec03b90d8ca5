"""Add frames to a person's own DeepLabCut project, and change none of their labels."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from regpose import RegposeError
from regpose.core.frames import Image, one_plane
from regpose.errors import warn
from regpose_adapters.formats.dlc.pose_table import table_from_h5
from regpose_adapters.formats.dlc.target import Target
from regpose_adapters.formats.dlc.write_tables import (
    LABELED_DATA,
    image_rows,
    machine_labels_path,
    write_hand_labels,
    write_machine_labels,
)
from regpose_adapters.io.reading.stills import frame_in_name
from regpose_adapters.io.sources import SOURCES_FILE, FrameRecord, read_sources, write_sources
from regpose_adapters.io.staging import staged_files, unused_path
from regpose_adapters.io.writing.images import Extract, known_image, numbered_name
from regpose_adapters.io.writing.job import ExportReport, Job
from regpose_adapters.io.writing.training import count_tracked, list_frames
from regpose_adapters.media.images import images_in, read_image

BACKUPS = "regpose-backups"

_SAME_PX = 0.01
_SAME_GREY_LEVELS = 4  # On average. Decoders round colours in their own ways.


def add_labels(job: Job, target: Target, extracts: Sequence[Extract]) -> ExportReport:
    """Add the frames that have no row yet. Only a row that regpose tracked is ever replaced."""
    sources = read_sources(target.root)
    records = {(record.recording, record.frame): record for record in sources.frames}
    tables: dict[str, pd.DataFrame | None] = {}
    added = []
    for images in (_match_project(images, target) for images in extracts):
        if images.folder not in tables:
            tables[images.folder] = target.hand_labels(images.folder)
        new = _not_yet_there(images, tables[images.folder], target, records)
        if new.names:
            tables[new.folder] = _append_rows(tables[new.folder], _rows(new, target))
            records |= {(record.recording, record.frame): record for record in new.records()}
            added.append(new)
    if not added:
        return ExportReport(job.out, 0, 0)
    with _changing(job, target, added) as (folder, backup):
        write_sources(folder / SOURCES_FILE, records.values(), sources.symmetries)
        for name in {images.folder for images in added}:
            write_hand_labels(tables[name], folder / target.columns.table_path(name))
    return _report(job, added, backup, added_tracked=count_tracked([e.tracks for e in added]))


def add_machine_labels(job: Job, target: Target, extracts: Sequence[Extract]) -> ExportReport:
    """Replace the machine labels with these frames, except those that have a hand label."""
    added = []
    for images in (_match_project(images, target) for images in extracts):
        held = _labelled_rows(target.hand_labels(images.folder))
        new = images.take([_identity(name) not in held for name in images.names])
        if new.names and not _holds_machine_labels(new, target):
            added.append(new)
    if not added:
        return ExportReport(job.out, 0, 0)
    with _changing(job, target, added) as (folder, backup):
        for images in added:
            table = _rows(images, target, likelihood=True)
            write_machine_labels(table, folder / LABELED_DATA / images.folder, target.iteration)
    return _report(job, added, backup, to_check=sum(len(images.names) for images in added))


@contextmanager
def _changing(job: Job, target: Target, added: Sequence[Extract]) -> Iterator[tuple[Path, Path]]:
    """Stage the changed files with the new images and config, and back up those they replace."""
    backup = unused_path(target.root / BACKUPS)
    with staged_files(target.root, overwrite=True, backup=backup) as folder:
        for images in added:
            there = target.root / LABELED_DATA / images.folder
            lacking = images.take([not (there / name).exists() for name in images.names])
            lacking.write(folder / LABELED_DATA, job.progress)
        if config := target.config_with(added):
            (folder / target.config.name).write_text(config, encoding="utf-8")
        yield folder, backup


def _report(
    job: Job, added: Sequence[Extract], backup: Path, added_tracked: int = 0, to_check: int = 0
) -> ExportReport:
    frames = sum(len(images.names) for images in added)
    kept = backup if backup.exists() else None
    return ExportReport(job.out, len(added), frames, added_tracked, to_check=to_check, backup=kept)


def _match_project(images: Extract, target: Target) -> Extract:
    """Return the frames under the project's names, reusing its images where it already has them."""
    known = [known_image(images.clip, frame) for frame in images.tracks.frames.tolist()]
    homes = [image.parent for image in known if image and (target.root / image).exists()]
    folder = next((home.name for home in homes if home.parent.name == LABELED_DATA), images.folder)
    place = target.root / LABELED_DATA / folder
    files: dict[int | str, list[Path]] = {}
    for path in images_in(place) if place.is_dir() else []:
        files.setdefault(_identity(path.name), []).append(path)
    names = [
        _name_among(files.get(_identity(name), []), name, images, row)
        for row, name in enumerate(images.names)
    ]
    return replace(images, tracks=target.renamed(images.tracks), folder=folder, names=names)


def _name_among(files: Sequence[Path], name: str, images: Extract, row: int) -> str:
    for file in sorted(files, key=lambda file: file.name != name):
        if _alike(read_image(file), images.png_pixels(row)):
            return file.name
    taken = [file.name for file in files]
    if name not in taken:
        return name
    if (number := frame_in_name(name)) is None:
        raise RegposeError(
            f"{files[0]} is another image than the one of that name in {images.clip.name}. "
            "Rename one of them, or leave out --merge."
        )
    return numbered_name(number, len(str(number)), taken)


def _alike(ours: Image, theirs: Image) -> bool:
    ours, theirs = (one_plane(image, 2, None).astype(np.float32) for image in (ours, theirs))
    return ours.shape == theirs.shape and np.abs(ours - theirs).mean() < _SAME_GREY_LEVELS


def _identity(image: str) -> int | str:
    """Return a key that equates img744.png with img0744.png, and a.jpg with a.png."""
    number = frame_in_name(image)
    return Path(image).stem if number is None else number


def _rows(images: Extract, target: Target, *, likelihood: bool = False) -> pd.DataFrame:
    rows = image_rows(images.folder, images.names)
    return target.columns.table(images.tracks, rows, likelihood=likelihood)


def _labelled_rows(table: pd.DataFrame | None) -> dict[int | str, pd.Series]:
    rows = [] if table is None else table.dropna(how="all").iterrows()
    return {_identity(index[-1]): row for index, row in rows}


def _not_yet_there(
    images: Extract,
    table: pd.DataFrame | None,
    target: Target,
    records: dict[tuple[str, str], FrameRecord],
) -> Extract:
    held, keep, differing = _labelled_rows(table), [], []
    ours = zip(
        _rows(images, target).iterrows(), images.records(), images.tracks.frames, strict=True
    )
    for (_, row), record, frame in ours:
        old = held.get(_identity(record.frame))
        if old is None or record.source == "tracked":
            keep.append(old is None)
            continue
        keep.append(_still_as_tracked(old, records.get((images.folder, old.name[-1]))))
        if not keep[-1] and not _same_numbers(old.reindex(row.index), row):
            differing.append(frame)
    if differing:
        warn(
            f"{list_frames(images.clip, np.array(differing))}: the project has other labels there, "
            "and keeps them. Export a new project to train on the ones that regpose has."
        )
    return images.take(keep)


def _still_as_tracked(row: pd.Series, record: FrameRecord | None) -> bool:
    if record is None or record.source != "tracked":
        return False
    written = {
        (point.individual, point.keypoint, axis)[-row.index.nlevels + 1 :]: value
        for point in record.points
        for axis, value in zip("xy", point.position or (), strict=False)
    }
    now = {column[1:]: value for column, value in row.dropna().items()}
    return now.keys() == written.keys() and all(abs(now[k] - written[k]) < _SAME_PX for k in now)


def _same_numbers(first: pd.Series | Image, second: pd.Series | Image) -> bool:
    same_shape = first.shape == second.shape
    return same_shape and np.allclose(first, second, rtol=0, atol=_SAME_PX, equal_nan=True)


def _append_rows(table: pd.DataFrame | None, rows: pd.DataFrame) -> pd.DataFrame:
    if table is None:
        return rows
    columns = table.columns.append(rows.columns[~rows.columns.isin(table.columns)])
    kept = table[~table.index.isin(rows.index)]
    values = [part.reindex(columns=columns).to_numpy() for part in (kept, rows)]
    return pd.DataFrame(np.concatenate(values), kept.index.append(rows.index), columns).sort_index()


def _holds_machine_labels(images: Extract, target: Target) -> bool:
    path = machine_labels_path(target.root / LABELED_DATA / images.folder, target.iteration)
    if not path.exists():
        return False
    stored, ours = table_from_h5(path), _rows(images, target, likelihood=True)
    same_rows = stored.rows == ["/".join(row) for row in ours.index]
    return same_rows and _same_numbers(stored.values, ours.to_numpy())
