"""The labels as the settings narrow them, split into keypoint groups that each get a model."""

from dataclasses import dataclass, replace

import numpy as np

from regpose.core.frames import Recording
from regpose.core.geometry import Flags, Floats
from regpose.core.skeleton import SCENE, Skeleton
from regpose.core.tracks import Source, Tracks, array_names
from regpose.settings import Settings, for_recording, frame_numbers

_POINT_REACH_PX = 20.0  # stands in for the size of an animal that has one keypoint


@dataclass(frozen=True)
class KeypointGroup:
    """Individuals that share keypoints: the animals, or the scene with its unique points."""

    skeleton: Skeleton
    individuals: tuple[str, ...]

    def part_of(self, tracks: Tracks) -> Tracks:
        """Return the tracks with only this group's individuals and keypoints."""
        return tracks.with_names(self.skeleton, self.individuals)


def keypoint_groups(skeleton: Skeleton, individuals: tuple[str, ...]) -> list[KeypointGroup]:
    """Return the animals' group, and the scene's if the skeleton has unique keypoints."""
    if not skeleton.unique:
        return [KeypointGroup(skeleton, individuals)]
    shared = [name for name in skeleton.keypoints if name not in skeleton.unique]
    animals = KeypointGroup(
        select_keypoints(skeleton, shared), tuple(n for n in individuals if n != SCENE)
    )
    scene = KeypointGroup(Skeleton(skeleton.unique), tuple(n for n in individuals if n == SCENE))
    return [group for group in (animals, scene) if group.individuals and group.skeleton.keypoints]


def select_keypoints(skeleton: Skeleton, keypoints: list[str] | None) -> Skeleton:
    """The skeleton with only these keypoints, in its own order."""
    kept = set(skeleton.keypoints if keypoints is None else keypoints)
    return Skeleton(
        tuple(name for name in skeleton.keypoints if name in kept),
        tuple(pair for pair in skeleton.edges if kept.issuperset(pair)),
        tuple(pair for pair in skeleton.symmetries if kept.issuperset(pair)),
        tuple(name for name in skeleton.unique if name in kept),
    )


def ignored_frames(recording: Recording, settings: Settings) -> Flags:
    """Return a (frames,) mask of those that the setting `ignore_frames` lists."""
    ignored = np.zeros(len(recording.frames), bool)
    listed = for_recording(settings.ignore_frames, recording.name) or []
    ignored[list(frame_numbers(listed, len(ignored)))] = True
    return ignored


def working_labels(recording: Recording, settings: Settings) -> Tracks | None:
    """The labelled frames that tracking may use; None if there is none."""
    if (labels := recording.labels) is None:
        return None
    skeleton = select_keypoints(labels.skeleton, settings.keypoints)
    labels = labels.with_names(skeleton, labels.individuals)
    used = np.asarray(labels.given.any((1, 2)))
    if used.any():
        used &= ~ignored_frames(recording, settings)[labels.frames]
    if (chosen := for_recording(settings.reference_frames, recording.name)) is not None:
        used &= np.isin(labels.frames, list(frame_numbers(chosen, len(recording.frames))))
    return labels.take(used) if used.any() else None


def with_labels(tracks: Tracks, recording: Recording) -> Tracks:
    """Write the labels into `tracks`. A hidden label keeps the tracker's position."""
    if recording.labels is None:
        return tracks
    labels = recording.labels.with_names(tracks.skeleton, tracks.individuals)
    labels = labels.take(np.isin(labels.frames, tracks.frames))
    rows, given = np.searchsorted(tracks.frames, labels.frames), labels.given
    # An animal that is not there yet, or has gone, gets no rows for being marked hidden.
    given &= ((tracks.source[rows] != Source.UNKNOWN) | labels.placed).any(2, keepdims=True)
    placed = labels.placed[..., None]
    tracks.positions[rows] = np.where(placed, labels.positions, tracks.positions[rows])
    tracks.confidence[rows] = np.where(labels.placed, 1, tracks.confidence[rows])
    tracks.visible[rows] = np.where(given, labels.placed, tracks.visible[rows])
    tracks.source[rows] = np.where(given, labels.source, tracks.source[rows])
    return tracks


def named_after(tracks: Tracks, other: Tracks) -> Tracks:
    """Return `tracks` with each animal under the name of the one that it lies on in `other`.

    This reconciles labels with results where the labels' names mean nothing from frame to frame.
    Only frames that both hold are changed. They must have the same keypoints and individuals.
    """
    from scipy.optimize import linear_sum_assignment  # slow to import, and rarely needed

    animals = np.flatnonzero([name != SCENE for name in tracks.individuals])
    arrays = {name: getattr(tracks, name).copy() for name in array_names(tracks)}
    _, rows, theirs = np.intersect1d(tracks.frames, other.frames, return_indices=True)
    for row, their_row in zip(rows, theirs, strict=True):
        costs = _naming_costs(other.positions[their_row, animals], tracks.positions[row, animals])
        order = animals[linear_sum_assignment(costs)[1]]
        for values in arrays.values():
            values[row, animals] = values[row, order]
    return replace(tracks, **arrays)


def _naming_costs(wanted: Floats, offered: Floats) -> Floats:
    """Return distances in body lengths. An unused name costs less than a distant animal's."""
    poses = np.concatenate([wanted, offered])
    extents = np.fmax.reduce(poses, 1) - np.fmin.reduce(poses, 1)
    size = float(np.nan_to_num(extents).max(initial=0)) or _POINT_REACH_PX
    gaps = np.linalg.norm(wanted[:, None] - offered, axis=-1) / size
    shared = np.isfinite(gaps).sum(-1)
    costs = np.where(shared, np.nansum(gaps, -1) / shared.clip(1), 1.0)
    costs = np.where(costs > 1, 2.5, costs)
    return costs - 1e-3 * np.eye(len(costs))


def reference_animals(labels: Tracks) -> Flags:
    """(frames, individuals): the animals labelled fully enough to learn and to track from."""
    keypoints = labels.source.shape[2]
    return (labels.placed.sum(2) >= min(2, keypoints)) & (labels.given.mean(2) >= 0.5)


def whole_frames(labels: Tracks) -> Flags:
    """(frames,): where a person gave every point."""
    return np.asarray((labels.given | ~labels.owned).all((1, 2)))


def placed_positions(labels: Tracks) -> Floats:
    """Return the labels' positions, with NaN wherever no visible point was placed."""
    return np.where(labels.placed[..., None], labels.positions, np.nan)
