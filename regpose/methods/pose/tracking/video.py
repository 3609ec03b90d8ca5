"""Tracking through time, one window of frames after another, each from both its sides."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

from regpose.core.tracks import Tracks
from regpose.methods.pose.tracking.context import RecordingContext
from regpose.methods.pose.tracking.fusion import fuse
from regpose.methods.pose.tracking.poses import Frame
from regpose.methods.pose.tracking.registration import anchored, moved
from regpose.methods.pose.tracking.tracker import Poses, PoseTracker

_WINDOW_FRAMES, _WINDOW_BYTES = 48, 48 * 2**20
_RETURN_PATIENCE = 2.5  # The way back reuses the way out's looks, and seldom needs its own.


def track_video(
    context: RecordingContext,
    path: Sequence[int],
    beyond: int | None,
    start: Tracks | None,
    skip: int = 0,
) -> Iterator[Tracks]:
    """Follow the frames of `path`, which may run backward, and yield each window's tracks.

    `beyond` is the anchor that follows the path, if one does. The first `skip` frames have been
    yielded before, and `start` holds them; with none skipped it may hold a guess for the first.
    A window starts from nothing but the last one's tracks, so a resumed run repeats itself exactly.
    """
    model = context.model
    tracker, route = PoseTracker(model), [*path, *([] if beyond is None else [beyond])]
    size = window_size(context, path[0])
    # Without a selector, nothing but the far anchor can offer a second opinion.
    from_beyond = model.keypoint_detector is None and beyond is not None and model.settings.fusion
    opinions = _all_the_way_back(context, route, size) if from_beyond else {}
    windows = [range(at, min(at + size, len(path))) for at in range(skip, len(path), size)]
    reads = [
        route[max(w.start - 1, 0) : len(route) if w.stop == len(path) else w.stop] for w in windows
    ]
    origin = context.frames(route[:1])[0] if model.keypoint_detector is None else None
    for window, frames in zip(windows, _read_ahead(context, reads), strict=True):
        known = context.poses_in(start, frames[0].number) if start else context.absent_poses()
        if window.start == 0:
            first = tracker.begin(frames[0], known)
        else:
            first = _resumed(context, frames[0], known, origin)
        out = _sweep(tracker, frames, first)
        if model.settings.fusion and model.keypoint_detector is not None:
            back = _sweep(PoseTracker(model, _RETURN_PATIENCE), frames[::-1], _turned(out[-1]))[
                ::-1
            ]
        else:
            back = [opinions.get(frame.number) for frame in frames]  # type: ignore[misc]
        joined = [_fused(one, other) for one, other in zip(out, back, strict=True)]
        own = slice(int(window.start > 0), int(window.start > 0) + len(window))
        start = context.tracks(list(zip(frames, joined, strict=True))[own])
        yield start


def window_size(context: RecordingContext, number: int) -> int:
    return max(4, min(_WINDOW_FRAMES, _WINDOW_BYTES // context.images[number].pixels.nbytes))


def _sweep(tracker: PoseTracker, frames: Sequence[Frame], first: Poses) -> list[Poses]:
    poses = [first]
    for frame in frames[1:]:
        last = frame is frames[-1] and tracker.patience == 1
        poses.append(tracker.step(frame, poses[-1], key=last))
    return poses


def _turned(poses: Poses) -> Poses:
    return {who: pose.reversed() for who, pose in poses.items()}


def _fused(one: Poses, other: Poses | None) -> Poses:
    return one if other is None else {who: fuse(pose, other[who]) for who, pose in one.items()}


def _resumed(context: RecordingContext, frame: Frame, known: Poses, origin: Frame | None) -> Poses:
    """Take up stored poses. Registration alone keeps its `origin`'s key, so it cannot drift."""
    model = context.model
    keys = PoseTracker(model).begin(origin, context.absent_poses()) if origin else {}
    poses = dict(known)
    for who, pose in known.items():
        if pose.present and who in keys and keys[who].present:
            poses[who] = moved(model, keys[who], pose.positions)
        elif pose.present:
            poses[who] = anchored(model, frame.image, pose)
    return poses


def _all_the_way_back(
    context: RecordingContext, route: Sequence[int], size: int
) -> dict[int, Poses]:
    tracker, back = PoseTracker(context.model), route[::-1]
    poses: Poses = {}
    opinions = {}
    for frames in _read_ahead(context, [back[at : at + size] for at in range(0, len(back), size)]):
        for frame in frames:
            poses = (
                tracker.step(frame, poses)
                if poses
                else tracker.begin(frame, context.absent_poses())
            )
            opinions[frame.number] = {who: pose.at_rest() for who, pose in poses.items()}
    return opinions


def _read_ahead(context: RecordingContext, reads: Sequence[Sequence[int]]) -> Iterator[list[Frame]]:
    """Each group of frames, while a thread decodes the next."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(context.frames, reads[0]) if reads else None
        for following in [*reads[1:], None] if reads else []:
            assert coming is not None
            frames = coming.result()
            coming = None if following is None else reader.submit(context.frames, following)
            yield frames
