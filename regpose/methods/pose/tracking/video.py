"""Tracking a video, one window of frames after another."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise, takewhile

from regpose.core.tracks import Tracks
from regpose.methods.pose.tracking import search
from regpose.methods.pose.tracking.blocks import track_block
from regpose.methods.pose.tracking.context import RecordingContext
from regpose.methods.pose.tracking.fusion import fuse
from regpose.methods.pose.tracking.poses import Frame, Poses
from regpose.methods.pose.tracking.registration import anchored, moved
from regpose.methods.pose.tracking.threads import one_thread_for_student
from regpose.methods.pose.tracking.tracker import SEARCH_INTERVAL, PoseTracker

_WINDOW_FRAMES, _WINDOW_BYTES = 48, 48 * 2**20
# Within a block nothing corrects registration, which can slip from one animal onto another.
_BLOCK_ALONE, _BLOCK_TOGETHER = 48, 16


def track_video(
    context: RecordingContext,
    path: Sequence[int],
    beyond: int | None,
    start: Tracks | None,
    skip: int = 0,
) -> Iterator[Tracks]:
    """Track the frames of `path`, which may run backward, and yield each window's tracks.

    `beyond` is the anchor that follows the path, if one does. The first `skip` frames have been
    yielded before, and `start` holds them; with none skipped it may hold a guess for the first.
    A window depends only on the last one's tracks, so a resumed run repeats itself exactly.
    """
    model = context.model
    tracker, route = PoseTracker(model), [*path, *([] if beyond is None else [beyond])]
    size = _window_size(context, path[0])
    # Without a selector, only the far anchor can offer a second opinion.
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
        if model.keypoint_detector is None:
            pairs = zip(_sweep(tracker, frames, first), frames, strict=True)
            poses = [_fused(one, opinions.get(frame.number)) for one, frame in pairs]
        else:
            with one_thread_for_student(model):
                poses = _track_window(tracker, frames, first)
        own = slice(int(window.start > 0), int(window.start > 0) + len(window))
        start = context.tracks(list(zip(frames, poses, strict=True))[own])
        yield start


def _track_window(tracker: PoseTracker, frames: Sequence[Frame], first: Poses) -> list[Poses]:
    """Track forward; and backward too, if that can tell something new."""
    forward = _sweep(tracker, frames, first)
    # An animal that is found on the last frame can still be tracked back through this window.
    end = tracker.checked(frames[-1], forward[-1], forward[-1], set(frames[-1].given), True)
    forward[-1] = tracker.turned_right(frames[-1], end)
    eventful = any(frame.given for frame in frames[1:]) or any(
        # An animal was found or lost, or has recovered from a poor match.
        pose.present != before[who].present
        or (search.is_poor(tracker.model, before[who]) and pose.match > 2 * before[who].match)
        for before, poses in pairwise(forward)
        for who, pose in poses.items()
    )
    if not (tracker.model.settings.fusion and eventful):
        return forward
    last = {who: pose.reversed() for who, pose in forward[-1].items()}
    backward = _sweep(PoseTracker(tracker.model, backward=True), frames[::-1], last)
    return list(map(_fused, forward, backward[::-1]))


def _sweep(tracker: PoseTracker, frames: Sequence[Frame], first: Poses) -> list[Poses]:
    """Track in blocks, which shrink while they fail. A single step handles the hard frames."""
    largest = size = _BLOCK_ALONE if len(first) == 1 else _BLOCK_TOGETHER
    model, poses = tracker.model, [first]
    in_blocks = model.keypoint_detector is not None and model.settings.descriptors
    while len(poses) < len(frames):
        present = [pose.present for pose in poses[-1].values()]
        ahead = frames[len(poses) :][: size if all(present) else min(size, SEARCH_INTERVAL)]
        block = list(takewhile(lambda frame: not frame.given, ahead))
        if in_blocks and block and any(present):
            poses += (done := track_block(tracker, block, poses[-1]))
            size = min(2 * size, largest) if len(done) == len(block) else max(size // 2, 2)
            if len(done) == len(block):
                continue
        poses.append(tracker.step(frames[len(poses)], poses[-1]))
    return poses


def _window_size(context: RecordingContext, number: int) -> int:
    image = context.images[number]
    size = image.pixels.nbytes + (0 if image.rgb is None else image.rgb.nbytes)
    return max(8, min(_WINDOW_FRAMES, _WINDOW_BYTES // size))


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
    poses, opinions = context.absent_poses(), {}
    for frames in _read_ahead(context, [back[at : at + size] for at in range(0, len(back), size)]):
        for frame in frames:
            poses = (tracker.begin if frame.number == back[0] else tracker.step)(frame, poses)
            opinions[frame.number] = {who: pose.at_rest() for who, pose in poses.items()}
    return opinions


def _read_ahead(context: RecordingContext, reads: Sequence[Sequence[int]]) -> Iterator[list[Frame]]:
    """Yield each group of frames, while a thread decodes the next and builds its pyramids."""
    levels = context.model.registrar.image_levels

    def read(numbers: Sequence[int]) -> list[Frame]:
        frames = context.frames(numbers)
        for frame in frames:
            frame.image.level(levels)
        return frames

    with ThreadPoolExecutor(1) as reader:
        coming = None
        for numbers in reads:
            ready, coming = coming, reader.submit(read, numbers)
            if ready:
                yield ready.result()
        if coming:
            yield coming.result()
