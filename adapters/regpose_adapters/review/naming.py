"""Naming keypoints and animals in review. A renamed point takes its labels with it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from regpose import RegposeError, Skeleton, Source
from regpose.postprocessing.swaps import PointName
from regpose_adapters.edits.records import Change, Names, PointEdit
from regpose_adapters.review.workspace import Workspace


class Name(NamedTuple):
    """A name in the Skeleton dialog, with its earlier spelling if it had one."""

    now: str
    was: str | None = None  # None for a new one


def set_names(
    workspace: Workspace,
    keypoints: Sequence[Name],
    individuals: Sequence[Name],
    edges: Sequence[tuple[str, str]] = (),
    symmetries: Sequence[tuple[str, str]] = (),
) -> None:
    """Store the whole skeleton and every animal. The source's own names cannot change."""
    sources = workspace.sources
    own_keypoints = sources.skeleton.keypoints if sources.skeleton else ()
    _check(keypoints, own_keypoints, "keypoint", may_be_blank=False)
    _check(individuals, sources.individuals, "animal", may_be_blank=len(individuals) == 1)
    skeleton = Skeleton(tuple(name.now for name in keypoints), tuple(edges), tuple(symmetries))
    for name, count in Counter(name for pair in symmetries for name in pair).items():
        if count > 1:
            raise RegposeError(f"'{name}' is in two left-right pairs. Remove one of them.")
    before, revision = workspace.store.names() or Names(), workspace.store.revision()
    names = Names(
        [name for name in skeleton.keypoints if name not in own_keypoints],
        [name.now for name in individuals if name.now not in sources.individuals],
        skeleton.edges,
        skeleton.symmetries,
        before.discovered,
        {
            "keypoints": _ids(before.ids_of("keypoints"), keypoints, revision),
            "individuals": _ids(before.ids_of("individuals"), individuals, revision),
        },
    )
    named = workspace.named()
    animals = _fates(named.individuals, individuals)
    points = _fates(named.skeleton.keypoints if named.skeleton else (), keypoints)
    edited = [name for name in workspace.store.revisions() if name not in named.discovered]
    changes = [_renaming_change(workspace, name, animals, points) for name in edited]
    workspace.store.commit("Edit the skeleton", changes, names=names)


def _check(names: Sequence[Name], own: Sequence[str], noun: str, *, may_be_blank: bool) -> None:
    if not names:
        raise RegposeError(f"Name at least one {noun}.")
    for name, count in Counter(name.now for name in names).items():
        if count > 1 and name:
            raise RegposeError(f"The {noun} '{name}' is listed twice. Rename or remove one.")
        if name in own and (name or may_be_blank):
            continue
        if not (name.strip() or may_be_blank):
            raise RegposeError(f"Give every {noun} a name.")
        if name != name.strip() or not name.isprintable():
            raise RegposeError(f"The name {name!r} holds a character that cannot be seen.")
    for name in own:
        if Name(name, name) not in names:
            raise RegposeError(
                f"The {noun} '{name}' comes from the project's label file. Change it there."
            )


def _ids(before: Mapping[str, str], after: Sequence[Name], revision: int) -> dict[str, str]:
    """Return the ids of these names, except where a name is its own id."""
    ids = {now: before[was] for was, now in _fates(list(before), after).items() if now is not None}
    # A new name must not pass for the earlier point or animal that was once called so.
    fresh = {x.now: f"{x.now}#{revision}" for x in after if x.now in set(ids.values()) - ids.keys()}
    return {name: key for name, key in (ids | fresh).items() if name != key}


def _fates(before: Sequence[str], after: Sequence[Name]) -> dict[str, str | None]:
    """What each present name becomes; None for one that is removed."""
    kept = {name.now: name.now for name in after if name.was is None}
    renamed = {name.was: name.now for name in after if name.was is not None}
    return {name: renamed.get(name, kept.get(name)) for name in before}


def _renaming_change(
    workspace: Workspace,
    recording: str,
    animals: Mapping[str, str | None],
    points: Mapping[str, str | None],
) -> Change:
    """The edits that move one recording's labels and swaps to their new names."""

    def fate(name: PointName) -> PointName | None:
        animal, point = animals.get(name[0], name[0]), points.get(name[1], name[1])
        return None if animal is None or point is None else (animal, point)

    latest = {edit[:3]: edit for edit in workspace.store.points(recording)}
    old, new = [], []
    for edit in latest.values():
        name = edit.individual, edit.keypoint
        if edit.source == Source.UNKNOWN or (now := fate(name)) == name:
            continue
        if now is None:
            raise RegposeError(
                f"'{' '.join(name).strip()}' is labelled on frame {edit.place} of {recording}, "
                "so it cannot be removed. Rename it, or remove its labels first."
            )
        old.append(PointEdit(edit.place, *name, Source.UNKNOWN))
        new.append(edit._replace(individual=now[0], keypoint=now[1]))
    swaps = [
        replace(swap, pairs=pairs)
        for swap in workspace.store.swaps(recording)
        if (pairs := tuple((fate(a) or a, fate(b) or b) for a, b in swap.pairs)) != swap.pairs
    ]
    return Change(recording, [*old, *new], swaps)
