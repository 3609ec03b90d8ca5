"""Each recording's finished tracks, as a file of their own in the results folder."""

import json
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Self, TypeVar

import h5py
import numpy as np
from numpy.typing import NDArray

from regpose import Recording, Tracks
from regpose.discovery import can_discover
from regpose.lazy_tracks import LazyTracks
from regpose_adapters.dataset import Dataset
from regpose_adapters.edits import apply_swaps
from regpose_adapters.project import Project
from regpose_adapters.results import hdf5
from regpose_adapters.results.stamps import Inputs, Stamp, digest, discovery_stamp

Value = TypeVar("Value")


@dataclass(frozen=True)
class Header:
    """What is known of stored tracks without reading them."""

    stamp: Stamp
    overridden: list[str]  # Settings given for that run alone, such as by `--seed`.
    lacks_backbone: bool  # Tracked by the fallback for when the weights cannot be had.
    part: list[int] | None  # The start and stop of `--frames`.
    frames: int
    doubtful_frames: int
    own_names: bool = False  # Under names that no other recording shares.
    discovered: bool = False  # By `discover`, so that there is no model.
    tolerance_px: float | None = None  # Of a discovery.
    chosen: dict[str, str] = field(default_factory=dict)  # By a discovery.

    @classmethod
    def of(cls, file: h5py.File) -> Self:
        fields = json.loads(file.attrs["header"])
        return cls(**fields | {"stamp": Stamp(**fields["stamp"])})


def file_stem(name: str) -> str:
    """Safe on every system, and distinct even for names that differ only in case."""
    return f"{re.sub(r'[^A-Za-z0-9_-]+', '_', name)[:60]}-{digest(name)[:8]}"


def tracks_path(project: Project, name: str, *, part: bool = False) -> Path:
    """A trial on some frames has a file of its own, so that it destroys no whole results."""
    return project.output / "tracks" / f"{file_stem(name)}{'.part' if part else ''}.h5"


def write_results(
    project: Project, recording: Recording, tracks: LazyTracks, header: Header
) -> None:
    name, frames = recording.name, recording.frames
    with hdf5.writing(tracks_path(project, name, part=bool(header.part)), "tracks") as file:
        file.attrs.update(recording=json.dumps(name), header=json.dumps(asdict(header)))
        hdf5.write_tracks(file, tracks)
        if frames.image_name(0) is not None:
            file["images"] = json.dumps([frames.image_name(index) for index in range(len(frames))])


def read_results(project: Project, name: str, frames: range | None = None) -> Tracks | None:
    """The latest tracks of the recording called `name`, or None if it has not been tracked.

    Swaps made in `regpose review` are applied. The tracks may be out of date, or cover only some
    frames: `propagate_project` first makes them whole and fresh.
    """
    stored = _read_latest(project, name, lambda f: (hdf5.read_tracks(f, frames), _images(f)))
    return None if stored is None else apply_swaps(project.path, name, *stored)


def result_header(project: Project, name: str) -> Header | None:
    """None where there are no tracks, or damaged ones."""
    with suppress(hdf5.DamagedFile):
        return _read_latest(project, name, Header.of)
    return None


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
        command, now = "discover", discovery_stamp(dataset, name, project.settings)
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
    labelled = project.settings.method != "worms" and any(each.labels for each in recordings)
    return "discover" if can_discover(project.settings) and not labelled else "propagate"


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
