"""A person's actions on points. Each is one step of the undo history, stored before it returns."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np

from regpose import RegposeError, Skeleton, Source, Tracks
from regpose.errors import did_you_mean
from regpose.postprocessing.sides import animal_pairs, left_right_pairs
from regpose.postprocessing.swaps import Pair, Swap
from regpose_adapters.edits.records import Change, Names, Place, PointEdit, SwapEdit
from regpose_adapters.review.workspace import Workspace


class Point(NamedTuple):
    """A point as the person saw or set it. With no position it is hidden."""

    recording: str
    frame: int
    individual: str
    keypoint: str
    position: tuple[float, ...] | None = None


def frame_tracks(workspace: Workspace, recording: str, frame: int) -> Tracks:
    """Return the present points of one frame, and refuse a frame that does not exist."""
    _check_frame(workspace, recording, frame)
    return workspace.tracks(recording, range(frame, frame + 1))


def check_unchanged(tracks: Tracks, seen: Point, labelled: bool, wanted: Point | None) -> None:
    """Refuse to replace a label that the person has not seen. `tracks` is from `frame_tracks`.

    `seen` is the point as it was shown, and `labelled` says whether it was a label then. `wanted`
    is the new label, or None to remove it. A repeated request is accepted, since its first reply
    may have been lost.
    """
    _check_point(seen, tracks)
    at = 0, *_index(tracks, (seen.individual, seen.keypoint))

    def is_stored(point: Point | None) -> bool:
        if point is None or not tracks.given[at]:
            return point is None and not tracks.given[at]
        if point.position is None or not tracks.placed[at]:
            return point.position is None and not tracks.placed[at]
        return bool(np.allclose(tracks.positions[at], point.position, atol=1e-3))

    if not (is_stored(seen if labelled else None) or is_stored(wanted)):
        raise RegposeError(
            f"The label of {_describe([seen])} has changed since it was shown. Look at it again."
        )


def label(workspace: Workspace, points: Sequence[Point]) -> None:
    """Place points, or mark them as hidden."""
    verb = "Hide" if points[0].position is None else "Place"
    _commit(workspace, f"{verb} {_describe(points)}", points, Source.HUMAN)


def withdraw(workspace: Workspace, points: Sequence[Point]) -> None:
    """Take labels back, so that the tracker decides again. A source file keeps its own."""
    cleared = [point._replace(position=None) for point in points]
    _commit(workspace, f"Remove the label of {_describe(points)}", cleared, Source.UNKNOWN)


def verify(
    workspace: Workspace, points: Sequence[Point], rejected: Sequence[tuple[str, int]] = ()
) -> None:
    """Accept points at the positions that the person saw, whatever was tracked since.

    `rejected` names the recordings and frames that were clicked out of a contact sheet.
    """
    given = set().union(*(_given(workspace, name) for name in {p.recording for p in points}))
    points = [point for point in points if point[:4] not in given]  # another tab may have been here
    if points or rejected:
        description = f"Verify {_describe(points)}" if points else "Reject a contact sheet"
        _commit(workspace, description, points, Source.VERIFIED, rejected)


def swap(workspace: Workspace, recording: str, frames: range, individuals: Sequence[str]) -> int:
    """Swap one animal's left and right, or two animals. Returns how many frames kept a label.

    Over a range, labels stay where they are. On a single frame they are swapped too.
    """
    _check_frame(workspace, recording, frames[0])
    _check_frame(workspace, recording, frames[-1])
    tracks, places = workspace.tracks(recording, frames), workspace.places(recording)
    pairs, what = _pairs(tracks, individuals)
    involved = _points_in_pairs(tracks, pairs)
    if not tracks.source[:, involved].any():
        raise RegposeError("Those frames hold no points to swap. Label or track them first.")
    single = len(frames) == 1
    positions = Swap.of(tracks, pairs).positions
    edit = SwapEdit(tuple(pairs), [places.place(frame) for frame in frames], positions)
    moved = _exchanged_labels(tracks, pairs, edit.places[0]) if single else []
    if not single:
        edit = _without_labelled_pairs(edit, tracks)
    span = f"frame {frames[0]}" if single else f"frames {frames[0]} to {frames[-1]}"
    workspace.store.commit(
        f"Swap {what} on {span}",
        [Change(recording, moved, [edit])],
        names=_names_with(workspace, [(recording, individual) for individual in individuals]),
        at=(recording, edit.places[0]),
    )
    return 0 if single else int(tracks.given[:, involved].any(1).sum())


def _pairs(tracks: Tracks, individuals: Sequence[str]) -> tuple[list[Pair], str]:
    for individual in individuals:
        _check_individual(tracks, individual)
    if len(set(individuals)) == 2:
        return animal_pairs(tracks.skeleton, *individuals), " and ".join(individuals)
    if not (pairs := left_right_pairs(tracks.skeleton, individuals[0])):
        raise RegposeError("No keypoints are paired as left and right. Pair them under Skeleton.")
    return pairs, "left and right"


def _index(tracks: Tracks, name: tuple[str, str]) -> tuple[int, int]:
    return tracks.individuals.index(name[0]), tracks.skeleton.index(name[1])


def _points_in_pairs(tracks: Tracks, pairs: Sequence[Pair]) -> np.ndarray:
    involved = np.zeros(tracks.source.shape[1:], bool)
    for name in (name for pair in pairs for name in pair):
        involved[_index(tracks, name)] = True
    return involved


def _without_labelled_pairs(edit: SwapEdit, tracks: Tracks) -> SwapEdit:
    """Exclude labelled pairs, so that they do not decide a frame's orientation later."""
    positions, given = edit.positions.copy(), tracks.given
    for number, pair in enumerate(edit.pairs):
        for name in pair:
            positions[given[:, *_index(tracks, name)], number] = np.nan
    return replace(edit, positions=positions)


def _exchanged_labels(tracks: Tracks, pairs: Sequence[Pair], place: Place) -> list[PointEdit]:
    """Edits that give the labels of one frame to the other side of their pair."""
    edits = []
    for pair in pairs:
        sides = [(0, *_index(tracks, name)) for name in pair]
        if not any(tracks.given[side] for side in sides):
            continue
        for name, other in zip(pair, reversed(sides), strict=True):
            edits.append(PointEdit(place, *name, Source.UNKNOWN))  # or it would outrank the next
            if tracks.given[other]:
                position = tuple(tracks.positions[other].tolist()) if tracks.placed[other] else None
                source = Source(tracks.source[other])
                edits.append(PointEdit(place, *name, source, position is not None, position))
    return edits


def _commit(
    workspace: Workspace,
    description: str,
    points: Sequence[Point],
    source: Source,
    rejected: Sequence[tuple[str, int]] = (),
) -> None:
    touched = [*((point.recording, point.frame) for point in points), *rejected]
    for recording, frame in set(touched):
        _check_frame(workspace, recording, frame)
    changes = []
    for recording in dict.fromkeys(recording for recording, _ in touched):
        place, names = workspace.places(recording).place, workspace.tracks(recording, range(0))
        own = [_check_point(point, names) for point in points if point.recording == recording]
        edits = [
            PointEdit(place(frame), individual, keypoint, source, position is not None, position)
            for _, frame, individual, keypoint, position in own
        ]
        refused = [place(frame) for name, frame in rejected if name == recording]
        changes.append(Change(recording, edits, rejected=refused))
    recording, frame = touched[0]
    workspace.store.commit(
        description,
        changes,
        names=_names_with(workspace, [(point.recording, point.individual) for point in points]),
        at=(recording, workspace.places(recording).place(frame)),
    )


def _names_with(workspace: Workspace, used: Iterable[tuple[str, str]]) -> Names | None:
    """Return the names extended by any that only the tracker had used; None if there are none.

    `used` gives the recording and the individual of each edited point.
    """
    dataset, used = workspace.named(), dict.fromkeys(used)
    shared = dataset.skeleton or Skeleton(())
    before = workspace.store.names() or Names(edges=shared.edges, symmetries=shared.symmetries)
    individuals, discovered = list(before.individuals), dict(before.discovered)
    for recording, individual in used:
        if own := workspace.own_names(recording):
            if own.skeleton != workspace.store.own_skeleton(recording):
                discovered[recording] = asdict(own.skeleton)
        elif individual not in (*dataset.individuals, *individuals):
            individuals.append(individual)
    if individuals == list(before.individuals) and discovered == before.discovered:
        return None
    return replace(before, individuals=individuals, discovered=discovered)


def _check_frame(workspace: Workspace, recording: str, frame: int) -> None:
    count = len(workspace.sources.recording(recording).frames)
    if not 0 <= frame < count:
        raise RegposeError(f"{recording} has no frame {frame}: its frames are 0 to {count - 1}.")


def _check_individual(names: Tracks, individual: str) -> None:
    if individual not in names.individuals:
        hint = did_you_mean(individual, names.individuals)
        raise RegposeError(f"There is no animal called '{individual}'. {hint}")


def _check_point(point: Point, names: Tracks) -> Point:
    names.skeleton.index(point.keypoint)
    _check_individual(names, point.individual)
    if not names.skeleton.owns(point.individual, point.keypoint):
        raise RegposeError(f"'{point.individual}' has no keypoint '{point.keypoint}'.")
    if point.position is not None and len(point.position) != names.ndim:
        raise RegposeError(f"A point of {point.recording} needs {names.ndim} coordinates.")
    return point


def _given(workspace: Workspace, recording: str) -> set[tuple[str, int, str, str]]:
    if (labels := workspace.recording(recording).labels) is None:
        return set()
    return {
        (recording, int(labels.frames[row]), labels.individuals[i], labels.skeleton.keypoints[k])
        for row, i, k in np.argwhere(labels.given)
    }


def _describe(points: Sequence[Point]) -> str:
    first, frames = points[0], {(point.recording, point.frame) for point in points}
    if len(frames) > 1:
        return f"{len(frames)} frames"
    what = f"{first.individual} {first.keypoint}" if len(points) == 1 else f"{len(points)} points"
    return f"{what.strip()} on frame {first.frame}"
