"""The review queue: one doubtful frame for each bad segment, the most useful first."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from regpose.core.tracks import Source, Tracks
from regpose.sampling.doubt_ranking import by_member, members
from regpose.sampling.poses import Poses, best_of_each_block, distances

_LONGEST_REACH = 300  # frames that a bad segment may run to either side of the one that is shown
_GAP = 5  # this many good frames end a bad segment
_SPREAD = 8.0  # frames over which a correction helps its neighbours in a video
_LIKENESS_DISCOUNT = 0.5  # of the worth of a frame whose twin is already in the queue
_MOST_CANDIDATES = 4000
_MOSTLY = 0.5  # With more of a crowd's frames in doubt, its members are listed and not its frames.


@dataclass(frozen=True)
class ReviewItem:
    """A frame to check, and the bad segment that it represents."""

    frame: int
    segment: range
    points: int  # how many of its points are doubtful
    worth: float  # expected wrong points per frame that a correction would fix; the sort key
    point: tuple[str, str] | None = None  # in a crowd: the individual and keypoint to look at


def review_queue(
    tracks: Tracks, count: int, *, ordered: bool, rejected: Collection[int] = ()
) -> list[ReviewItem]:
    """Up to `count` frames, the most useful first. `rejected` frames hold a fault, and lead."""
    faulty = np.isin(tracks.frames, list(rejected)) & (tracks.source == Source.TRACKED).any((1, 2))
    known = [ReviewItem(x, range(x, x + 1), 0, np.inf) for x in tracks.frames[faulty].tolist()]
    if ordered and members(tracks) and tracks.doubtful.any((1, 2)).mean() > _MOSTLY:
        return (known + _by_member(tracks, count))[:count]
    return (known + _by_frame(tracks, count, ordered, faulty))[:count]


def _by_frame(
    tracks: Tracks, count: int, ordered: bool, listed: NDArray[np.bool_]
) -> list[ReviewItem]:
    doubtful = tracks.doubtful.reshape(len(tracks.frames), tracks.owned.size)
    worth = expected_wrong(tracks)
    if ordered:
        worth = (worth + _spread(worth)) / 2
    rows = best_of_each_block(worth * (doubtful.any(1) & ~listed), _MOST_CANDIDATES)
    if not len(rows):
        return []
    worth, frames = worth[rows], tracks.frames[rows]
    features = Poses.of(tracks.take(rows)).features()
    alike_within = max(float(np.linalg.norm(features.std(0))) / 2, 1e-6)
    queue: list[ReviewItem] = []
    while len(queue) < count and worth.any():
        best = int(worth.argmax())
        frame, points = int(frames[best]), doubtful[rows[best]]
        segment = bad_segment(tracks, frame) if ordered else range(frame, frame + 1)
        queue.append(ReviewItem(frame, segment, int(points.sum()), float(worth[best])))
        margin = _GAP if ordered else 0
        worth[(frames >= segment.start - margin) & (frames < segment.stop + margin)] = 0
        worth *= 1 - _LIKENESS_DISCOUNT * np.exp(-((distances(features, best) / alike_within) ** 2))
    return queue


def _by_member(tracks: Tracks, count: int) -> list[ReviewItem]:
    """The least sure cells or animals, each on the worst frame of its longest bad segment."""
    doubtful, queue = tracks.doubtful, []
    doubted = by_member(tracks, doubtful)
    totals = doubted.sum(0)
    for member in np.argsort(-totals, kind="stable")[: min(count, np.count_nonzero(totals))]:
        rows = np.flatnonzero(doubted[:, member])
        run = max(np.split(rows, np.flatnonzero(np.diff(tracks.frames[rows]) > _GAP) + 1), key=len)
        own = np.zeros(tracks.owned.shape, bool)
        own[member if len(own) > 1 else (0, member)] = True
        sureness = np.where(doubtful[run] & own, tracks.confidence[run], np.inf)
        at, animal, keypoint = np.unravel_index(sureness.argmin(), sureness.shape)
        frames, points = tracks.frames[run].tolist(), int(np.isfinite(sureness[at]).sum())
        name = tracks.individuals[animal], tracks.skeleton.keypoints[keypoint]
        segment = range(frames[0], frames[-1] + 1)
        queue.append(ReviewItem(frames[at], segment, points, float(totals[member]), name))
    return queue


def expected_wrong(tracks: Tracks) -> NDArray[np.float64]:
    """(frames,): how many of the visible tracked points should be expected to be wrong."""
    counted = (tracks.source == Source.TRACKED) & tracks.visible
    return np.where(counted, 1.0 - tracks.confidence, 0).sum((1, 2), dtype=np.float64)


def _spread(values: NDArray[np.float64]) -> NDArray[np.float64]:
    reach = int(3 * _SPREAD)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / _SPREAD) ** 2)
    return np.convolve(values, bell / bell.sum())[reach:-reach]


def reach_of(frame: int, count: int) -> range:
    """Return the frames that `bad_segment` reads, in a video of `count` frames."""
    return range(max(frame - _LONGEST_REACH, 0), min(frame + _LONGEST_REACH + 1, count))


def bad_segment(tracks: Tracks, frame: int) -> range:
    """The frames around this one over which its doubtful points stay doubtful."""
    reach = reach_of(frame, int(tracks.frames[-1]) + 1)
    near = tracks.take(slice(*np.searchsorted(tracks.frames, [reach.start, reach.stop])))
    doubtful = near.doubtful
    points = doubtful[near.frames == frame].any(0)
    bad = np.union1d(near.frames[doubtful[:, points].any(1)], [frame])
    runs = np.split(bad, np.flatnonzero(np.diff(bad) > _GAP) + 1)
    (run,) = (run for run in runs if run[0] <= frame <= run[-1])
    return range(int(run[0]), int(run[-1]) + 1)
