"""Each recording's finished tracks, as a file of their own in the results folder."""

import json
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeVar

import h5py
import numpy as np
from numpy.typing import NDArray

from regpose import Recording, RegposeError, Tracks
from regpose.core.identities import IdentifiedTracks
from regpose.core.labels import whole_frames
from regpose.core.lazy_tracks import LazyTracks
from regpose.engine import method_of
from regpose.errors import warn
from regpose.postprocessing.answers import Answer
from regpose_adapters.edits import apply_swaps, stored_answers
from regpose_adapters.edits.store import EditStore
from regpose_adapters.io import hdf5
from regpose_adapters.io.dataset import Dataset
from regpose_adapters.io.fingerprints import (
    InputFingerprint,
    Inputs,
    digest,
    discovery_fingerprint,
)
from regpose_adapters.project.project import Project, as_project
from regpose_adapters.results.identities import (
    AnsweredIdentities,
    answered_identities,
    write_identities,
)
from regpose_adapters.results.provenance import ATTRIBUTE

Value = TypeVar("Value")


@dataclass(frozen=True)
class Header:
    """What is known of stored tracks without reading them."""

    stamp: InputFingerprint
    overridden: list[str]  # Settings given for that run alone, such as by `--seed`.
    lacks_backbone: bool  # Tracked by the fallback for when the weights cannot be had.
    part: list[int] | None  # The start and stop of `--frames`.
    frames: int
    doubtful_frames: int
    own_names: bool = False  # Under names that no other recording shares.
    discovered: bool = False  # By `discover`, so that there is no model.
    tolerance_px: float | None = None  # Of a discovery.
    chosen: dict[str, str] = field(default_factory=dict)  # By a discovery.
    least_sure: dict[str, int] = field(default_factory=dict)  # A crowd's, with doubtful frames.
    doubtful_exchanges: int = 0  # The moments at which names may have been exchanged.

    @classmethod
    def of(cls, file: h5py.File) -> Self:
        """Read the header of an open results file."""
        fields = json.loads(file.attrs["header"])
        return cls(**fields | {"stamp": InputFingerprint(**fields["stamp"])})


def file_stem(name: str) -> str:
    """Return a recording's file name, which is safe on every system and unique to it."""
    return f"{re.sub(r'[^A-Za-z0-9_-]+', '_', name)[:60]}-{digest(name)[:8]}"


def tracks_path(project: Project, name: str, *, part: bool = False) -> Path:
    """Return the tracks' file.

    A partial run has its own, so that it never replaces whole results.
    """
    return project.output / "tracks" / f"{file_stem(name)}{'.part' if part else ''}.h5"


def write_results(
    project: Project,
    recording: Recording,
    tracks: LazyTracks,
    header: Header,
    provenance: Mapping[str, Any] | None = None,
) -> None:
    """Store a recording's tracks, replacing any earlier ones in one step."""
    name, frames = recording.name, recording.frames
    with hdf5.writing(tracks_path(project, name, part=bool(header.part)), "tracks") as file:
        file.attrs.update(recording=json.dumps(name), header=json.dumps(asdict(header)))
        file.attrs[ATTRIBUTE] = json.dumps(provenance or {})
        hdf5.write_tracks(file, tracks)
        if isinstance(tracks, IdentifiedTracks) and tracks.identities:
            write_identities(file, tracks.identities)
        if frames.image_name(0) is not None:
            file["images"] = json.dumps([frames.image_name(index) for index in range(len(frames))])


def read_results(
    project: Project | str | PathLike[str], name: str, frames: range | None = None
) -> Tracks | None:
    """Read a recording's latest tracks, with the swaps and answers from review applied.

    Parameters
    ----------
    project : Project or path
    name : str
        The recording's name.
    frames : range, optional
        Read only these frames.

    Returns
    -------
    Tracks or None
        None if it has not been tracked. The tracks may be partial or out of date, unless
        `propagate_project` has just run.

    Raises
    ------
    RegposeError
        If the project has no such recording.
    """
    project = as_project(project)
    if not isinstance(name, str) or not isinstance(frames, range | None):
        raise RegposeError("Give the recording's name as text, and any frames as in range(0, 300).")
    if (tracks := latest_tracks(project, name, frames)) is None:
        with warnings.catch_warnings(action="ignore"):
            dataset = project.load_sources()
        if not any(name in problem for problem in dataset.problems):
            dataset.recording(name)
    return tracks


def latest_tracks(project: Project, name: str, frames: range | None = None) -> Tracks | None:
    """Like `read_results`, for a name that is known to be right."""
    stored = _read_latest(project, name, lambda f: (hdf5.read_tracks(f, frames), _images(f)))
    if stored is None:
        return None
    tracks, images = stored
    answers = (
        stored_answers(project.path, name, images) if tracks.identity_confidence is not None else ()
    )
    if answers and (found := _apply_answers(project, name, answers)):
        found.stored.rename(tracks, found.naming)
        for answer in found.unfulfilled[:1]:
            warn(
                f"{name}: the answer on the names between frames {answer.before.frame} and "
                f"{answer.after.frame} no longer fits the tracks or the labels, so it is not "
                "applied. Check the names there."
            )
    tracks = EditStore(project.path).renaming().applied_to(tracks)
    return apply_swaps(project.path, name, tracks, images)


def read_stored_tracks(project: Project, name: str, frames: range) -> Tracks | None:
    """Like `read_results`, but without the names, swaps and answers that were entered in review."""
    return _read_latest(project, name, lambda file: hdf5.read_tracks(file, frames))


def read_identities(
    project: Project, name: str, more: Sequence[Answer] = ()
) -> AnsweredIdentities | None:
    """Return a recording's naming under its stored answers and `more`; None if it has none."""
    with suppress(hdf5.DamagedFile):
        answers = stored_answers(project.path, name, result_images(project, name))
        return _apply_answers(project, name, (*answers, *more))
    return None


def _apply_answers(
    project: Project, name: str, answers: Sequence[Answer]
) -> AnsweredIdentities | None:
    if (stamp := results_stamp(project, name)) is None:
        return None
    path = tracks_path(project, name, part=tracks_path(project, name, part=True).exists())
    return answered_identities(path, stamp, tuple(answers))


def result_header(project: Project, name: str) -> Header | None:
    """Return the header of a recording's tracks, or None if they are missing or damaged."""
    with suppress(hdf5.DamagedFile):
        return _read_latest(project, name, Header.of)
    return None


def result_provenance(project: Project, name: str) -> dict[str, Any] | None:
    """Return what made a recording's tracks. Earlier releases stored only the settings."""

    def read(file: h5py.File) -> dict[str, Any]:
        return json.loads(file.attrs.get(ATTRIBUTE, "{}")) or {
            "settings": Header.of(file).stamp.settings
        }

    return _read_latest(project, name, read)


def result_frames(project: Project, name: str) -> NDArray[np.int64] | None:
    """The numbers of the frames that `read_results` would give."""
    return _read_latest(project, name, lambda file: file["frames"][()])


def result_images(project: Project, name: str) -> list[str] | None:
    """For stills: the image that each frame was when it was tracked."""
    return _read_latest(project, name, _images)


def results_stamp(project: Project, name: str) -> str | None:
    """A cheap token that changes whenever the recording's stored tracks do."""
    for part in (True, False):
        with suppress(FileNotFoundError, NotADirectoryError):
            status = tracks_path(project, name, part=part).stat()
            return f"{status.st_ino}-{status.st_mtime_ns}-{status.st_size}"
    return None


def result_problem(project: Project, dataset: Dataset, name: str) -> str | None:
    """Why a recording's tracks are missing, stale or partial; None if they are whole and fresh."""
    try:
        header = _read_latest(project, name, Header.of)
    except hdf5.DamagedFile as error:
        return str(error)
    if header is None:
        command = tracking_command(project, dataset.peers(name))
        return f"{name} has not been tracked yet. Run `regpose {command}`."
    if header.discovered:
        command, now = "discover", discovery_fingerprint(dataset, name, project.settings)
    else:
        command = tracking_command(project, peers := dataset.peers(name))
        now = Inputs(peers, project.settings).stamp(dataset.recording(name))
    faults = []
    if change := now.change_since(header.stamp, but_for=header.overridden):
        faults.append(f"are out of date ({change})")
    if header.part:
        faults.append(f"cover only frames {header.part[0]} to {header.part[1] - 1}")
    if not faults:
        return None
    return f"The tracks of {name} {' and '.join(faults)}. Run `regpose {command}`."


def tracking_command(project: Project, recordings: Sequence[Recording]) -> str:
    """`discover` where the preset can, and there is no label that it could propagate."""
    method = method_of(project.settings)
    labelled = method.propagator is not None and bool(
        project.settings.model or any(each.labels for each in recordings)
    )
    return "discover" if method.discoverer and not labelled else "propagate"


def next_command(project: Project, dataset: Dataset) -> str:
    """Return the command that tracks the project: `discover` or `propagate`.

    It stays `discover` after a few corrections to what was discovered, until a whole frame is
    verified: `propagate` would follow the corrected points alone.
    """
    guides = [
        each
        for each in dataset.recordings
        if each.name not in dataset.discovered or _has_whole_frame(project, dataset, each)
    ]
    return tracking_command(project, guides)


def _has_whole_frame(project: Project, dataset: Dataset, recording: Recording) -> bool:
    header = result_header(project, recording.name)
    found = (
        latest_tracks(project, recording.name, range(0)) if header and header.own_names else None
    )
    labels, names = recording.labels, dataset.own_names(recording.name, found)
    if labels is None or names is None:
        return False
    labels = labels.with_names(names.skeleton, names.individuals)
    return bool(whole_frames(labels).any())


def _images(file: h5py.File) -> list[str] | None:
    return json.loads(file["images"][()]) if "images" in file else None


def _read_latest(project: Project, name: str, read: Callable[[h5py.File], Value]) -> Value | None:
    # A run removes the part once the whole is fresh, so a part that is there is the newer.
    for part in (True, False):
        try:
            with hdf5.reading(tracks_path(project, name, part=part), "tracks") as file:
                return read(file)
        except (FileNotFoundError, NotADirectoryError):
            continue
    return None
