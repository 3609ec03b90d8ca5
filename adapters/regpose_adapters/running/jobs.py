"""One recording's share of a run: what is stored of it, what is left, and putting it away."""

from __future__ import annotations

import shutil
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from regpose import Recording, RegposeError, engine
from regpose.lazy_tracks import LazyTracks, blocks
from regpose_adapters.project import Project
from regpose_adapters.results import hdf5
from regpose_adapters.results.stamps import Stamp, digest
from regpose_adapters.results.store import Header, file_stem, tracks_path, write_results
from regpose_adapters.running.models import ModelHeader
from regpose_adapters.running.report import RecordingReport
from regpose_adapters.running.units import Unit

if TYPE_CHECKING:
    from regpose.engine import Model
    from regpose.propagation import Stretch


@dataclass(frozen=True, eq=False)
class Job:
    project: Project
    recording: Recording
    stamp: Stamp
    own_names: bool = False
    discovery: bool = False

    def stored(self, *, part: bool = False) -> Header | None:
        """The header of stored tracks, if they are sound and come from today's inputs."""
        wanted = self.stamp, self.own_names, self.discovery
        try:
            with hdf5.reading(self._path(part=part), "tracks") as file:
                header = Header.of(file)
                if (header.stamp, header.own_names, header.discovered) != wanted:
                    return None
                hdf5.verify_tracks(file)
                return header
        except (FileNotFoundError, hdf5.DamagedFile):
            return None

    def units(self, stretches: list[Stretch], frames: range, model: ModelHeader) -> list[Unit]:
        """A part uses the stretches of the whole, so the whole run later builds on its work."""
        key = digest(model.content, model.regpose, asdict(self.stamp))
        units = []
        for stretch in stretches:
            if wanted := range(max(stretch.start, frames.start), min(stretch.stop, frames.stop)):
                checkpoint = self.checkpoints / f"{key}-{stretch.start}-{stretch.stop}.h5"
                units.append(Unit(self.recording, stretch, wanted, checkpoint))
        return units

    def finish(self, model: Model, units: list[Unit], lacks_backbone: bool) -> Header:
        """Join the units' checkpoints into the recording's tracks, and store those."""
        pieces = []
        for unit in units:
            piece = unit.read()
            if piece is None or unit.count(piece) < len(unit.wanted):
                raise RegposeError(
                    f"{unit.checkpoint} was changed during the run. Run `regpose propagate` again."
                )
            pieces.append(piece)
        start, stop = units[0].wanted.start, units[-1].wanted.stop
        part = [start, stop] if stop - start < len(self.recording.frames) else None
        tracks = engine.finish_recording(model, self.recording, pieces)
        if part:
            tracks = tracks.take((start <= tracks.frames) & (tracks.frames < stop))
        return self.store(tracks, lacks_backbone=lacks_backbone, part=part)

    def store(
        self,
        tracks: LazyTracks,
        *,
        lacks_backbone: bool = False,
        part: list[int] | None = None,
        tolerance_px: float | None = None,
        chosen: Mapping[str, str] | None = None,
    ) -> Header:
        doubtful = sum(int(block.doubtful.any((1, 2)).sum()) for block in blocks(tracks))
        header = Header(
            self.stamp,
            list(self.project.overridden),
            lacks_backbone,
            part,
            len(tracks.frames),
            doubtful,
            self.own_names,
            self.discovery,
            tolerance_px,
            dict(chosen or {}),
        )
        write_results(self.project, self.recording, tracks, header)
        return header

    def conclude(self, header: Header, *, reused: bool) -> RecordingReport:
        """Report on stored tracks, and drop what whole ones make needless."""
        if not header.part:
            self._path(part=True).unlink(missing_ok=True)
            shutil.rmtree(self.checkpoints, ignore_errors=True)
        name, whole = self.recording.name, not header.part
        return RecordingReport(
            name, header.frames, header.doubtful_frames, reused, whole, header.chosen
        )

    def _path(self, *, part: bool) -> Path:
        return tracks_path(self.project, self.recording.name, part=part)

    @property
    def checkpoints(self) -> Path:
        return self.project.output / "checkpoints" / file_stem(self.recording.name)
