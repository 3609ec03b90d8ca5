"""Applying the stored edits to a project's labels and results."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from regpose.core.frames import Recording
from regpose.core.labels import named_after
from regpose.core.skeleton import Skeleton
from regpose.core.tracks import Source, Tracks
from regpose.errors import warn
from regpose.postprocessing.answers import Answer, Sighting
from regpose.postprocessing.swaps import Swap
from regpose_adapters.edits.records import Names, Place, Places, PointEdit, SwapEdit
from regpose_adapters.edits.store import EditStore
from regpose_adapters.io.dataset import Dataset, labelled_part, merge_skeletons


def apply_edits(project_file: Path, dataset: Dataset) -> Dataset:
    """Return the dataset with the names and labels from `regpose review` applied."""
    store = EditStore(project_file)
    if not store.path.exists():
        return dataset
    dataset = with_names(dataset, store.names())
    edited = store.revisions().keys()
    for name in sorted(edited - {recording.name for recording in dataset.recordings}):
        warn(
            f"{store.path} holds edits for the recording '{name}', which the project no longer "
            "has. They are kept, and apply again when a recording has that name."
        )
    recordings = [
        replace(recording, labels=edited_labels(store, dataset, recording))
        if recording.name in edited
        else recording
        for recording in dataset.recordings
    ]
    return replace(dataset, recordings=tuple(recordings))


def apply_swaps(
    project_file: Path, recording: str, tracks: Tracks, images: Sequence[str | None] | None = None
) -> Tracks:
    """Return results with every stored swap applied. `images` names each frame's file."""
    store = EditStore(project_file)
    if store.path.exists():
        for swap in stored_swaps(store, recording, Places(images)):
            tracks = swap.applied_to(tracks)
    return tracks


def yield_to_labels(swaps: Sequence[Swap], recording: Recording, tracks: Tracks) -> None:
    """Undo these swaps in `tracks`, in place, where they would put a second name on a label."""
    swaps = [each for each in swaps if len(each.frames) > 1]  # One frame's swap moves its labels.
    if recording.labels is None or not swaps:
        return
    labels = recording.labels.take(np.isin(recording.labels.frames, tracks.frames))
    labels = labels.with_names(tracks.skeleton, tracks.individuals)
    if not recording.has_identities:  # Such labels follow their animals through a swap.
        labels, swaps = named_after(labels, tracks), [x for x in swaps if not x.between_animals]
    for swap in swaps:
        swap.yield_to(labels, tracks)


def stored_swaps(store: EditStore, recording: str, places: Places) -> list[Swap]:
    """Return a recording's swaps, oldest first."""
    return [resolved_swap(edit, places) for edit in store.swaps(recording)]


def stored_answers(
    project_file: Path, recording: str, images: Sequence[str | None] | None = None
) -> list[Answer]:
    """Return the answers on a recording's names, oldest first. `images` is as for `apply_swaps`."""
    store, places, answers = EditStore(project_file), Places(images), []
    for edit in store.answers(recording) if store.path.exists() else ():
        first, last = places.frame(edit.first), places.frame(edit.last)
        if first is not None and last is not None:
            answers.append(
                Answer(Sighting(first, edit.before), Sighting(last, edit.after), edit.same)
            )
    return answers


def resolved_swap(edit: SwapEdit, places: Places) -> Swap:
    """Return a stored swap with frame numbers, without frames that the recording has lost."""
    frames = [places.frame(place) for place in edit.places]
    kept = [row for row, frame in enumerate(frames) if frame is not None]
    return Swap(edit.pairs, np.array([frames[row] for row in kept], np.int64), edit.positions[kept])


def with_names(dataset: Dataset, names: Names | None) -> Dataset:
    """The dataset with added keypoints and animals. The source's own names come first."""
    if names is None:
        return dataset
    dataset = replace(dataset, discovered=frozenset(names.discovered))
    own = dataset.skeleton or Skeleton(())
    keypoints = tuple(dict.fromkeys((*own.keypoints, *names.keypoints)))
    individuals = tuple(dict.fromkeys((*dataset.individuals, *names.individuals))) or ("",)
    if not keypoints:
        return dataset

    def among_keypoints(pairs: Sequence[Sequence[str]]) -> tuple[tuple[str, str], ...]:
        return tuple((a, b) for a, b in pairs if a in keypoints and b in keypoints)

    edges, symmetries = among_keypoints(names.edges), among_keypoints(names.symmetries)
    skeleton = Skeleton(keypoints, edges, symmetries, own.unique)
    recordings = tuple(
        replace(r, labels=r.labels.with_names(skeleton, individuals)) if r.labels else r
        for r in dataset.recordings
    )
    predictions = {
        name: tracks.with_names(skeleton, individuals)
        for name, tracks in dataset.predictions.items()
    }
    return replace(
        dataset,
        skeleton=skeleton,
        individuals=individuals,
        recordings=recordings,
        predictions=predictions,
    )


def edited_labels(store: EditStore, dataset: Dataset, recording: Recording) -> Tracks | None:
    """Return one recording's labels with its edits. `dataset` comes from `with_names`."""
    edits = store.points(recording.name)
    if not edits:
        return recording.labels
    places, ndim = Places.of(recording.frames), recording.frames.ndim
    own = recording.labels or Tracks.empty(
        dataset.skeleton or Skeleton(()), dataset.individuals, [], ndim
    )
    if discovered := recording.name in dataset.discovered:
        own = _under_own_names(own, edits, store.own_skeleton(recording.name))
    labels = own.on_frames(np.union1d(own.frames, places.frames({edit.place for edit in edits})))
    if homeless := _write(edits, labels, places):
        place, individual, keypoint = homeless[0]
        example = f"'{f'{individual} {keypoint}'.strip()}' on frame {place}"
        warn(
            f"{store.path}: {len(homeless)} points of '{recording.name}', such as {example}, name "
            "a frame, animal or keypoint that the project no longer has. They are kept, and "
            "apply again when it is restored."
        )
    rows = np.flatnonzero(labels.given.any((1, 2)))
    if not len(rows):
        return None
    return labelled_part(labels.take(rows)) if discovered else labels.take(rows)


def _under_own_names(labels: Tracks, edits: Sequence[PointEdit], skeleton: Skeleton) -> Tracks:
    """The labels with room for every edit. The stored skeleton gives the order and the edges."""
    labels = labelled_part(labels)
    edited = Skeleton(tuple(dict.fromkeys(edit.keypoint for edit in edits)))
    individuals = dict.fromkeys([*labels.individuals, *(edit.individual for edit in edits)])
    whole = merge_skeletons([skeleton, labels.skeleton, edited])
    return labels.with_names(whole, tuple(individuals))


def _write(
    edits: Sequence[PointEdit], labels: Tracks, places: Places
) -> list[tuple[Place, str, str]]:
    """Write the edits into `labels`, and return those whose frame or name no longer exists."""
    rows = {int(frame): row for row, frame in enumerate(labels.frames)}
    animals = {name: i for i, name in enumerate(labels.individuals)}
    points = {name: i for i, name in enumerate(labels.skeleton.keypoints)}
    homeless: dict[tuple[Place, str, str], bool] = {}
    for place, individual, keypoint, source, visible, position in edits:
        frame = places.frame(place)
        fits = position is None or len(position) == labels.ndim
        if frame is None or individual not in animals or keypoint not in points or not fits:
            homeless[place, individual, keypoint] = source != Source.UNKNOWN
            continue
        at = rows[frame], animals[individual], points[keypoint]
        if source == Source.VERIFIED and labels.source[at] == Source.HUMAN:
            continue  # a newer label in the source file outranks a verified prediction
        labels.positions[at] = position or np.nan
        labels.confidence[at] = source != Source.UNKNOWN
        labels.visible[at], labels.source[at] = visible, source
    return [point for point, labelled in homeless.items() if labelled]
