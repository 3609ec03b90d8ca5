"""Turning single poses, with or without an animal's name, into tracks."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from regpose import RegposeError, Skeleton, Tracks
from regpose.core.skeleton import SCENE
from regpose.errors import counted, warn
from regpose_adapters.io.reading.points import empty_tracks, forget, put_labels, put_predictions

_FAR = 1e9  # the cost of a name that has not been seen yet


@dataclass(eq=False)
class LabelledPose:
    """One animal in one frame. A prediction has scores, and a person's label has none."""

    frame: int
    individual: str | None
    positions: NDArray[np.float64]  # (keypoints, 2)
    scores: NDArray[np.float64] | None = None


def have_identities(poses: Iterable[LabelledPose]) -> bool:
    """Whether the labels say which animal is which. Ask before `name_animals` names them all."""
    labels = [pose for pose in poses if pose.scores is None]
    return all(pose.individual is not None for pose in labels)


def name_animals(
    recordings: Sequence[list[LabelledPose]], declared: Collection[str], where: object
) -> list[str]:
    """Give every pose a name, and return the names. Two poses of one frame never share one.

    Of two predictions that do, the less sure is removed from its list.
    """
    if repeats := sum(map(_drop_repeated_predictions, recordings)):
        warn(
            f"{where} has {counted(repeats, 'prediction')} too many: two in one frame have one "
            "track. The surer of each is kept. No label is affected."
        )
    labels = [[pose for pose in recording if pose.scores is None] for recording in recordings]
    # Labels come first, so that a tracker's broken tracks cannot split a labelled animal.
    named = _name_all(labels, declared, where) if any(labels) else []
    return _name_all(recordings, [*declared, *named], where)


def _drop_repeated_predictions(poses: list[LabelledPose]) -> int:
    best: dict[object, LabelledPose] = {}
    for pose in poses:
        if pose.scores is None or pose.individual is None:
            best[id(pose)] = pose
        else:
            rival = best.setdefault(key := (pose.frame, pose.individual), pose)
            if rival.scores is not None and np.nansum(pose.scores) > np.nansum(rival.scores):
                best[key] = pose
    dropped = len(poses) - len(best)
    poses[:] = best.values()
    return dropped


def _name_all(
    recordings: Sequence[Sequence[LabelledPose]], declared: Iterable[str], where: object
) -> list[str]:
    poses = [pose for recording in recordings for pose in recording]
    used = dict.fromkeys(pose.individual for pose in poses if pose.individual is not None)
    names = list(dict.fromkeys([*(name for name in declared if name in used), *used]))
    grouped = [_by_frame(recording, where) for recording in recordings]
    if all(pose.individual is not None for pose in poses):
        return names or [""]
    animals = [name for name in names if name != SCENE]
    most = max(sum(p.individual != SCENE for p in group) for each in grouped for group in each)
    fresh = (f"animal{n}" for n in range(1, most + len(names) + 1) if f"animal{n}" not in used)
    animals += [next(fresh) for _ in range(most - len(animals))] if most > 1 or animals else [""]
    if len(animals) > 1:
        warn(
            f"{where} does not say which animal is which. Each is named after the nearest one in "
            "the frame before, which is a guess. Give the animals tracks to settle it."
        )
    for groups in grouped:
        _name_by_nearness(groups, animals)
    return animals + [SCENE] * (SCENE in used)


def unique_keypoints(poses: Iterable[LabelledPose], keypoints: Sequence[str]) -> list[str]:
    """The keypoints of the scene, if the track called so shares none with an animal."""
    placed = np.zeros((2, len(keypoints)), bool)
    for pose in poses:
        placed[int(pose.individual == SCENE)] |= np.isfinite(pose.positions[:, 0])
    if not placed[0].any() or placed.all(0).any():
        return []
    return [name for name, is_unique in zip(keypoints, placed[1], strict=True) if is_unique]


def tracks_of_poses(
    poses: Sequence[LabelledPose], skeleton: Skeleton, individuals: Sequence[str], where: object
) -> Tracks:
    """Tracks from named poses, which are all labels or all predictions."""
    frames, rows = np.unique(
        np.array([pose.frame for pose in poses], np.int64), return_inverse=True
    )
    tracks = empty_tracks(skeleton, individuals, frames, where)
    if poses:
        animals = {name: at for at, name in enumerate(individuals)}
        at = rows, [animals[pose.individual or ""] for pose in poses]
        positions = np.array([pose.positions for pose in poses])
        if poses[0].scores is None:
            put_labels(tracks, at, positions)
        else:
            put_predictions(tracks, at, positions, np.array([pose.scores for pose in poses]))
    forget(tracks, ~tracks.visible & ~tracks.owned)
    return tracks


def _by_frame(poses: Sequence[LabelledPose], where: object) -> list[list[LabelledPose]]:
    """Each frame's labels, and each frame's predictions, in order of time."""
    groups = defaultdict(list)
    for pose in poses:
        groups[pose.frame, pose.scores is not None].append(pose)
    for (frame, _), group in groups.items():
        names = [pose.individual for pose in group if pose.individual is not None]
        if len(set(names)) < len(names):
            raise RegposeError(
                f"{where}, frame {frame}: two animals are both '{max(names, key=names.count)}'. "
                "Give one of them another track, or delete it."
            )
    return [groups[key] for key in sorted(groups)]


def _name_by_nearness(groups: Sequence[list[LabelledPose]], animals: Sequence[str]) -> None:
    named = (p for group in reversed(groups) for p in group if p.individual is not None)
    last = {pose.individual: _centre(pose) for pose in named}
    for group in groups:
        if nameless := [pose for pose in group if pose.individual is None]:
            taken = {pose.individual for pose in group}
            free = [name for name in animals if name not in taken]
            for row, column in _nearest(nameless, [last.get(name) for name in free]):
                nameless[row].individual = free[column]
        if len(animals) > 1:
            last.update((pose.individual, _centre(pose)) for pose in group)


def _nearest(
    poses: Sequence[LabelledPose], centres: Sequence[NDArray | None]
) -> Iterable[tuple[int, int]]:
    if len(centres) == 1:
        return [(0, 0)]
    from scipy.optimize import linear_sum_assignment  # slow to import, and rarely needed

    costs = [
        [_FAR if centre is None else np.linalg.norm(_centre(pose) - centre) for centre in centres]
        for pose in poses
    ]
    return zip(*linear_sum_assignment(costs), strict=True)


def _centre(pose: LabelledPose) -> NDArray[np.float64]:
    placed = pose.positions[np.isfinite(pose.positions).all(-1)]
    return placed.mean(0) if len(placed) else np.zeros(2)
