"""A recording's stored tracks, in the form in which they are exported."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from regpose import Frames, Recording, RegposeError, Source, Tracks
from regpose_adapters.edits.apply import stored_swaps, yield_to_labels
from regpose_adapters.edits.records import Places
from regpose_adapters.edits.store import EditStore
from regpose_adapters.io.reading.stills import on_new_frames
from regpose_adapters.io.writing.clips import Tracked, in_memory
from regpose_adapters.project.project import Project
from regpose_adapters.results import (
    latest_tracks,
    result_frames,
    result_header,
    result_images,
    results_stamp,
)


def stored_results(project: Project, recording: Recording) -> Tracked | None:
    """Return a lazy reader of a recording's results, or None if it has none."""
    name = recording.name
    stamp, frames = results_stamp(project, name), result_frames(project, name)
    if frames is None:
        return None

    def read(part: range) -> Tracks:
        tracks = latest_tracks(project, name, part)
        if tracks is None or results_stamp(project, name) != stamp:
            raise RegposeError(
                f"The tracks of {name} changed during the export. "
                "Export again when `regpose propagate` has finished."
            )
        # A label that was stored with the results may have been taken back since.
        return replace(tracks, source=np.minimum(tracks.source, Source.TRACKED))

    def beside_labels(tracks: Tracks) -> Tracks:
        yield_to_labels(swaps, recording, tracks)
        return tracks

    swaps = stored_swaps(EditStore(project.path), name, Places.of(recording.frames))
    images, header = result_images(project, name), result_header(project, name)
    own_names = header is not None and header.own_names
    if images is None:
        # Tracks of a video say nothing of the stills that stand in for it once it is gone.
        if recording.frames.image_name(0) is not None:
            return None
        return Tracked(frames, lambda part: beside_labels(read(part)), own_names)
    tracks = beside_labels(_on_present_images(read(range(len(images))), images, recording.frames))
    return replace(in_memory(tracks), own_names=own_names) if len(tracks.frames) else None


def _on_present_images(tracks: Tracks, images: Sequence[str], frames: Frames) -> Tracks:
    """Renumber stills by their image names, since their folder may have changed."""
    if frames.image_name(0) is None:
        return tracks.take(slice(0))
    present = {PurePosixPath(frames.image_name(t) or "").name: t for t in range(len(frames))}
    now = np.array([present.get(PurePosixPath(images[t]).name, -1) for t in tracks.frames], int)
    return on_new_frames(tracks, np.flatnonzero(now >= 0), now[now >= 0])
