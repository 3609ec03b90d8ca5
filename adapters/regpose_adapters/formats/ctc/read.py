"""A folder of label images with its table. Each label's centroid becomes a point."""

import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from scipy import ndimage

from regpose import Frames, RegposeError
from regpose.core.frames import Image
from regpose.errors import warn
from regpose.postprocessing.lineage import daughter_name
from regpose_adapters.formats.ctc.table import RESULT, TrackLine, read_track_table
from regpose_adapters.io.dataset import Dataset, Origin
from regpose_adapters.io.reading.assembly import assemble, part_on
from regpose_adapters.io.reading.locator import MediaLocator
from regpose_adapters.io.reading.points import (
    empty_tracks,
    factorize,
    listing,
    named_skeleton,
    put_labels,
    put_predictions,
)
from regpose_adapters.media.axes import AxesHint
from regpose_adapters.media.images import page_count, read_image
from regpose_adapters.media.missing import MissingFrames
from regpose_adapters.media.opening import open_frames
from regpose_adapters.media.stacks import read_stack

_LABEL_IMAGE = re.compile(r"(?:man_track|mask)([0-9]{1,9})\.tiff?", re.IGNORECASE)


def read_ctc(table: Path, locator: MediaLocator) -> Dataset:
    """Read the folder of `table`. man_track.txt gives labels, and res_track.txt predictions."""
    lines, files = read_track_table(table), _label_images(table.parent)
    _warn_of_missing_frames(table, lines, files)
    keypoints, columns = factorize(list(_names(lines).values()))
    column_of, shape = dict(zip(lines, columns, strict=True)), _read(files[min(files)]).shape
    tracks = empty_tracks(named_skeleton(table, keypoints), [""], list(files), table, len(shape))
    for row, (frame, path) in enumerate(files.items()):
        centroids = _centroids(path, shape)
        expected = {line.label for line in lines.values() if line.first <= frame <= line.last}
        if stray := sorted(centroids.keys() ^ expected):
            raise RegposeError(
                f"{path} and {table.name} disagree on whether the label {listing(stray)} is in "
                f"frame {frame}. Correct the one that is wrong."
            )
        at = row, 0, [column_of[label] for label in centroids]
        points = np.array(list(centroids.values())).reshape(-1, len(shape))
        if table.name == RESULT:
            put_predictions(tracks, at, points, 1.0)
        else:
            put_labels(tracks, at, points)
    name, frames = _recording(table, locator, shape, max(files) + 1)
    part = part_on(name, frames, [tracks], None)
    return assemble([part], tracks.skeleton, tracks.individuals, Origin("ctc", table))


def _label_images(folder: Path) -> dict[int, Path]:
    files: dict[int, Path] = {}
    for path in sorted(folder.iterdir()):
        if (name := _LABEL_IMAGE.fullmatch(path.name)) and files.setdefault(
            int(name[1]), path
        ) != path:
            raise RegposeError(f"{path} and {files[int(name[1])].name} are one frame. Remove one.")
    if not files:
        raise RegposeError(f"{folder} has no man_track000.tif or mask000.tif. Restore them.")
    return dict(sorted(files.items()))


def _warn_of_missing_frames(
    table: Path, lines: Mapping[int, TrackLine], files: Mapping[int, Path]
) -> None:
    first, last = min(t.first for t in lines.values()), max(t.last for t in lines.values())
    if missing := last + 1 - first - sum(first <= frame <= last for frame in files):
        warn(f"{table}: {missing:,} of its frames have no label image, and so have no points.")


def _names(lines: Mapping[int, TrackLine]) -> dict[int, str]:
    """Name each label. A parent's only child is the same cell, seen again after a gap."""
    children, seen = Counter(line.parent for line in lines.values()), Counter[int]()
    names: dict[int, str] = {}
    for label, _, _, parent in lines.values():
        seen[parent] += 1
        if not parent:
            names[label] = f"cell{label}"
        elif children[parent] == 1:
            names[label] = names[parent]
        else:
            names[label] = daughter_name(names[parent], seen[parent])
    return names


def _read(path: Path) -> Image:
    image = read_stack(path) if page_count(path) > 1 else read_image(path)
    if image.dtype.kind not in "ui" or image.ndim > 2 + (page_count(path) > 1) or image.min() < 0:
        raise RegposeError(f"{path} is not a label image. Save it as grey whole numbers.")
    return image


def _centroids(path: Path, shape: tuple[int, ...]) -> dict[int, tuple[float, ...]]:
    if (image := _read(path)).shape != shape:
        raise RegposeError(
            f"{path} has the shape {image.shape}, and the first label image {shape}. Replace it."
        )
    pixels = ndimage.value_indices(image, ignore_value=0)
    return {int(label): tuple(axis.mean() for axis in at[::-1]) for label, at in pixels.items()}


def _recording(
    table: Path, locator: MediaLocator, shape: tuple[int, ...], count: int
) -> tuple[str, Frames]:
    """The images of 01_GT/TRA or 01_RES are the recording `01`, or else the project's only one."""
    folder = table.parent.parent if table.parent.name == "TRA" else table.parent
    name = re.sub(r"_(GT|RES)$", "", folder.name)
    listed = [each for each in locator.listed if each.name == name] or locator.listed
    if len(listed) == 1:
        name, frames = listed[0].name, listed[0].frames
    elif name != folder.name and (images := folder.with_name(name)).is_dir():
        frames = open_frames(images, AxesHint("TZYX" if len(shape) == 3 else "TYX"))
    else:
        problem = f"The images of {table} cannot be found. Give them under `videos`."
        return name, MissingFrames(problem, count, ndim=len(shape))
    size = frames.original(0).shape[: frames.ndim]
    if size != shape or len(frames) < count:
        raise RegposeError(
            f"{table} is of {count} frames in the shape {shape}, but '{name}' has {len(frames)} in "
            f"{size}. Check that they belong together, and the setting `axes`."
        )
    return name, frames
