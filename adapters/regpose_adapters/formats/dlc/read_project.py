"""A DeepLabCut project: its config, its folders of labelled images, and its videos."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from regpose import RegposeError, Skeleton, Tracks
from regpose.core.skeleton import SCENE
from regpose.errors import warn
from regpose_adapters.formats.dlc.pose_table import PoseTable
from regpose_adapters.formats.dlc.read_config import DlcConfig, parse_config
from regpose_adapters.formats.dlc.read_table import (
    label_folders,
    labelled_rows,
    read_table,
    unlabelled_parts,
    with_symmetries,
)
from regpose_adapters.io.dataset import Dataset, Origin
from regpose_adapters.io.paths import exists, fold_name, parts_of
from regpose_adapters.io.reading.assembly import Part, assemble, conform_names, video_part
from regpose_adapters.io.reading.extracted import match_stills
from regpose_adapters.io.reading.locator import MediaLocator, same_files
from regpose_adapters.io.reading.points import Blanks, empty_tracks, listing, settle_blanks
from regpose_adapters.io.reading.stills import (
    ImageRows,
    VideoHint,
    folder_parts,
    frame_in_name,
    image_parts,
)
from regpose_adapters.io.sources import read_sources
from regpose_adapters.io.yaml_file import read_yaml
from regpose_adapters.media.images import ImageFrames, images_in, is_image

_TABLE_PREFIX = "collecteddata"
_AGREEING_PX = 0.01  # a spreadsheet rounds what it saves


def read_dlc_project(path: Path, locator: MediaLocator, blanks: Blanks) -> Dataset:
    """Read all the labels and videos of the project whose config is at `path`."""
    config, sources = parse_config(read_yaml(path)), read_sources(path.parent)
    # The project's own copy of a video may be listed again, under its path on another machine.
    listed = (hint.written for hints in config.videos.values() for hint in hints)
    locator = replace(locator, named=[w for w in listed if parts_of(w)[-2:-1] != ("videos",)])
    folders = label_folders(path.parent)
    namesakes = {fold_name(stem): hints for stem, hints in config.videos.items()}
    videos = {f: _source_of(f, namesakes.get(fold_name(f.name), []), locator) for f in folders}
    tables = {
        folder: labelled_rows(table, sources, config.scorer)
        for folder in folders
        if (table := folder_table(folder, config.scorer))
    }
    written = [rows.tracks for rows, _ in tables.values()]
    skeleton = with_symmetries(_skeleton(config, written, path), sources)
    individuals = _individuals(config, written, path)
    nothing = empty_tracks(skeleton, individuals, [], path)
    parts: list[Part] = []
    for folder, rows in _settle_rows(tables, nothing, config, blanks, path).items():
        own, others = _split_by_owner(rows, folder, locator)
        if (own := own.without_repeats()).images:
            parts += folder_parts(folder, own, locator, videos[folder])
        parts += image_parts(others, locator)
    taken = {fold_name(part.name) for part in parts}
    for folder in (each for each in folders if fold_name(each.name) not in taken):
        parts += unlabelled_parts(folder, nothing, locator, videos[folder])
    places = {folder.name: place for place, folder in enumerate(folders)}
    parts.sort(key=lambda part: places.get(part.name, len(places)))
    for stem, hints in config.videos.items():
        parts += _other_videos(stem, hints, parts, locator)
    origin = Origin("dlc", path, config.scorer)
    return assemble(parts, skeleton, individuals, origin, has_identities=config.has_identities)


def _source_of(folder: Path, hints: Sequence[VideoHint], locator: MediaLocator) -> VideoHint | None:
    """Of the videos that bear a folder's name, the one that shows most of its images."""
    if len(hints) < 2:
        return next(iter(hints), None)
    files = images_in(folder)
    numbers = {i: n for i, path in enumerate(files) if (n := frame_in_name(path.name)) is not None}

    def shown(hint: VideoHint) -> float:
        try:
            video = locator.open(hint.written, locator.videos(hint.written))
        except RegposeError:
            return 0.5  # A missing video is likelier than one that shows none of them.
        return len(match_stills(ImageFrames(files), numbers, video, hint.corner))

    return max(hints, key=shown)


def _other_videos(
    stem: str, hints: Sequence[VideoHint], parts: Sequence[Part], locator: MediaLocator
) -> list[Part]:
    """The listed videos of one name that are no recording yet. Only the first takes that name."""
    files = [locator.videos(hint.written) for hint in hints]
    if not any(files):
        hints, files = hints[:1], [locator.videos_called(stem)]
    added: list[Part] = []
    for hint, found in zip(hints, files, strict=True):
        known = [*parts, *added]
        taken = any(fold_name(part.name) == fold_name(stem) for part in known)
        if not any(_is_of(part, hint, found) for part in known) and not (taken and len(hints) == 1):
            name = "-".join([*parts_of(hint.written)[-2:-1], stem]) if taken else stem
            added.append(video_part(name, hint.written, found, [], locator))
    return added


def _is_of(part: Part, hint: VideoHint, found: Sequence[Path]) -> bool:
    video = part.origin.video
    return part.origin.named_video == hint.written or bool(video and same_files([video], found))


def _settle_rows(
    tables: Mapping[Path, tuple[ImageRows, NDArray[np.bool_]]],
    names: Tracks,
    config: DlcConfig,
    blanks: Blanks,
    path: Path,
) -> dict[Path, ImageRows]:
    """Each folder's rows, with blanks settled by what the whole project places."""
    labels = {
        folder: replace(
            rows, tracks=conform_names(rows.tracks, names.skeleton, names.individuals, path)
        )
        for folder, (rows, _) in tables.items()
    }
    tracks, recorded = [r.tracks for r in labels.values()], [r for _, r in tables.values()]
    settle_blanks(tracks, recorded, blanks, path, has_identities=config.has_identities)
    return labels


def folder_table(folder: Path, scorer: str | None) -> PoseTable | None:
    """The labels of one folder: the project scorer's, from the .h5 file or else from the CSV."""
    files = [
        path
        for path in sorted(folder.iterdir())
        if fold_name(path.name).startswith(_TABLE_PREFIX) and path.suffix.lower() in (".h5", ".csv")
    ]
    stems, expected = list(dict.fromkeys(path.stem for path in files)), f"CollectedData_{scorer}"
    if not stems:
        return None
    stem = expected if expected in stems else min(stems, key=len)
    if len(stems) > 1:
        warn(f"{folder} holds the tables {listing(stems)}. Only '{stem}' is read.")
    by_kind = {path.suffix.lower(): path for path in files if path.stem == stem}
    table = _either(by_kind[".h5"], by_kind[".csv"]) if len(by_kind) > 1 else None
    table = table or read_table(*by_kind.values())
    if scorer not in table.scorers:
        warn(
            f"{table.path} is by the scorer '{table.scorers[0]}', but the config says '{scorer}'. "
            "Its labels are used all the same."
        )
    return table


def _either(h5: Path, csv: Path) -> PoseTable:
    """Return the .h5 table, which DeepLabCut reads, and warn if the CSV differs from it."""
    try:
        stored = read_table(h5)
    except RegposeError as error:
        warn(f"{error} Its copy, {csv.name}, is used.")
        return read_table(csv)
    try:
        differing = _differing_images(stored, read_table(csv))
    except RegposeError as error:
        warn(f"{error} {h5.name} is used, as DeepLabCut does.")
        return stored
    if differing:
        warn(
            f"{csv} and {h5.name} disagree on {listing(differing, 3)}. The .h5 file is used, as "
            "DeepLabCut does. If the CSV is the right one, move the .h5 file out of the folder."
        )
    return stored


def _differing_images(first: PoseTable, second: PoseTable) -> list[str]:
    ours, theirs = _cells(first), _cells(second)
    differing = (
        key[0]
        for key in ours.keys() | theirs.keys()
        if not abs(ours.get(key, np.nan) - theirs.get(key, np.nan)) < _AGREEING_PX
    )
    return sorted(set(differing))


def _cells(table: PoseTable) -> dict[tuple[str, ...], float]:
    images = [row.rpartition("/")[2] for row in table.rows]
    columns = [tuple(name.strip() for name in column[1:]) for column in table.columns]
    filled = np.argwhere(np.isfinite(table.values)).tolist()
    return {(images[row], *columns[column]): table.values[row, column] for row, column in filled}


def _split_by_owner(
    rows: ImageRows, folder: Path, locator: MediaLocator
) -> tuple[ImageRows, ImageRows]:
    """The rows about this folder's images, and any that point at images which lie elsewhere.

    A row often names the folder wrongly, as after a renaming, or when `001` was saved as `1`.
    """
    here = {fold_name(path.name) for path in folder.iterdir()}
    own: list[int] = []
    others: list[int] = []
    for row, image in enumerate(rows.images):
        is_here = fold_name(rows.names[row]) in here
        place = locator.root.joinpath(*parts_of(image)[-3:])
        elsewhere = not is_here and is_image(place) and exists(place)
        (others if elsewhere else own).append(row)
    return rows.take(own), rows.take(others)


def _skeleton(config: DlcConfig, tables: Sequence[Tracks], path: Path) -> Skeleton:
    """The config's body parts in its order, then any that only the tables have."""
    listed = config.skeleton
    used = _in_order(tracks.skeleton.keypoints for tracks in tables)
    keypoints = tuple(_in_order([listed.keypoints, used]))
    if extra := keypoints[len(listed.keypoints) :]:
        warn(f"{path} does not list the body parts {listing(extra)}. Their labels are kept.")
    if tables and (unused := [name for name in listed.keypoints if name not in used]):
        warn(f"{path} lists {listing(unused)}, which no table has: taken as not labelled yet.")
    unique = {name for name in listed.unique if name not in used}
    unique.update(*(tracks.skeleton.unique for tracks in tables))
    for tracks in tables:
        unique -= set(tracks.skeleton.keypoints) - set(tracks.skeleton.unique)
    return replace(listed, keypoints=keypoints, unique=tuple(k for k in keypoints if k in unique))


def _individuals(config: DlcConfig, tables: Sequence[Tracks], path: Path) -> list[str]:
    used = _in_order(tracks.individuals for tracks in tables)
    if not used:
        return list(config.individuals)
    if set(used) - {SCENE} != set(config.individuals) - {SCENE}:
        warn(
            f"{path} lists the individuals {listing(config.individuals)}, but its tables have "
            f"{listing(list(used))}. The tables' names are used."
        )
    ordered = _in_order([[name for name in config.individuals if name in used], used])
    return sorted(ordered, key=lambda name: name == SCENE)


def _in_order(lists: Iterable[Iterable[str]]) -> dict[str, None]:
    return dict.fromkeys(name for names in lists for name in names)
