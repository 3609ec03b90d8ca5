"""COCO keypoint annotations."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from regpose import RegposeError, Skeleton
from regpose.errors import warn
from regpose_adapters.io.dataset import Dataset, Origin
from regpose_adapters.io.reading.assembly import assemble
from regpose_adapters.io.reading.identities import (
    LabelledPose,
    have_identities,
    name_animals,
    tracks_of_poses,
)
from regpose_adapters.io.reading.locator import MediaLocator
from regpose_adapters.io.reading.points import Blanks, listing, named_skeleton, settle_blanks
from regpose_adapters.io.reading.stills import ImageRows, image_parts, on_new_frames
from regpose_adapters.io.reading.text import read_json_as
from regpose_adapters.io.sources import read_sources
from regpose_adapters.media.images import ImageFrames
from regpose_adapters.media.orientation import UPRIGHT, as_stored, orientation_of, swaps_axes

_OCCLUDED, _VISIBLE = 1, 2


class _Entry(BaseModel):
    model_config = ConfigDict(coerce_numbers_to_str=True)


class _Image(_Entry):
    id: str
    file_name: str
    width: float | None = None
    height: float | None = None


class _Annotation(_Entry):
    image_id: str
    category_id: str | None = None
    keypoints: list[float | None] = []
    score: float | None = None
    individual: str | None = None
    track_id: str | None = None
    attributes: dict[str, Any] | None = None

    @property
    def name(self) -> str | None:
        tags = self.attributes or {}
        names = (self.individual, self.track_id, tags.get("object_id"), tags.get("track_id"))
        return next((str(name) for name in names if name is not None), None)


class _Category(_Entry):
    id: str
    name: str = ""
    keypoints: list[str] = []
    skeleton: list[tuple[int, int]] = []
    symmetries: list[tuple[int, int]] = []
    unique_keypoints: list[str] = []


class _Coco(_Entry):
    images: list[_Image]
    annotations: list[_Annotation]
    categories: list[_Category]


def read_coco(path: Path, locator: MediaLocator, blanks: Blanks) -> Dataset:
    """Read a COCO keypoint file. Annotations with a score become predictions."""
    coco = read_json_as(_Coco, path, "COCO keypoints need `images`, `annotations`, `categories`.")
    skeleton = _skeleton(coco, path)
    poses = _poses(coco, len(skeleton.keypoints), path)
    named = have_identities(poses)
    individuals = name_animals([poses], (), path)
    predicted, given = (
        tracks_of_poses(
            [p for p in poses if (p.scores is None) == human], skeleton, individuals, path
        )
        for human in (False, True)
    )
    images = [image.file_name.replace("\\", "/") for image in coco.images]
    names = [images[frame].rpartition("/")[2] for frame in given.frames]
    settle_blanks([given], [read_sources(path.parent).restore(given, names)], blanks, path)
    tracks = predicted.overlaid(given)
    used, count = tracks.frames.tolist(), range(len(tracks.frames))
    places = [f"{path}, image {coco.images[frame].id}" for frame in used]
    rows = ImageRows(on_new_frames(tracks, count, count), [images[frame] for frame in used], places)
    locator = _among_images(locator, path)
    _undo_orientation(rows, [coco.images[frame] for frame in used], locator, path)
    parts, named = image_parts(rows, locator), named or len(individuals) < 2
    return assemble(parts, skeleton, individuals, Origin("coco", path), has_identities=named)


def _undo_orientation(
    rows: ImageRows, entries: Sequence[_Image], locator: MediaLocator, path: Path
) -> None:
    """COCO's tools label a photo as its EXIF tag turns it. Move such points onto its pixels."""
    folders = {w: locator.folder(w, group.names) for w, group in rows.by_folder().items()}
    assumed = []
    for row, (image, entry) in enumerate(zip(rows.images, entries, strict=True)):
        written, _, name = image.rpartition("/")
        folder = folders[written]
        if folder is None or (orientation := orientation_of(folder / name)) == UPRIGHT:
            continue
        height, width = ImageFrames([folder / name]).size_of(0)
        if not (swaps_axes(orientation) and entry.width and width != height):
            assumed.append(name)
        elif entry.width == width:
            continue  # The recorded size shows that it was labelled as it is stored.
        points = rows.tracks.positions
        points[row] = as_stored(points[row], orientation, width, height)
    if assumed:
        warn(
            f"{path} does not show whether {listing(assumed, 3)} were labelled as their EXIF "
            "orientation turns them. That is assumed, as photo viewers do so. Check the labels."
        )


def _among_images(locator: MediaLocator, path: Path) -> MediaLocator:
    """COCO's paths begin at a folder of images that the file does not name."""
    split = path.stem.rpartition("_")[2]
    bases = (path.parent, path.parent.parent)
    usual = [base / sub for base in bases for sub in ("images", f"images/{split}", split)]
    return replace(locator, search_paths=[*usual, *locator.search_paths])


def _skeleton(coco: _Coco, path: Path) -> Skeleton:
    posed = [category for category in coco.categories if category.keypoints]
    ids = {annotation.category_id for annotation in coco.annotations if annotation.keypoints}
    used = [category for category in posed if category.id in ids] or posed[:1]
    if not used:
        raise RegposeError(f"{path} has no category with `keypoints`. Export it as COCO keypoints.")
    category, names = used[0], used[0].keypoints
    if any(other.keypoints != names for other in used):
        raise RegposeError(
            f"{path} has several skeletons ({listing([other.name for other in used])}), and "
            "regpose tracks one. Save each category in a file of its own."
        )
    first = min(1, *(min(pair) for pair in [*category.skeleton, (1, 1)]))  # some tools count from 0
    named = dict(enumerate(names, max(first, 0)))
    edges, symmetries = (
        [(named[a], named[b]) for a, b in pairs if a in named and b in named]
        for pairs in (category.skeleton, category.symmetries)
    )
    unique = category.unique_keypoints
    return named_skeleton(path, names, edges=edges, symmetries=symmetries, unique=unique)


def _poses(coco: _Coco, count: int, path: Path) -> list[LabelledPose]:
    frames = {image.id: at for at, image in enumerate(coco.images)}
    if len(frames) < len(coco.images):
        raise RegposeError(f"{path}: two images have one id. Export the file again.")
    seen, animals = _least_visible_flag(coco, path), _animals_by_category(coco, path)
    poses = []
    for at, annotation in enumerate(coco.annotations):
        if not annotation.keypoints:
            continue
        if len(annotation.keypoints) != 3 * count or annotation.image_id not in frames:
            raise RegposeError(
                f"{path}, annotation {at + 1}: it needs the id of a listed image, and x, y and a "
                f"flag for each of {count} keypoints. Correct or remove it."
            )
        values = np.array(annotation.keypoints, float).reshape(count, 3)
        is_label = annotation.score is None
        shown = values[:, 2:] >= seen if is_label else values[:, 2:] > 0
        scores = (
            None if is_label else np.where(values[:, 2] < 1, values[:, 2], annotation.score or 0)
        )
        name = animals.get(annotation.category_id) if annotation.name is None else annotation.name
        if name is not None or shown.any():
            positions = np.where(shown, values[:, :2], np.nan)
            poses.append(LabelledPose(frames[annotation.image_id], name, positions, scores))
    return poses


def _animals_by_category(coco: _Coco, path: Path) -> dict[str | None, str]:
    """Several categories of one skeleton name animals, if no image has two of a category."""
    posed = [a for a in coco.annotations if a.keypoints and a.name is None]
    used = {annotation.category_id for annotation in posed}
    names: dict[str | None, str] = {c.id: c.name or c.id for c in coco.categories if c.id in used}
    if len(names) < 2:
        return {}
    if len({(a.image_id, names.get(a.category_id), a.score is None) for a in posed}) < len(posed):
        warn(
            f"{path} has the categories {listing(list(names.values()))}, with several of one in an "
            "image. They are not kept: all are tracked as one kind of animal."
        )
        return {}
    return names


def _least_visible_flag(coco: _Coco, path: Path) -> int:
    flags = {flag for a in coco.annotations if a.score is None for flag in a.keypoints[2::3]}
    if _OCCLUDED in flags and _VISIBLE not in flags:
        warn(f"{path} flags no point 2 (visible), so those flagged 1 are taken as visible.")
        return _OCCLUDED
    return _VISIBLE
