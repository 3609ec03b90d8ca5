"""The tidy CSV, with one row for each point."""

from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from heapq import heappop, heappush
from pathlib import PureWindowsPath

import numpy as np
from numpy.typing import NDArray

from regpose import RegposeError, Skeleton, Source, Tracks
from regpose_adapters.formats.tidy.columns import Columns
from regpose_adapters.io.dataset import Dataset, Origin
from regpose_adapters.io.paths import fold_name
from regpose_adapters.io.reading.assembly import Part, assemble, part_on, video_part
from regpose_adapters.io.reading.locator import RECORDING_SUFFIXES, MediaLocator
from regpose_adapters.io.reading.numbers import is_missing
from regpose_adapters.io.reading.points import (
    Blanks,
    empty_tracks,
    factorize,
    named_skeleton,
    scene_keypoints,
)
from regpose_adapters.io.reading.rows import Row, Sheet, heading
from regpose_adapters.io.reading.stills import ImageRows, image_parts
from regpose_adapters.media.missing import MissingFrames


def is_tidy_header(row: Row) -> bool:
    """Whether this row is the header of a tidy CSV."""
    return len({heading(cell) for cell in row} & {"keypoint", "x", "y", "frame", "image"}) >= 3


@dataclass(frozen=True)
class _Points:
    """Every row of the table, with names as positions in the lists of names."""

    sheet: Sheet
    skeleton: Skeleton
    individuals: list[str]
    pairs: NDArray[np.intp]  # (rows, 2): individual and keypoint
    positions: NDArray[np.float64]
    confidence: NDArray[np.float64]
    visible: NDArray[np.bool_]
    source: NDArray[np.uint8]

    def tracks(self, rows: NDArray[np.intp], frames: NDArray[np.int64]) -> Tracks:
        numbers, at = np.unique(frames, return_inverse=True)
        ndim = 3 if np.isfinite(self.positions[rows, 2]).any() else 2
        tracks = empty_tracks(self.skeleton, self.individuals, numbers, self.sheet.path, ndim)
        order = np.argsort(self.source[rows], kind="stable")  # a person's point is stored last
        rows, into = rows[order], (at[order], *self.pairs[rows[order]].T)
        tracks.positions[into], tracks.visible[into] = (
            self.positions[rows, :ndim],
            self.visible[rows],
        )
        tracks.confidence[into], tracks.source[into] = self.confidence[rows], self.source[rows]
        self._check_rows(rows, tracks.positions[into], tracks.source[into], tracks.visible[into])
        return tracks

    def _check_rows(
        self, rows: NDArray, positions: NDArray, source: NDArray, seen: NDArray
    ) -> None:
        """Each row must be what was stored, unless it is a prediction under a label."""
        given = self.positions[rows, : positions.shape[-1]]
        for row in rows[np.isfinite(given[:, 0]) & np.isnan(given[:, -1])][:1]:
            raise RegposeError(f"{self.sheet.where(row)} has no z, as other rows do. Give it one.")
        same = ((given == positions) | (np.isnan(given) & np.isnan(positions))).all(-1)
        outranked = (self.source[rows] <= Source.TRACKED) & (self.source[rows] < source)
        for row in rows[~(same & (self.visible[rows] == seen)) & ~outranked][:1]:
            raise RegposeError(
                f"{self.sheet.where(row)}: '{self.skeleton.keypoints[self.pairs[row, 1]]}' is "
                "given twice for one frame, in two places. Remove one row; or, if there are "
                "several animals or videos, name them in an `individual` or `video` column."
            )


def read_tidy(sheet: Sheet, header: int, locator: MediaLocator, blanks: Blanks) -> Dataset:
    """Read a tidy CSV whose header is the row numbered `header`."""
    columns = Columns(sheet, header)
    points = _points(columns, blanks)
    videos, images = columns.names("video"), columns.names("image")
    groups: dict[tuple[str, bool], list[int]] = {}
    for row, (video, image) in enumerate(zip(videos, images, strict=True)):
        groups.setdefault((video, not is_missing(image)), []).append(row)
    parts = []
    for (video, has_images), members in groups.items():
        rows = np.array(members, np.intp)
        if has_images:
            parts += _still_parts(video, points, rows, images, locator)
        else:
            parts.append(
                _video_part(video, points.tracks(rows, columns.frames(rows)), locator, sheet)
            )
    dataset = assemble(parts, points.skeleton, points.individuals, Origin("csv", sheet.path))
    return _with_extras(dataset, columns, points, groups)


def _with_extras(
    dataset: Dataset, columns: Columns, points: _Points, groups: dict[tuple[str, bool], list[int]]
) -> Dataset:
    """Add what an export of tracks gives besides points: times and identity confidence."""
    seconds, identity = columns.optional("time_s"), columns.optional("identity_confidence")
    if seconds is None and identity is None:
        return dataset
    from scipy.interpolate import make_interp_spline

    predictions, times = dict(dataset.predictions), {}
    for (name, has_images), members in groups.items():
        if has_images or (tracks := predictions.get(name)) is None:
            continue
        rows = np.array(members, np.intp)
        frames = columns.frames(rows)
        numbers, first = np.unique(frames, return_index=True)
        if seconds is not None and len(numbers) > 1 and (np.diff(seconds[rows[first]]) > 0).all():
            # Frames with no row, such as those before the animal came, are taken to be even.
            every = np.arange(max(len(dataset.recording(name).frames), numbers[-1] + 1))
            times[name] = make_interp_spline(numbers, seconds[rows[first]], 1)(every)
        if identity is not None and np.isfinite(identity[rows]).any():
            judged = np.full((len(numbers), len(points.individuals)), np.nan)
            judged[np.searchsorted(numbers, frames), points.pairs[rows, 0]] = identity[rows]
            judged = judged[np.searchsorted(numbers, tracks.frames)]
            predictions[name] = replace(tracks, identity_confidence=judged)
    return replace(dataset, predictions=predictions, times=times)


def _points(columns: Columns, blanks: Blanks) -> _Points:
    sheet, keypoints, individuals = (
        columns.body,
        columns.respelt("keypoint"),
        columns.respelt("individual"),
    )
    if "" in keypoints:
        raise RegposeError(f"{sheet.where(keypoints.index(''))} names no keypoint. Name it.")
    same_frame = columns.same_frame()
    animals, animal_codes = _coded_in_order(individuals, same_frame)
    names, name_codes = _coded_in_order(keypoints, same_frame & (np.diff(animal_codes) == 0))
    pairs = np.stack([animal_codes, name_codes], -1)
    positions, confidence = columns.numbers()
    placed = np.isfinite(positions[:, 0])
    source, stated = columns.sources(confidence), columns.visible()
    if blanks == "unknown":
        source[~placed & (source != Source.TRACKED) & (stated != 0)] = Source.UNKNOWN
    given = source >= Source.VERIFIED
    confidence = np.where(given, 1, np.nan_to_num(confidence) * (source == Source.TRACKED))
    unique = scene_keypoints(zip(individuals, keypoints, strict=True))
    skeleton = named_skeleton(sheet.path, names, unique=unique)
    visible = placed & (stated != 0) & (source != Source.UNKNOWN)
    return _Points(sheet, skeleton, animals or [""], pairs, positions, confidence, visible, source)


def _coded_in_order(
    cells: list[str], follows: NDArray[np.bool_]
) -> tuple[list[str], NDArray[np.intp]]:
    """Names in the order that every frame keeps, though the first may lack some of them.

    `follows` marks the rows that go on from the row before. If the frames disagree on the order,
    it is that of first use.
    """
    names, codes = factorize(cells)
    steps = follows & (codes[1:] != codes[:-1])
    sorter = TopologicalSorter[int](dict.fromkeys(range(len(names)), ()))
    for before, after in set(
        zip(codes[:-1][steps].tolist(), codes[1:][steps].tolist(), strict=True)
    ):
        sorter.add(after, before)
    try:
        sorter.prepare()
    except CycleError:
        return names, codes
    order: list[int] = []
    ready: list[int] = []
    while sorter.is_active():
        for code in sorter.get_ready():
            heappush(ready, code)
        order.append(heappop(ready))
        sorter.done(order[-1])
    return [names[code] for code in order], np.argsort(order)[codes]


def _still_parts(
    video: str, points: _Points, rows: NDArray, images: list[str], locator: MediaLocator
) -> list[Part]:
    names, codes = factorize([images[row] for row in rows.tolist()])
    places = [points.sheet.where(row) for row in rows[np.unique(codes, return_index=True)[1]]]
    parts = image_parts(ImageRows(points.tracks(rows, codes), names, places), locator)
    return [replace(parts[0], name=video)] if video and len(parts) == 1 else parts


def _video_part(video: str, tracks: Tracks, locator: MediaLocator, sheet: Sheet) -> Part:
    listed = [r for r in locator.listed if not video or fold_name(r.name) == fold_name(video)]
    if len(listed) == 1:
        return part_on(listed[0].name, listed[0].frames, [tracks], None)
    if listed:
        raise RegposeError(
            f"{sheet.path} does not say which of the project's {len(listed)} videos its frames "
            f"belong to. Add a `video` column, with names such as '{listed[0].name}'."
        )
    if not video:
        problem = f"{sheet.path} names no video. Give it one under `videos` in project.yaml."
        frames = MissingFrames(problem, int(tracks.frames[-1]) + 1, ndim=tracks.ndim)
        return Part(sheet.path.stem, frames, [tracks])
    if video.lower().endswith(RECORDING_SUFFIXES):
        return video_part(
            PureWindowsPath(video).stem, video, locator.videos(video), [tracks], locator
        )
    return video_part(video, video, locator.videos_called(video), [tracks], locator)
