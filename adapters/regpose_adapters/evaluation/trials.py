"""One fit and its predictions on the scored frames, cached on disk."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Self

import h5py

from regpose import Settings, Tracks, engine
from regpose.engine.source import engine_digest
from regpose.metrics.pairing import Pairing
from regpose.nn.weights import backbone_available
from regpose.progress import Progress
from regpose_adapters.evaluation.splits import Split
from regpose_adapters.evaluation.tracking import can_track, track_around
from regpose_adapters.io import hdf5
from regpose_adapters.io.fingerprints import Inputs, digest

if TYPE_CHECKING:
    from regpose.interface.method import Model


@dataclass(frozen=True, eq=False)
class Trial:
    """One fit's tracks on the scored frames, by recording name."""

    tracks: dict[str, Tracks]
    """By recording. One that cannot be tracked from the labels that are left is not here."""
    tolerance_px: float
    """The tolerance that the tracks' confidence refers to."""
    lacks_backbone: bool

    @classmethod
    def of(cls, model: Model, tracks: dict[str, Tracks]) -> Self:
        """Return the trial of a model that gave these tracks."""
        return cls(tracks, model.tolerance_px, engine.lacks_backbone(model))

    def write(self, path: Path) -> None:
        """Store the trial in an HDF5 file."""
        with hdf5.writing(path, "trial") as file:
            file.attrs.update(tolerance_px=self.tolerance_px, lacks_backbone=self.lacks_backbone)
            write_by_recording(file, self.tracks)

    @classmethod
    def read(cls, path: Path, settings: Settings) -> Self | None:
        """Return the cached trial, or None if there is none or its missing weights are now
        available.
        """
        try:
            with hdf5.reading(path, "trial") as file:
                tracks, attrs = read_by_recording(file), file.attrs
                trial = cls(tracks, float(attrs["tolerance_px"]), bool(attrs["lacks_backbone"]))
        except (FileNotFoundError, hdf5.DamagedFile):
            return None
        return None if trial.lacks_backbone and backbone_available(settings) else trial


def write_by_recording(group: h5py.Group, tracks: dict[str, Tracks]) -> None:
    """Store each recording's tracks in an HDF5 group."""
    group["recordings"] = json.dumps(list(tracks))
    for number, own in enumerate(tracks.values()):
        hdf5.write_tracks(group.create_group(str(number)), own)


def read_by_recording(group: h5py.Group) -> dict[str, Tracks]:
    """Read what `write_by_recording` stored."""
    names = json.loads(group["recordings"][()])
    return {name: hdf5.read_tracks(group[str(number)]) for number, name in enumerate(names)}


def pairings(split: Split, tracks: dict[str, Tracks]) -> list[Pairing]:
    """Pair each scored recording's tracks with its truth."""
    return [
        Pairing.of(name, truth, tracks[name], ordered=split.recording(name).frames.ordered)
        for name, truth in split.truth.items()
        if name in tracks and truth.placed.any()
    ]


def trial_key(split: Split, settings: Settings) -> str:
    """Return a digest of a trial's inputs, which exclude the truth's positions."""
    inputs = Inputs(split.recordings, settings)
    scored = [asdict(inputs.stamp(split.recording(name))) for name in split.truth]
    return digest(version("regpose"), engine_digest(), scored, split.scored)


def run_trial(
    split: Split,
    settings: Settings,
    folder: Path,
    title: str,
    progress: Progress,
    *,
    keep_names: bool,
) -> Trial:
    """Fit on the split and track its scored frames, unless `folder` holds that trial already."""
    path = folder / f"{digest(trial_key(split, settings), keep_names)}.h5"
    if stored := Trial.read(path, settings):
        return stored

    def titled(task: str, done: int, total: int) -> None:
        progress(f"{title}: {task[0].lower()}{task[1:]}", done, total)

    model = engine.fit(split.recordings, settings, titled)
    trial = Trial.of(model, answers(model, split, titled, keep_names=keep_names))
    trial.write(path)
    return trial


def answers(
    model: Model, split: Split, progress: Progress, *, keep_names: bool = False
) -> dict[str, Tracks]:
    """The model's tracks on the scored frames."""
    tracks = {}
    for name, truth in split.truth.items():
        if can_track(recording := split.recording(name), model.settings):

            def report(done: int, total: int, task: str = f"Tracking {name}") -> None:
                progress(task, done, total)

            wanted = truth.frames.tolist()
            around = track_around(model, recording, wanted, report, keep_names=keep_names)
            tracks[name] = around.on_frames(wanted)
    return tracks
