"""Tracking through time, one window of frames after another, each from both its sides."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

from regpose.propagation.carrying import anchored, moved
from regpose.propagation.course import Course
from regpose.propagation.following import Follower, Poses
from regpose.propagation.fusion import fuse
from regpose.propagation.poses import Frame
from regpose.tracks import Tracks

_WINDOW_FRAMES, _WINDOW_BYTES = 48, 48 * 2**20
_RETURN_PATIENCE = 2.5  # The way back reuses the way out's looks, and seldom needs its own.


def track_film(
    course: Course, path: Sequence[int], beyond: int | None, start: Tracks | None, skip: int = 0
) -> Iterator[Tracks]:
    """Follow the frames of `path`, which may run backward, and yield each window's tracks.

    `beyond` is the anchor that follows the path, if one does. The first `skip` frames have been
    yielded before, and `start` holds them; with none skipped it may hold a guess for the first.
    A window starts from nothing but the last one's tracks, so a resumed run repeats itself exactly.
    """
    model = course.model
    follower, route = Follower(model), [*path, *([] if beyond is None else [beyond])]
    size = window_size(course, path[0])
    # Without a selector, nothing but the far anchor can offer a second opinion.
    from_beyond = model.spotter is None and beyond is not None and model.settings.fusion
    opinions = _all_the_way_back(course, route, size) if from_beyond else {}
    windows = [range(at, min(at + size, len(path))) for at in range(skip, len(path), size)]
    reads = [
        route[max(w.start - 1, 0) : len(route) if w.stop == len(path) else w.stop] for w in windows
    ]
    origin = course.frames(route[:1])[0] if model.spotter is None else None
    for window, frames in zip(windows, _read_ahead(course, reads), strict=True):
        known = course.poses_in(start, frames[0].number) if start else course.nobody()
        if window.start == 0:
            first = follower.begin(frames[0], known)
        else:
            first = _resumed(course, frames[0], known, origin)
        out = _sweep(follower, frames, first)
        if model.settings.fusion and model.spotter is not None:
            back = _sweep(Follower(model, _RETURN_PATIENCE), frames[::-1], _turned(out[-1]))[::-1]
        else:
            back = [opinions.get(frame.number) for frame in frames]  # type: ignore[misc]
        joined = [_fused(one, other) for one, other in zip(out, back, strict=True)]
        own = slice(int(window.start > 0), int(window.start > 0) + len(window))
        start = course.tracks(list(zip(frames, joined, strict=True))[own])
        yield start


def window_size(course: Course, number: int) -> int:
    return max(4, min(_WINDOW_FRAMES, _WINDOW_BYTES // course.pictures[number].image.nbytes))


def _sweep(follower: Follower, frames: Sequence[Frame], first: Poses) -> list[Poses]:
    poses = [first]
    for frame in frames[1:]:
        last = frame is frames[-1] and follower.patience == 1
        poses.append(follower.step(frame, poses[-1], key=last))
    return poses


def _turned(poses: Poses) -> Poses:
    return {who: pose.reversed() for who, pose in poses.items()}


def _fused(one: Poses, other: Poses | None) -> Poses:
    return one if other is None else {who: fuse(pose, other[who]) for who, pose in one.items()}


def _resumed(course: Course, frame: Frame, known: Poses, origin: Frame | None) -> Poses:
    """Take up stored poses. Registration alone keeps its `origin`'s key, so it cannot drift."""
    model = course.model
    keys = Follower(model).begin(origin, course.nobody()) if origin else {}
    poses = dict(known)
    for who, pose in known.items():
        if pose.present and who in keys and keys[who].present:
            poses[who] = moved(model, keys[who], pose.positions)
        elif pose.present:
            poses[who] = anchored(model, frame.picture, pose)
    return poses


def _all_the_way_back(course: Course, route: Sequence[int], size: int) -> dict[int, Poses]:
    follower, back = Follower(course.model), route[::-1]
    poses: Poses = {}
    opinions = {}
    for frames in _read_ahead(course, [back[at : at + size] for at in range(0, len(back), size)]):
        for frame in frames:
            poses = follower.step(frame, poses) if poses else follower.begin(frame, course.nobody())
            opinions[frame.number] = {who: pose.at_rest() for who, pose in poses.items()}
    return opinions


def _read_ahead(course: Course, reads: Sequence[Sequence[int]]) -> Iterator[list[Frame]]:
    """Each group of frames, while a thread decodes the next."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(course.frames, reads[0]) if reads else None
        for following in [*reads[1:], None] if reads else []:
            assert coming is not None
            frames = coming.result()
            coming = None if following is None else reader.submit(course.frames, following)
            yield frames
