"""The worm-head method's `Propagator`. Each volume is tracked independently."""

from collections.abc import Iterator, Sequence

import numpy as np

from regpose.core.frames import Recording
from regpose.core.labels import ignored_frames, placed_positions, with_labels
from regpose.core.tracks import Source, Tracks
from regpose.interface.segments import Segment
from regpose.methods.worm_head import detection
from regpose.methods.worm_head.centre_lines import centre_line
from regpose.methods.worm_head.checks import check_volumes, report_skipped, validate
from regpose.methods.worm_head.confidence import confidence_of
from regpose.methods.worm_head.detection import Cells
from regpose.methods.worm_head.fitting import fit
from regpose.methods.worm_head.lines import Line
from regpose.methods.worm_head.locating import locate
from regpose.methods.worm_head.model import WormHeadModel, load
from regpose.methods.worm_head.placing import Placement, place
from regpose.methods.worm_head.references import pin_labels
from regpose.progress import Progress, no_progress
from regpose.settings import Settings

__all__ = ["finalize", "fit", "load", "plan_segments", "retrack", "track_segment", "validate"]

_SEGMENT = 50  # volumes


def plan_segments(recording: Recording, settings: Settings) -> list[Segment]:
    """Split the volumes into segments of equal length."""
    check_volumes(recording, settings)
    count = len(recording.frames)
    return [Segment(start, min(start + _SEGMENT, count)) for start in range(0, count, _SEGMENT)]


def track_segment(
    model: WormHeadModel, recording: Recording, segment: Segment, done: Tracks | None = None
) -> Iterator[Tracks]:
    """Yield the tracks of each volume of a segment that is not in `done`."""
    finished = set() if done is None else set(done.frames.tolist())
    ignored = ignored_frames(recording, model.settings)
    for frame in range(segment.start, segment.stop):
        if frame not in finished:
            yield _blank(model, frame) if ignored[frame] else _track_volume(model, recording, frame)


def finalize(model: WormHeadModel, recording: Recording, chunks: Sequence[Tracks]) -> Tracks:
    """Join the chunks, overlay the labels, and warn of skipped volumes."""
    tracks = with_labels(Tracks.joined(chunks), recording)
    skipped = tracks.source.any((1, 2)) & np.isnan(tracks.positions).all((1, 2, 3))
    fault = "empty, saturated or blurred"
    report_skipped(recording, dict.fromkeys(tracks.frames[skipped].tolist(), fault))
    return tracks


def retrack(
    model: WormHeadModel,
    recording: Recording,
    frames: range,
    current: Tracks,
    progress: Progress = no_progress,
) -> Tracks:
    """Track the labelled volumes again, since a label affects only its own volume.

    With none labelled, track the first, which lets review trigger the compilation early.
    """
    tracks = current.with_names(model.skeleton, model.individuals).on_frames(frames)
    labels, ignored = recording.labels, ignored_frames(recording, model.settings)
    labelled = set() if labels is None else set(labels.frames[labels.placed.any((1, 2))].tolist())
    usable = [frame for frame in frames if not ignored[frame]]
    wanted = [frame for frame in usable if frame in labelled] or usable[:1]
    for done, frame in enumerate(wanted, 1):
        tracks = tracks.overlaid(_track_volume(model, recording, frame))
        progress("Tracking", done, len(wanted))
    return with_labels(tracks, recording)


def _blank(model: WormHeadModel, frame: int) -> Tracks:
    return Tracks.empty(model.skeleton, model.individuals, [frame], 3)


def _track_volume(model: WormHeadModel, recording: Recording, frame: int) -> Tracks:
    """A volume with a fault gets rows, but no positions."""
    settings, atlas, scale, tracks = model.settings, model.atlas, model.scale, _blank(model, frame)
    tracks.source[0, model.labelled] = Source.TRACKED
    cells = Cells(**detection.find_cells(recording, settings, model.widths, frame))
    if cells.fault(model.sharpness):
        return tracks
    labels = (recording.labels or tracks).on_frames([frame])
    points = placed_positions(labels.with_names(model.skeleton, model.individuals))[
        0, model.labelled
    ]
    cloud = pin_labels(cells.cloud(scale), cells.in_spacings(points, scale))
    line = Line.from_array(centre_line(recording, settings, scale, frame, cloud)["line"])
    found = locate(atlas, cloud, line, None, model.baseline)
    placed = Placement._make(each[: atlas.named] for each in place(found, cells, scale))
    if recording.frames.has_images and model.templates.size:
        volume, own = (
            detection.read_volume(recording, settings, frame),
            recording.detections is not None,
        )
        placed = placed._replace(
            **placed.refined(model.refiner, volume, model.templates, keep_matched=own)
        )
    confidence = confidence_of(atlas, found, model.baseline.grade(found), scale, model.tolerance_px)
    tracks.positions[0, model.labelled] = placed.positions
    tracks.confidence[0, model.labelled] = confidence[: atlas.named]
    tracks.visible[0, model.labelled] = placed.visible
    return tracks
