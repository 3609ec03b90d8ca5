"""A record of who placed each exported point, for formats that treat every point as a label.

A training set may hold tracked frames. This record lets them be read back as `tracked`, unless a
person has changed them since. It is a side file, or part of a SLEAP file's provenance.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field, ValidationError

from regpose import RegposeError, Source, Tracks
from regpose_adapters.io.reading.text import read_json

SOURCES_FILE = "regpose-sources.json"
PROVENANCE_KEY = "regpose_sources"
VERSION = 1

_UNMOVED_PX = 0.01  # above the rounding of a save in another tool, below any drag

SourceName = Literal["unknown", "tracked", "verified", "human"]


class PointRecord(BaseModel):
    """One exported point, with its position in the exported image's pixels."""

    individual: str
    keypoint: str
    position: tuple[float, float] | None
    source: SourceName
    confidence: float = Field(ge=0, le=1)


class FrameRecord(BaseModel):
    """One exported frame. `frame` is its image's name, or its number in the file."""

    recording: str
    frame: str
    """The exported image's file name, or else the frame's number in the exported file."""
    source: SourceName
    """The lowest source among the frame's known points."""
    points: list[PointRecord]


class Sources(BaseModel):
    """The records of an export's frames, and its left and right pairs."""

    version: int = VERSION
    frames: list[FrameRecord] = []
    symmetries: list[tuple[str, str]] = []
    """The skeleton's left-right pairs, for formats that have no place for them."""

    def restore(self, tracks: Tracks, keys: Sequence[str | int]) -> NDArray[np.bool_]:
        """Give points that were read as a person's the source that they were exported with.

        Where a person changed a frame, they have seen it: its unmoved tracked points are verified.
        Records are matched by key and position, so that renaming a folder or video does no harm.
        Returns which rows had a record.
        """
        records, recorded = defaultdict(list), np.zeros(len(keys), bool)
        for record in self.frames:
            records[record.frame].append(record)
        for row, key in enumerate(keys):
            matches = [_match_record(record, tracks, row) for record in records.get(str(key), ())]
            best = max(matches, key=_placed_count, default={})
            if _placed_count(best):
                _restore_row(tracks, row, best)
                recorded[row] = True
        return recorded


def frame_records(
    recording: str, tracks: Tracks, keys: Sequence[str | int] | None = None
) -> list[FrameRecord]:
    """Records of `tracks` as they are written: in the exported pixels, under the exported names.

    `keys` gives each row's image file name, or its number in the file; by default its frame.
    """
    records, owned = [], np.argwhere(tracks.owned)
    for row, key in enumerate(tracks.frames.tolist() if keys is None else keys):
        known = tracks.source[row][tracks.source[row] != Source.UNKNOWN]
        source = _source_name(known.min() if known.size else Source.UNKNOWN)
        points = [_point_record(tracks, (row, animal, point)) for animal, point in owned]
        records.append(
            FrameRecord(recording=recording, frame=str(key), source=source, points=points)
        )
    return records


def write_sources(
    path: Path, records: Iterable[FrameRecord], symmetries: Iterable[tuple[str, str]] = ()
) -> None:
    """Write the records as a JSON side file."""
    document = sources_document(records) | {"symmetries": list(symmetries)}
    path.write_text(json.dumps(document), encoding="utf-8")


def sources_document(records: Iterable[FrameRecord]) -> dict[str, Any]:
    """Return the records as JSON data."""
    return Sources(frames=list(records)).model_dump(mode="json")


def read_sources(folder: Path) -> Sources:
    """The side file in a folder, or an empty record."""
    path = folder / SOURCES_FILE
    return parse_sources(read_json(path), path) if path.is_file() else Sources()


def parse_sources(document: object, where: Path) -> Sources:
    """Validate JSON data as records. `where` is the file that any error names."""
    version = document.get("version") if isinstance(document, dict) else None
    if isinstance(version, int) and version > VERSION:
        raise RegposeError(f"{where} was written by a newer regpose. Upgrade regpose to read it.")
    try:
        return Sources.model_validate(document)
    except ValidationError as error:
        raise RegposeError(
            f"{where}: the record of which frames were tracked is damaged, so they cannot be told "
            "from a person's labels. Restore the file, or export again."
        ) from error


def _source_name(source: int) -> Any:
    return Source(source).name.lower()


def _point_record(tracks: Tracks, at: tuple[int, int, int]) -> PointRecord:
    x, y = tracks.positions[at][:2].tolist()
    return PointRecord(
        individual=tracks.individuals[at[1]],
        keypoint=tracks.skeleton.keypoints[at[2]],
        position=(x, y) if tracks.visible[at] and np.isfinite(x + y) else None,
        source=_source_name(int(tracks.source[at])),
        confidence=float(np.nan_to_num(tracks.confidence[at]).clip(0, 1)),
    )


_Unchanged = dict[tuple[int, int], PointRecord | None]


def _match_record(record: FrameRecord, tracks: Tracks, row: int) -> _Unchanged:
    """By (individual, keypoint): its record if the point is as exported, and None if it is not."""
    animals = {name: index for index, name in enumerate(tracks.individuals)}
    keypoints = {name: index for index, name in enumerate(tracks.skeleton.keypoints)}
    result: _Unchanged = {}
    for point in record.points:
        if point.keypoint not in keypoints:
            continue
        column = keypoints[point.keypoint]
        seen = tracks.visible[row, :, column]
        gaps = np.abs(tracks.positions[row, :, column, :2] - (point.position or np.nan)).max(-1)
        same = seen & (gaps < _UNMOVED_PX) if point.position else ~seen
        if point.individual in animals:
            animal = animals[point.individual]
            result[animal, column] = point if same[animal] else None
        elif point.position and same.any():  # the animal was renamed, or the format has no names
            result[int(same.argmax()), column] = point
        elif len(animals) == 1:
            result[0, column] = point if same[0] else None
    return result


def _placed_count(points: _Unchanged) -> int:
    return sum(1 for point in points.values() if point and point.position)


def _restore_row(tracks: Tracks, row: int, points: _Unchanged) -> None:
    placed_since = int(tracks.visible[row].sum()) > _placed_count(points)
    edited = placed_since or None in points.values()
    for (animal, column), point in points.items():
        if point is None:
            continue
        source, confidence = Source[point.source.upper()], point.confidence
        if edited and source == Source.TRACKED:
            source, confidence = Source.VERIFIED, 1.0
        tracks.source[row, animal, column] = source
        tracks.confidence[row, animal, column] = confidence
