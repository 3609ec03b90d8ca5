"""Each slender animal's length, speed and beat, as a CSV."""

from collections.abc import Iterator

import numpy as np

from regpose import RegposeError
from regpose.core.geometry import Floats, Indices
from regpose.postprocessing.motility import motility
from regpose_adapters.io.spreadsheet import name_cell, number_cells
from regpose_adapters.io.staging import staged_file
from regpose_adapters.io.writing.clips import Clip
from regpose_adapters.io.writing.job import ExportReport, Job

HEADER = (
    "video,individual,frames,length_px,speed_px_per_frame,beats_per_frame,speed_px_per_s,beat_hz,"
    "confidence"
)


def write(job: Job) -> ExportReport:
    """Write one CSV with a row for each animal of each recording."""
    clips, lines = job.clips_with_points, [HEADER]
    for clip in clips:
        _check_slender(clip)
        fps, ticks = _clock(clip, job.times(clip), job.fps)
        for name, body, confidence in zip(
            clip.individuals, _bodies(clip, ticks), _confidence(clip), strict=True
        ):
            found = motility(body)
            values = found.length, found.speed, found.frequency
            rates = found.speed * fps, found.frequency * fps
            cells = number_cells(np.round([*values, *rates, confidence], 5))
            lines.append(
                ",".join([name_cell(clip.name), name_cell(name), str(found.frames), *cells])
            )
    with staged_file(job.out, job.options.overwrite, job.sources) as path:
        path.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="")
    return ExportReport(job.out, len(clips), sum(len(clip.frames) for clip in clips))


def _clock(clip: Clip, times: Floats | None, fps: float | None) -> tuple[float, Indices]:
    """Return the usual frame rate, and each frame's time in such frames, with any gaps."""
    rate = fps or clip.recording.frames.fps or np.nan
    is_known = times is not None and len(times) > max(clip.frames[-1], 1)
    if times is None or not is_known or np.abs(times * rate - np.arange(len(times))).max() < 0.5:
        return rate, np.arange(clip.frames[-1] + 1)
    steps = np.diff(times)
    rate = 1 / float(steps[steps < 1.5 * np.median(steps)].mean())
    return rate, np.round(times * rate).astype(int)


def _confidence(clip: Clip) -> Floats:
    """Each individual's mean, over the points that it has."""
    sums, counts = np.zeros((2, len(clip.individuals)))
    for tracks in map(clip.tracks, clip.blocks()):
        known = np.isfinite(tracks.positions).all(-1)
        sums += np.where(known, tracks.confidence, 0).sum((0, 2))
        counts += known.sum((0, 2))
    return np.divide(sums, counts, out=np.full_like(sums, np.nan), where=counts > 0)


def _bodies(clip: Clip, ticks: Indices) -> Iterator[Floats]:
    """Each individual's (frames, points, xy), from its first sighting to its last."""
    seen: list[list[tuple[Indices, Floats]]] = [[] for _ in clip.individuals]
    for tracks in map(clip.tracks, clip.blocks()):
        known = np.asarray(np.isfinite(tracks.positions).all((2, 3)))
        for number in np.flatnonzero(known.any(0)):
            rows = known[:, number]
            seen[number].append((ticks[tracks.frames[rows]], tracks.positions[rows, number]))
    for chunks in seen:
        first, last = (chunks[0][0][0], chunks[-1][0][-1]) if chunks else (0, 0)
        body = np.full((last - first + 1, len(clip.skeleton.keypoints), 2), np.nan)
        for frames, positions in chunks:
            body[frames - first] = positions[..., :2]
        yield body


def _check_slender(clip: Clip) -> None:
    names = clip.skeleton.keypoints
    chain = {frozenset(names[at : at + 2]) for at in range(len(names) - 1)}
    if len(names) < 4 or chain != set(map(frozenset, clip.skeleton.edges)):
        raise RegposeError(
            f"The keypoints of {clip.name} are not one chain along a body, as those of the preset "
            "worms are. Use --to csv."
        )
