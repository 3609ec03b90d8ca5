"""Finding and tracking resolved nuclei with no labels, through their divisions."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from regpose.core.frames import Recording
from regpose.core.skeleton import Skeleton
from regpose.core.tracks import Source, Tracks
from regpose.errors import counted
from regpose.interface.executor import Discovery, Executor
from regpose.interface.serialization import Arrays
from regpose.methods.nuclei.lineage_linking import CellTrack, link_frames
from regpose.methods.nuclei.linking import Objects
from regpose.methods.nuclei.model import NucleiModel
from regpose.methods.nuclei.resolved_tracker import link_variance
from regpose.postprocessing.lineage import daughter_name

_CHUNK = 10  # frames


def discover_resolved(
    model: NucleiModel, recording: Recording, frames: list[int], executor: Executor
) -> Discovery:
    """Segment these frames, link their nuclei, and name daughters after their mothers."""
    chunks = [frames[at : at + _CHUNK] for at in range(0, len(frames), _CHUNK)]
    tables: Arrays = {}
    for part in executor.map("Segmenting nuclei", partial(_segment, model, recording), chunks):
        tables |= part
    found = [Objects(tables[str(t)][:, :-3], tables[str(t)][:, -3:-1]) for t in frames]
    whole = [tables[str(t)][:, -1] > 1 for t in frames]

    def rows() -> Iterator[int]:
        for row in range(len(frames)):
            yield row
            executor.progress("Following cells", row + 1, len(frames))

    founders = [
        track
        for track in link_frames(found, rows())
        if track.daughters or any(whole[row][at] for row, at in track.sightings)
    ]
    digits = len(str(len(founders)))
    named = dict(
        each for n, track in enumerate(founders, 1) for each in _family(f"cell{n:0{digits}}", track)
    )
    tracks = Tracks.empty(Skeleton(tuple(named)), ("",), frames, recording.frames.ndim)
    for column, track in enumerate(named.values()):
        _fill(tracks, column, track, found, whole, model)
    divisions = sum(bool(track.daughters) for track in named.values())
    words = {"Cells": f"{counted(len(named), 'track')}, with {counted(divisions, 'division')}"}
    every_frame = tracks.on_frames(np.arange(len(recording.frames)))
    return Discovery(every_frame, words | model.describe(), model.tolerance_px, model.cell_px)


def _segment(model: NucleiModel, recording: Recording, frames: list[int]) -> Arrays:
    """For each frame, rows of position, looks and odds."""
    detector, tables = model.spot_detector(recording), {}
    for frame in frames:
        spots = detector.detect(frame).spots
        tables[str(frame)] = np.column_stack([spots.points, spots.objects.looks, spots.odds])
    return tables


def _family(name: str, track: CellTrack) -> Iterator[tuple[str, CellTrack]]:
    yield name, track
    for number, daughter in enumerate(track.daughters, 1):
        yield from _family(daughter_name(name, number), daughter)


def _fill(
    tracks: Tracks,
    column: int,
    track: CellTrack,
    found: Sequence[Objects],
    whole: Sequence[np.ndarray],
    model: NucleiModel,
) -> None:
    """A nucleus is hidden while it is missed, and while the image's border cuts it off."""
    life = np.arange(track.rows[0], track.rows[-1] + 1)
    points = np.array([found[row].points[at] for row, at in track.sightings]) * model.sigma
    path = [np.interp(life, track.rows, axis) for axis in points.T]
    tracks.positions[life, 0, column] = np.transpose(path)
    tracks.source[life, 0, column] = Source.TRACKED
    tracks.visible[track.rows, 0, column] = [whole[row][at] for row, at in track.sightings]
    variance = link_variance(np.array(track.probability))
    tracks.confidence[track.rows, 0, column] = model.confidence(variance)
