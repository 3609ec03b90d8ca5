"""The project's present state: its results, with re-tracked segments, swaps and labels on top."""

import threading
from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import asdict, dataclass, replace
from typing import Any, TypeVar

import numpy as np

from regpose import Recording, RegposeError, Skeleton, Source, Tracks
from regpose.core.labels import named_after
from regpose.core.tracks import POINT_ARRAYS
from regpose.errors import warn
from regpose.postprocessing.swaps import Swap
from regpose_adapters.edits.apply import (
    edited_labels,
    stored_swaps,
    with_names,
    yield_to_labels,
)
from regpose_adapters.edits.records import Names, Places
from regpose_adapters.edits.renaming import Renaming
from regpose_adapters.edits.store import EditStore
from regpose_adapters.io.dataset import Dataset
from regpose_adapters.io.fingerprints import digest
from regpose_adapters.io.hdf5 import DamagedFile
from regpose_adapters.project.project import Project, open_project
from regpose_adapters.results import latest_tracks, result_header, result_problem, results_stamp
from regpose_adapters.results.store import Header
from regpose_adapters.review.display import DisplayFrames
from regpose_adapters.review.patches import Patch, Patches, given_counts

Value = TypeVar("Value")


@dataclass(frozen=True)
class _History:
    """The edits that are active at one revision."""

    revision: int
    names: Names | None
    renaming: Renaming
    actions: set[int]
    revisions: dict[str, tuple[int, int]]


class Workspace:
    """The present state of a project. It is thread-safe, and sees other processes' changes."""

    def __init__(self, project: Project) -> None:
        self.store = EditStore(project.path)
        self._cache: dict[Hashable, tuple[object, Any]] = {}
        self._loads = self._proposed = 0
        self._proposals: dict[str, dict[int, list[Tracks]]] = {}
        self._loading, self._reading_whole = threading.Lock(), threading.Lock()
        self._load(project)

    def reload(self) -> None:
        """Read project.yaml and the source labels again."""
        self._load(open_project(self.project.path))

    @property
    def recording_names(self) -> list[str]:
        """The names of all recordings, in order."""
        return [recording.name for recording in self.sources.recordings]

    def named(self) -> Dataset:
        """The sources with the names that were added in review, but without its labels."""
        names = self._history().names
        return self.cached("named", names, lambda: with_names(self.sources, names))

    @property
    def renaming(self) -> Renaming:
        """Return the translation from earlier names of points and animals to the present ones."""
        return self._history().renaming

    def dataset(self) -> Dataset:
        """The sources with all edits."""
        recordings = tuple(self.recording(name) for name in self.recording_names)
        return replace(self.named(), recordings=recordings)

    def recording(self, name: str) -> Recording:
        """Return one recording with its edited labels."""

        def edited() -> Recording:
            own = self.named().recording(name)
            return replace(own, labels=edited_labels(self.store, self.named(), own))

        return self.cached(("recording", name), self._edit_version(name), edited)

    def places(self, name: str) -> Places:
        """Return the translation between a recording's frame numbers and stored places."""
        frames = self.sources.recording(name).frames
        return self.cached(("places", name), None, lambda: Places.of(frames))

    def images(self, name: str) -> DisplayFrames:
        """Return a recording's display images. Only the latest recording's stay in memory."""
        frames = self.sources.recording(name).frames
        return self.cached("images", name, lambda: DisplayFrames(frames))

    def rejected(self, name: str) -> list[int]:
        """Return the frames of a recording that were rejected in a contact sheet."""
        places = self.store.rejected(name)
        return self.places(name).frames(places) if places else []

    def is_tracked(self, name: str) -> bool:
        """Whether a recording has results, or another tool's predictions."""
        return results_stamp(self.project, name) is not None or name in self.sources.predictions

    def header(self, name: str) -> Header | None:
        """Return the header of a recording's results, if it has any."""
        stamp = results_stamp(self.project, name)
        return self.cached(("header", name), stamp, lambda: result_header(self.project, name))

    def stored_names(self, name: str) -> Tracks | None:
        """Tracks with no frames, under the present names of what the stored results hold."""
        return latest_tracks(self.project, name, range(0))

    def own_names(self, name: str) -> Tracks | None:
        """Tracks with no frames, under a discovered recording's names. None for any other."""

        def names() -> Tracks | None:
            header = self.header(name)
            results = self.stored_names(name) if header and header.own_names else None
            return self.dataset().own_names(name, results)

        version = self._edit_version(name), results_stamp(self.project, name)
        return self.cached(("own names", name), version, names)

    def labels(self, name: str) -> Tracks | None:
        """Return a recording's labels under all its names, so that missing points count too."""
        labels, own = self.recording(name).labels, self.own_names(name)
        return labels.with_names(own.skeleton, own.individuals) if labels and own else labels

    def problem(self, name: str) -> str | None:
        """Why the recording's stored results are missing or out of date."""
        return result_problem(self.project, self.dataset(), name)

    def version(self, name: str) -> str:
        """Return a token that changes whenever the result of `tracks` does."""
        stamp = results_stamp(self.project, name)
        patches = [patch.action for patch in self.patches_in_force(name)]
        return digest(self._loads, repr(self._edit_version(name)), stamp, patches)

    def skeleton_version(self) -> str:
        """Return a token of the keypoints, animals, edges and pairs, which survives a restart."""
        dataset = self.named()
        return digest(dataset.skeleton and asdict(dataset.skeleton), dataset.individuals)

    def naming_version(self, name: str) -> str:
        """Return a token that changes when a swap, an answer or a renaming moves a name."""

        def version() -> str:
            ids = (self._history().names or Names()).ids
            return digest(self.store.exchanges(name), {k: v for k, v in ids.items() if v})

        return self.cached(("naming version", name), self._edit_version(name), version)

    def has_edits(self, name: str) -> bool:
        """Whether a recording has an edit that has not been undone."""
        return name in self._history().revisions

    def project_version(self) -> str:
        """Return a token that changes when any recording's does. It is cheap for hundreds."""
        stamps = [results_stamp(self.project, name) for name in self.recording_names]
        return digest(
            self._loads, self.store.revision(), stamps, self.patches.added, self._proposed
        )

    def add_proposal(self, name: str, tracks: Tracks) -> None:
        """Show one frame's proposed points, until its recording is tracked."""
        frame, own = int(tracks.frames[0]), self._proposals.get(name, {})
        # Those that rest on other labels are kept, for when a correction is taken back.
        earlier = [x for x in own.get(frame, ()) if given_counts(x) != given_counts(tracks)]
        self._proposals[name] = own | {frame: [*earlier, tracks]}
        self._proposed += 1

    def has_proposal(self, name: str, frame: int) -> bool:
        """Whether points have been proposed for this frame."""
        return frame in self._proposals.get(name, ())

    def patches_in_force(self, name: str) -> list[Patch]:
        """Return the re-tracked segments whose edits were not undone, under the present names."""
        history, stamp = self._history(), results_stamp(self.project, name)
        patches = self.patches.of(name, stamp)

        def in_force() -> list[Patch]:
            done = (patch for patch in patches if patch.action in history.actions)
            current = (replace(x, tracks=history.renaming.applied_to(x.tracks)) for x in done)
            held = self._given_counts(name)
            return [patch for patch in current if _labels_stand(patch.tracks, held)]

        version = history.revision, stamp, len(patches)
        return self.cached(("patches", name), version, in_force) if patches else []

    def _given_counts(self, name: str) -> Counter[tuple[int, str]]:
        labels = self.recording(name).labels
        return self.cached(("given", name), self._edit_version(name), lambda: given_counts(labels))

    def tracks(self, name: str, frames: range | None = None, *, as_labelled: bool = True) -> Tracks:
        """A row for every frame, or for each of `frames`, under the project's present names.

        Labels that have no identities keep their own names, by which edits go. Without
        `as_labelled` they take the tracks' names.
        """
        recording = self.recording(name)
        frames = range(len(recording.frames)) if frames is None else frames
        tracks = self._predictions(name, frames)
        if recording.labels is None:
            return tracks
        labels = recording.labels.take(_rows_within(recording.labels, frames))
        labels = labels.with_names(tracks.skeleton, tracks.individuals)
        if recording.has_identities:
            return tracks.overlaid(labels)
        if as_labelled:
            return named_after(tracks, labels).overlaid(labels)
        return tracks.overlaid(named_after(labels, tracks))

    def overview(self, name: str) -> Tracks:
        """Return all of a recording's `tracks`. The result is shared, and must not be changed."""
        with self._reading_whole:
            return self.cached("overview", (name, self.version(name)), lambda: self.tracks(name))

    def _predictions(self, name: str, frames: range) -> Tracks:
        """Return the tracks without the labels: results, re-tracked segments and swaps."""
        tracks = self._results(name, frames)
        if (proposals := self._proposals.get(name)) and not self.is_tracked(name):
            for versions in (each for frame, each in proposals.items() if frame in frames):
                for proposal in map(self.renaming.applied_to, reversed(versions)):
                    if _labels_stand(proposal, self._given_counts(name)):
                        _paste(proposal.with_names(tracks.skeleton, tracks.individuals), tracks)
                        break
        patches = self.patches_in_force(name)
        last_answer = self._last_answer(name) if patches else 0
        for patch in patches:
            rows = _rows_within(patch.tracks, frames)
            if rows.start < rows.stop:
                chunk = patch.tracks.take(rows).with_names(tracks.skeleton, tracks.individuals)
                # An answer that was given since may have renamed these frames.
                renamed = patch.action < last_answer
                _paste(named_after(chunk, tracks) if renamed else chunk, tracks)
        # Results contain the labels that they were made with. Demote any that were since removed.
        tracks.confidence[tracks.given] = 0
        tracks.source[tracks.given] = Source.TRACKED
        for swap in self._swaps(name):
            tracks = swap.applied_to(tracks)
        yield_to_labels(self._swaps(name), self.recording(name), tracks)
        return tracks

    def cached(self, key: Hashable, version: object, compute: Callable[[], Value]) -> Value:
        """The last value under this key, unless the version or the sources have changed."""
        version = self._loads, version
        held = self._cache.get(key)
        if held is None or held[0] != version:
            held = self._cache[key] = version, compute()
        return held[1]

    def _load(self, project: Project) -> None:
        sources = project.load_sources()
        if not sources.recordings:
            raise RegposeError(
                "\n".join(sources.problems)
                or f"{project.path} names no recording. Add one under `videos`."
            )
        with self._loading:
            self.project, self.sources, self.patches = project, sources, Patches(project.output)
            self._loads += 1

    def _history(self) -> _History:
        store, revision = self.store, self.store.revision()

        def read() -> _History:
            names = store.names(), store.renaming()
            return _History(revision, *names, store.actions_in_force(), store.revisions())

        return self.cached("history", revision, read)

    def _edit_version(self, name: str) -> tuple[Names | None, tuple[int, int] | None]:
        history = self._history()
        return history.names, history.revisions.get(name)

    def _swaps(self, name: str) -> list[Swap]:
        return self.cached(
            ("swaps", name),
            self._edit_version(name),
            lambda: stored_swaps(self.store, name, self.places(name)),
        )

    def _last_answer(self, name: str) -> int:
        version = self._edit_version(name)
        return self.cached(("last answer", name), version, lambda: self.store.last_answer(name))

    def _may_add_animals(self, name: str) -> bool:
        """Whether the tracker may have found more animals than are labelled."""
        settings = self.project.settings
        recording = self.sources.recording(name)
        asked = settings.animals or recording.animals
        return bool(asked or settings.model or not recording.has_identities)

    def _results(self, name: str, frames: range) -> Tracks:
        """Our results, or else another tool's predictions, or else nothing."""
        dataset = self.named()
        skeleton, ndim = dataset.skeleton or Skeleton(()), dataset.recording(name).frames.ndim
        individuals = dataset.individuals
        try:
            results = latest_tracks(self.project, name, frames)
        except DamagedFile as error:
            warn(str(error))
            results = None
        results = results or dataset.predictions.get(name)
        if own := self.own_names(name):
            skeleton, individuals = own.skeleton, own.individuals
        if results is None or results.ndim != ndim:
            return Tracks.empty(skeleton, individuals, frames, ndim)
        if skeleton == Skeleton(()):  # tracked from a saved model, with no labels
            skeleton = results.skeleton
        if self._may_add_animals(name):
            individuals = tuple(dict.fromkeys(individuals + results.individuals))
        return results.on_frames(frames).with_names(skeleton, individuals)


def _labels_stand(tracks: Tracks, held: Counter[tuple[int, str]]) -> bool:
    """Whether every label that these tracks were computed from is still among those held."""
    return all(held[point] >= count for point, count in given_counts(tracks).items())


def _rows_within(tracks: Tracks, frames: range) -> slice:
    return slice(*np.searchsorted(tracks.frames, [frames.start, frames.stop]))


def _paste(chunk: Tracks, tracks: Tracks) -> None:
    """Overwrite rows in place: a copy of an hour's tracks for each patch would take too long."""
    rows = np.searchsorted(tracks.frames, chunk.frames)
    for field in POINT_ARRAYS:
        getattr(tracks, field)[rows] = getattr(chunk, field)
    if tracks.identity_confidence is not None:
        # Tracking a few frames again says nothing new of who is who.
        tracks.confidence[rows] *= np.nan_to_num(tracks.identity_confidence[rows], nan=1)[..., None]
