"""One DeepLabCut or Lightning Pose table: a person's labels, or a network's predictions."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from regpose import RegposeError, Skeleton, Tracks
from regpose.errors import warn
from regpose_adapters.formats.dlc.pandas_h5 import plain_data_in
from regpose_adapters.formats.dlc.pose_table import (
    PoseTable,
    is_coords_row,
    table_from_h5,
    table_from_sheet,
    tracks_of,
)
from regpose_adapters.formats.dlc.read_config import is_dlc_config
from regpose_adapters.io.dataset import Dataset, Origin
from regpose_adapters.io.reading.assembly import Part, assemble, check_length, part_on, video_part
from regpose_adapters.io.reading.locator import MediaLocator
from regpose_adapters.io.reading.numbers import frame_numbers
from regpose_adapters.io.reading.points import Blanks, settle_blanks
from regpose_adapters.io.reading.rows import read_sheet
from regpose_adapters.io.reading.stills import (
    ImageRows,
    VideoHint,
    folder_parts,
    image_parts,
    on_new_frames,
)
from regpose_adapters.io.sources import Sources, read_sources
from regpose_adapters.io.yaml_file import read_yaml
from regpose_adapters.media.images import images_in, natural_order

LABELED_DATA = "labeled-data"
_DRAWN = "_labeled"

_METADATA = "_meta.pickle"
_CONFIG_WITHIN = 3  # folders above the table


def read_table(path: Path) -> PoseTable:
    """A table as it is stored, from HDF5 or CSV."""
    if path.suffix.lower() == ".h5":
        return table_from_h5(path)
    sheet = read_sheet(path, is_coords_row)
    if (coords := sheet.find(is_coords_row)) is None:
        raise RegposeError(f"{path} has no header row of x and y. Restore it from the .h5 file.")
    return table_from_sheet(sheet, coords)


def dataset_of_table(table: PoseTable, locator: MediaLocator, blanks: Blanks) -> Dataset:
    """Return a table's points as a dataset, on the images or the video that it refers to."""
    if table.path.parent.parent.name == LABELED_DATA:
        searched = [table.path.parent, *locator.search_paths]
        locator = replace(locator, root=table.path.parents[2], search_paths=searched)
    sources = read_sources(locator.root)
    rows, recorded = labelled_rows(table, sources)
    settle_blanks([rows.tracks], [recorded], blanks, table.path)
    if table.counts_frames:
        parts = [_video_part(table, rows.tracks, locator)]
    else:
        parts = image_parts(rows, locator)
    labelled = rows.tracks.given.any() or not rows.tracks.source.any()
    if labelled and not table.counts_frames and table.path.parent == locator.root:
        # One table at the root, as Lightning Pose keeps it, speaks for the whole project.
        taken = {part.name for part in parts}
        for folder in (f for f in label_folders(locator.root) if f.name not in taken):
            parts += unlabelled_parts(folder, rows.tracks, locator)
    origin = Origin("dlc-table" if labelled else "dlc-analysis", table.path, table.scorers[0])
    skeleton = with_symmetries(rows.tracks.skeleton, sources)
    return assemble(parts, skeleton, rows.tracks.individuals, origin)


def labelled_rows(
    table: PoseTable, sources: Sources, scorer: str | None = None
) -> tuple[ImageRows, NDArray[np.bool_]]:
    """Return the table's rows, and which of them regpose exported."""
    rows = ImageRows(tracks_of(table, scorer), table.rows, table.places)
    return rows, sources.restore(rows.tracks, rows.names if sources.frames else table.rows)


def label_folders(root: Path) -> list[Path]:
    """The folders of extracted frames, without DeepLabCut's copies with the labels drawn on."""
    folders = [f for f in (root / LABELED_DATA).glob("*") if f.is_dir()]
    names = {folder.name for folder in folders}

    def is_drawn_copy(folder: Path) -> bool:
        if not folder.name.endswith(_DRAWN):
            return False
        return folder.name.removesuffix(_DRAWN) in names or not any(folder.glob("CollectedData*"))

    kept = (f for f in folders if not is_drawn_copy(f) and not f.name.startswith("."))
    return sorted(kept, key=natural_order)


def unlabelled_parts(
    folder: Path, like: Tracks, locator: MediaLocator, hint: VideoHint | None = None
) -> list[Part]:
    """The recording behind a folder that has no labels: its video, or else its images, if any."""
    if not images_in(folder):
        return []
    return folder_parts(folder, ImageRows(like.take(slice(0)), [], []), locator, hint)


def with_symmetries(skeleton: Skeleton, sources: Sources) -> Skeleton:
    """Return the skeleton with the left and right pairs that regpose's export recorded."""
    pairs = [pair for pair in sources.symmetries if set(pair) <= set(skeleton.keypoints)]
    return replace(skeleton, symmetries=tuple(pairs))


def _video_part(table: PoseTable, tracks: Tracks, locator: MediaLocator) -> Part:
    frames = frame_numbers(table.rows, table.places.__getitem__)
    _, first = np.unique(frames, return_index=True)
    for row in np.setdiff1d(np.arange(len(frames)), first)[:1]:
        raise RegposeError(f"{table.places[row]}: frame {frames[row]} is listed twice. Remove one.")
    # With DeepLabCut's `destfolder`, the analysis lies in a folder beside its video.
    places = locator, replace(locator, root=locator.root.parent, search_paths=())
    stems = _video_stems(table)
    options = ((stem, place.videos_called(stem)) for place in places for stem in stems)
    name, found = next((each for each in options if each[1]), (stems[-1], []))
    tracks = on_new_frames(tracks, np.arange(len(frames)), frames)
    if not tracks.given.any():
        tracks.positions[...] += crop_corner(table.path)
    if not found and name == table.path.stem and len(locator.listed) == 1:
        return part_on(locator.listed[0].name, locator.listed[0].frames, [tracks], None)
    part = video_part(name, name, found, [tracks], locator)
    is_whole = not tracks.given.any() and frames.max(initial=0) + 1 == len(frames)
    if is_whole and part.origin.video:
        check_length(part.frames, len(frames), f"{table.path} has a row for each of")
    return part


def _video_stems(table: PoseTable) -> list[str]:
    """Return what the table's video may be called, the longest name first.

    DeepLabCut names an analysis after the video and the scorer. SuperAnimal models put an
    underscore between the two, and a video's own name may hold a scorer's.
    """
    stem, scorers = table.path.stem, [re.escape(scorer) for scorer in table.scorers if scorer]
    starts = re.finditer(f"(?={'|'.join([*scorers, 'DLC_', 'DeepCut_', 'superanimal_'])})", stem)
    cuts = [stem[: found.start()] for found in starts if found.start()]
    names = [name for cut in reversed(cuts) for name in (cut, cut.removesuffix("_")) if name]
    return list(dict.fromkeys(names)) or [stem]


def crop_corner(table: Path) -> tuple[float, float]:
    """Return the x and y to add to the table's points, to put them on the whole frame."""
    # A filtered or stitched table's name adds an ending to that of its analysis.
    records = table.parent.glob(f"*{_METADATA}")
    own = [path for path in records if _extends(table.stem, path.name.removesuffix(_METADATA))]
    if own:
        return _corner_in_metadata(max(own, key=lambda path: len(path.name)))
    for config in (folder / "config.yaml" for folder in table.parents[:_CONFIG_WITHIN]):
        if config.is_file():
            return _corner_in_config(config, table)
    return 0, 0


def _extends(stem: str, analysis: str) -> bool:
    return stem == analysis or stem.startswith(f"{analysis}_")


def _corner_in_metadata(path: Path) -> tuple[float, float]:
    record = plain_data_in(path)
    try:
        data = record.get("data", record)
        x1, _, y1, _ = data["cropping_parameters"] if data.get("cropping") else (0, 0, 0, 0)
        return float(x1), float(y1)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise RegposeError(
            f"{path} does not say how the video was cropped for the analysis. If it was not "
            "cropped, move this file away."
        ) from error


def _corner_in_config(config: Path, table: Path) -> tuple[float, float]:
    file = read_yaml(config)
    if not is_dlc_config(file) or str(file.values.get("cropping")).lower() not in ("true", "yes"):
        return 0, 0
    try:
        x1, y1 = (float(file.values[key]) for key in ("x1", "y1"))
    except (KeyError, TypeError, ValueError) as error:
        raise RegposeError(
            f"{file.where('cropping')}: `cropping` is on, but `x1` and `y1` are not numbers. "
            "Correct them."
        ) from error
    if x1 or y1:
        warn(
            f"{config} has `cropping` on, so the points of {table.name} are moved by ({x1:g}, "
            f"{y1:g}) onto the whole frame. If that analysis had another crop, put its "
            f"{_METADATA} file beside it."
        )
    return x1, y1
