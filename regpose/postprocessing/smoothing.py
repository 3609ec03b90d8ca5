"""Optional tidying of a video's tracks for analysis. No point that a person placed is moved."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from regpose.core.tracks import Source, Tracks


def blank_hidden(tracks: Tracks) -> Tracks:
    """Remove the estimated positions of hidden points."""
    return replace(tracks, positions=np.where(tracks.visible[..., None], tracks.positions, np.nan))


def fill_gaps(tracks: Tracks, longest: int) -> Tracks:
    """Interpolate linearly across gaps of up to `longest` hidden or doubtful frames.

    Only positions change: a filled point stays as hidden or as doubtful as it was.
    """
    positions = tracks.positions.copy()
    located = np.isfinite(positions).all(-1)
    trusted = tracks.visible & located & ~tracks.without_identity_doubt().doubtful
    fillable = ~trusted & (tracks.source != Source.UNKNOWN) & ~(tracks.given & located)
    for animal, point in zip(*np.nonzero(trusted.any(0)), strict=True):
        path, seen = positions[:, animal, point], trusted[:, animal, point]
        sightings = tracks.frames[seen]
        rows = fillable[:, animal, point] & _in_short_gap(tracks.frames, sightings, longest)
        for axis in range(tracks.ndim):
            path[rows, axis] = np.interp(tracks.frames[rows], sightings, path[seen, axis])
    return replace(tracks, positions=positions)


def _in_short_gap(
    frames: NDArray[np.int64], sightings: NDArray[np.int64], longest: int
) -> NDArray[np.bool_]:
    gaps = np.concatenate([[np.inf], np.diff(sightings) - 1, [np.inf]])
    return gaps[np.searchsorted(sightings, frames)] <= longest


def smooth(tracks: Tracks, window: int) -> Tracks:
    """Replace each visible tracked point by the median over the `window` frames around it.

    A neighbour counts only if the frame opposite it does too, so that a moving point is not
    dragged back at the end of a video or beside a gap.
    """
    positions = tracks.positions.copy()
    seen = tracks.visible & np.isfinite(positions).all(-1)
    neighbours = _neighbour_rows(tracks.frames, window // 2)
    for animal, point in zip(*np.nonzero(seen.any(0)), strict=True):
        usable = (neighbours >= 0) & seen[neighbours, animal, point]
        usable = usable & usable[:, ::-1]
        values = np.where(usable[..., None], tracks.positions[neighbours, animal, point], np.inf)
        median = np.sort(values, axis=1)[np.arange(len(values)), usable.sum(1) // 2]
        moved = seen[:, animal, point] & (tracks.source[:, animal, point] == Source.TRACKED)
        positions[moved, animal, point] = median[moved]
    return replace(tracks, positions=positions)


def _neighbour_rows(frames: NDArray[np.int64], reach: int) -> NDArray[np.intp]:
    """(frames, 2 * reach + 1): the rows of the frames around each one, or -1 where not held."""
    wanted = frames[:, None] + np.arange(-reach, reach + 1)
    rows = np.searchsorted(frames, wanted).clip(max=len(frames) - 1)
    return np.where(frames[rows] == wanted, rows, -1)
