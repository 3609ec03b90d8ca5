"""A COCO keypoint set: annotations.json, and the images that it names."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from regpose import Skeleton, Source, Tracks
from regpose_adapters.io.sources import SOURCES_FILE, write_sources
from regpose_adapters.io.staging import staged_folder
from regpose_adapters.io.writing.images import extract
from regpose_adapters.io.writing.job import ExportReport, Job
from regpose_adapters.io.writing.naming import check_folder_name, file_stems
from regpose_adapters.io.writing.training import count_tracked, training_set

_VISIBLE = 2
_BOX_MARGIN = 0.1  # Of the box's longer side: a body reaches past its keypoints.


def write(job: Job) -> ExportReport:
    """Write the training frames as a folder of images with annotations.json."""
    check_folder_name(job.out)
    images: list[dict[str, Any]] = []
    annotations: list[dict[str, Any]] = []
    records, stems = [], file_stems(job.clips)
    with staged_folder(job.out, job.options.overwrite, job.sources) as folder:
        frames = training_set(job)
        for clip, tracks in frames.items():
            extracted = extract(clip, tracks, stems[clip], cropped=bool(clip.origin.arena))
            for row, (height, width) in enumerate(extracted.write(folder / "images", job.progress)):
                name = f"images/{extracted.folder}/{extracted.names[row]}"
                image = {"id": len(images) + 1, "file_name": name, "width": width, "height": height}
                images.append(image)
                annotations += _annotations(extracted.tracks, row, image)
            records += extracted.records()
        document = {
            "info": {"description": "Exported by regpose", "regpose": job.provenance},
            "licenses": [],
            "images": images,
            "annotations": [{"id": n, **entry} for n, entry in enumerate(annotations, 1)],
            "categories": [_category(job.skeleton)],
        }
        (folder / "annotations.json").write_text(json.dumps(document), encoding="utf-8")
        write_sources(folder / SOURCES_FILE, records)
    return ExportReport(job.out, len(frames), len(images), count_tracked(list(frames.values())))


def _annotations(tracks: Tracks, row: int, image: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for animal, name in enumerate(tracks.individuals):
        if (tracks.source[row, animal] == Source.UNKNOWN).all():
            continue
        points, visible = tracks.positions[row, animal], tracks.visible[row, animal]
        triples = [
            (x, y, _VISIBLE) if seen else (0, 0, 0)
            for (x, y), seen in zip(points.tolist(), visible, strict=True)
        ]
        box = _box(points[visible], (image["width"], image["height"]))
        yield {
            "image_id": image["id"],
            "category_id": 1,
            "keypoints": [number for triple in triples for number in triple],
            "num_keypoints": int(visible.sum()),
            "bbox": box,
            "area": box[2] * box[3],
            "iscrowd": 0,
            **({"individual": name, "track_id": animal + 1} if any(tracks.individuals) else {}),
        }


def _box(points: np.ndarray, size: tuple[int, int]) -> list[float]:
    if not len(points):
        return [0, 0, 0, 0]
    margin = max(1, _BOX_MARGIN * np.ptp(points, axis=0).max())
    low, high = (points.min(0) - margin).clip(0, size), (points.max(0) + margin).clip(0, size)
    return np.concatenate([low, high - low]).round(2).tolist()


def _category(skeleton: Skeleton) -> dict[str, Any]:
    def numbered(pairs: tuple[tuple[str, str], ...]) -> list[list[int]]:
        return [[skeleton.index(name) + 1 for name in pair] for pair in pairs]

    return {
        "id": 1,
        "name": "animal",
        "supercategory": "animal",
        "keypoints": skeleton.keypoints,
        "skeleton": numbered(skeleton.edges),
        "symmetries": numbered(skeleton.symmetries),
        "unique_keypoints": skeleton.unique,
    }
