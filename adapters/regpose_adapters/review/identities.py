"""The moments at which names may have been exchanged, and a person's answers on them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from regpose import RegposeError, Tracks
from regpose.core.identities import LISTED_DOUBT
from regpose.postprocessing.answers import Answer, Sighting, centres, nearest_animal
from regpose_adapters.edits.records import AnswerEdit, Change
from regpose_adapters.results.store import read_identities, read_stored_tracks
from regpose_adapters.review.workspace import Workspace


@dataclass(frozen=True)
class AnimalView:
    """One animal in a frame that shows it well."""

    individual: str
    sighting: Sighting
    points: list[list[float]]  # the visible ones


@dataclass(frozen=True)
class Moment:
    """Two animals before and after a moment at which their names may have been exchanged."""

    recording: str
    frame: int
    doubt: float  # the probability that they were
    before: list[AnimalView]
    after: list[AnimalView]


def doubtful_moments(workspace: Workspace, count: int) -> list[Moment]:
    """Return the project's `count` most doubtful moments, the worst first."""
    ranked = []
    for name in filter(workspace.is_tracked, workspace.recording_names):
        ranked += workspace.cached(
            ("exchanges", name),
            workspace.version(name),
            lambda: _doubts(workspace, name),  # noqa: B023
        )
    moments: list[Moment] = []
    for doubt, name, frame, ends in sorted(ranked, key=lambda each: -each[0]):
        before, after = (list(_views(workspace, name, each)) for each in ends)
        names = [{view.individual for view in views} for views in (before, after)]
        # A swap that was made by hand since has settled the moment already.
        if before and after and len(names[0] | names[1]) <= 2 and _agrees(ends, before, after):
            moments.append(Moment(name, frame, doubt, before, after))
        if len(moments) == count:
            break
    return moments


def answer(workspace: Workspace, recording: str, given: Answer) -> int:
    """Store whether two sightings are of one animal. Return in how many frames names change."""
    project, places = workspace.project, workspace.places(recording)
    before, after = (read_identities(project, recording, more) for more in ((), (given,)))
    if before is None or after is None or given in after.unfulfilled:
        raise RegposeError(
            "That answer contradicts a label, or the tracks have changed since it was asked. Check "
            f"the labels around frames {given.before.frame} to {given.after.frame} of {recording}."
        )
    exchanges, current = after.stored.exchanges, workspace.overview(recording)
    moved = (before.naming.names != after.naming.names)[exchanges.tracklets_at(current.frames)]
    names = list(workspace.renaming.individuals(after.stored.individuals).values())
    labelled = current.frames[moved.any(1) & current.placed.any((1, 2))]
    for frame in labelled.tolist() if workspace.recording(recording).has_identities else ():
        (tracklets,) = exchanges.tracklets_at(np.array([frame]))
        old, new = before.naming.names[tracklets], after.naming.names[tracklets]
        renamed = [names[each] for each in old[old != new]]
        if current.on_frames([frame]).with_names(current.skeleton, renamed).placed.any():
            raise RegposeError(
                f"That answer would rename an animal that is labelled on frame {frame}. Correct "
                "that label, or press Track all so that the names take it into account."
            )
    first, last = (places.place(each.frame) for each in given[:2])
    edit = AnswerEdit(first, given.before.centre, last, given.after.centre, given.same)
    verb, span = (
        "Swap" if moved.any() else "Confirm",
        f"{given.before.frame} and {given.after.frame}",
    )
    workspace.store.commit(
        f"{verb} names between frames {span}",
        [Change(recording, answers=[edit])],
        at=(recording, last),
    )
    return int(moved.any(1).sum())


_Ends = list[tuple[int, str, str]]
"""For the tracklets on one side of an exchange: a frame, the stored name, and the present one."""


def _doubts(workspace: Workspace, name: str) -> list[tuple[float, str, int, list[_Ends]]]:
    if (found := read_identities(workspace.project, name)) is None:
        return []
    stored, exchanges = found.stored, found.stored.exchanges

    def ends(tracklets: np.ndarray, end: int) -> _Ends:
        return [
            (frame, *(stored.individuals[x.names[tracklet]] for x in (stored.naming, found.naming)))  # type: ignore[misc]
            for tracklet in tracklets
            if (frame := int(stored.clear_frames[tracklet, end])) >= 0
        ]

    return [
        (
            float(found.naming.doubts[row]),
            name,
            int(exchanges.frames[row]),
            [ends(exchanges.ended[row], 1), ends(exchanges.started[row], 0)],
        )
        for row in np.flatnonzero(found.naming.doubts >= LISTED_DOUBT)
    ]


def _views(workspace: Workspace, recording: str, ends: _Ends) -> Iterator[AnimalView]:
    """Yield these stored animals, under the names that the page shows for them now."""
    for frame, stored_name, _ in ends:
        frames = range(frame, frame + 1)
        stored = read_stored_tracks(workspace.project, recording, frames)
        assert stored is not None
        own: Tracks = stored.with_names(stored.skeleton, [stored_name])
        x, y = centres(own)[0, 0].tolist()
        shown = workspace.tracks(recording, frames)
        if (animal := nearest_animal(shown, (x, y))) is not None:
            points = own.positions[own.visible].tolist()
            yield AnimalView(shown.individuals[animal], Sighting(frame, (x, y)), points)


def _agrees(ends: list[_Ends], before: list[AnimalView], after: list[AnimalView]) -> bool:
    """Whether the page pairs the animals across the moment as the naming does."""
    if [len(each) for each in ends] != [len(before), len(after)]:
        return False
    return (ends[0][0][2] == ends[1][0][2]) == (before[0].individual == after[0].individual)
