"""Following keypoints and animals through renamings, so that older tracks stay usable."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from regpose.core.skeleton import Skeleton
from regpose.core.tracks import Tracks
from regpose_adapters.edits.records import Names

_Ids = Mapping[str, str]
"""Each name that review has added, in order, with the id that it keeps when it is renamed."""


class Renaming:
    """Translates the names of any time in a project's history to the `present` ones."""

    def __init__(self, present: Names | None, history: Sequence[Names]) -> None:
        """`history` holds all the names that were ever stored, even undone ones, newest first."""
        versions = [present or Names(), *history]
        self._keypoints = [each.ids_of("keypoints") for each in versions]
        self._individuals = [each.ids_of("individuals") for each in versions]

    def keypoints(self, names: Sequence[str]) -> dict[str, str]:
        """Return what each of these keypoints, which were in use together, is called now."""
        return _present_names(names, self._keypoints)

    def individuals(self, names: Sequence[str]) -> dict[str, str]:
        """Return what each of these animals, which were in use together, is called now."""
        return _present_names(names, self._individuals)

    def applied_to(self, tracks: Tracks) -> Tracks:
        """Return the tracks under the present names. They share their arrays with these."""
        keypoints = self.keypoints(tracks.skeleton.keypoints)
        return rename_points(tracks, keypoints, self.individuals(tracks.individuals))

    def reverted(self, tracks: Tracks, earlier: Tracks) -> Tracks:
        """Return the tracks with only the keypoints and animals of `earlier`, under its names."""
        now = self.applied_to(earlier)
        tracks = tracks.with_names(now.skeleton, now.individuals)
        return replace(tracks, skeleton=earlier.skeleton, individuals=earlier.individuals)


def rename_points(
    tracks: Tracks, keypoints: Mapping[str, str], individuals: Mapping[str, str]
) -> Tracks:
    """Return the tracks with each name replaced by the one that it maps to."""
    if all(old == new for names in (keypoints, individuals) for old, new in names.items()):
        return tracks
    old = tracks.skeleton
    edges, symmetries = (
        tuple((keypoints[a], keypoints[b]) for a, b in pairs)
        for pairs in (old.edges, old.symmetries)
    )
    names, unique = (tuple(keypoints[x] for x in each) for each in (old.keypoints, old.unique))
    return replace(
        tracks,
        skeleton=Skeleton(names, edges, symmetries, unique),
        individuals=tuple(individuals[name] for name in tracks.individuals),
    )


def _present_names(names: Sequence[str], versions: Sequence[_Ids]) -> dict[str, str]:
    """Find the version that these names come from, by their order, and follow their ids."""
    known = {name for ids in versions for name in ids}
    added = [name for name in names if name in known]
    whole = (ids for ids in versions if list(ids) == added)
    partial = (ids for ids in versions if ids.keys() >= set(added))
    then = next(whole, None) or next(partial, {})
    now = {key: name for name, key in versions[0].items()}
    moved = {name: now[then[name]] for name in added if then.get(name) in now}
    taken = set(moved.values())
    return {x: moved.get(x, f"{x} (removed)" if x in taken else x) for x in names}
