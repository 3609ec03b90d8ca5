"""One recording's part of a run: its stored results, its remaining work, and saving it."""

from __future__ import annotations

import shutil
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from regpose import Recording, Source, Tracks, engine
from regpose.core.identities import LISTED_DOUBT, IdentifiedTracks
from regpose.core.lazy_tracks import LazyTracks, blocks
from regpose.engine import method_of
from regpose.engine.source import engine_digest
from regpose.sampling.doubt_ranking import least_sure_members
from regpose_adapters.formats.model_file import ModelHeader
from regpose_adapters.io import hdf5
from regpose_adapters.io.fingerprints import InputFingerprint, digest
from regpose_adapters.project.project import Project
from regpose_adapters.results.provenance import provenance_of_run
from regpose_adapters.results.store import Header, file_stem, tracks_path, write_results
from regpose_adapters.running.report import RecordingReport
from regpose_adapters.running.units import FinishedTracks, Unit

if TYPE_CHECKING:
    from regpose.interface.method import Model
    from regpose.interface.segments import Segment


_RANKED = 5


@dataclass(frozen=True, eq=False)
class Job:
    """One recording, with the fingerprint of the inputs that its tracks must come from."""

    project: Project
    recording: Recording
    stamp: InputFingerprint
    own_names: bool = False
    discovery: bool = False

    def stored(self, *, part: bool = False) -> Header | None:
        """Return the header of the stored tracks, if they are undamaged and up to date."""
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

    def units(self, segments: list[Segment], frames: range, model: ModelHeader) -> list[Unit]:
        """Return the work units.

        A partial run uses the whole run's segments, so checkpoints are shared.
        """
        key = digest(model.content, engine_digest(), asdict(self.stamp))
        return [
            Unit(
                self.recording,
                each,
                wanted,
                self.checkpoints / f"{key}-{each.start}-{each.stop}.h5",
            )
            for each in segments
            if (wanted := each.among(frames))
        ]

    def finish(self, model: Model, units: list[Unit], stored: ModelHeader) -> Header:
        """Join the units' checkpoints into the recording's tracks, and store those."""
        start, stop = units[0].wanted.start, units[-1].wanted.stop
        part = [start, stop] if stop - start < len(self.recording.frames) else None
        tracks = engine.finalize(model, self.recording, FinishedTracks(units))
        if part:
            tracks = tracks.take((start <= tracks.frames) & (tracks.frames < stop))
        size_px = getattr(model, "cell_px", None)
        made = provenance_of_run(model.settings, stored.content)
        return self.store(
            tracks,
            lacks_backbone=stored.lacks_backbone,
            part=part,
            size_px=size_px,
            provenance=made,
        )

    def store(
        self,
        tracks: LazyTracks,
        *,
        lacks_backbone: bool = False,
        part: list[int] | None = None,
        tolerance_px: float | None = None,
        chosen: Mapping[str, str] | None = None,
        size_px: float | None = None,
        provenance: Mapping[str, Any] | None = None,
    ) -> Header:
        """Write the tracks with their header, and for microscopy a preview image."""

        def poses() -> Iterator[Tracks]:
            return (block.without_identity_doubt() for block in blocks(tracks))

        doubtful = sum(int(block.doubtful.any((1, 2)).sum()) for block in poses())
        identities = tracks.identities if isinstance(tracks, IdentifiedTracks) else None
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
            least_sure_members(poses(), _RANKED) if doubtful else {},
            int((identities.naming.doubts >= LISTED_DOUBT).sum()) if identities else 0,
        )
        settings = self.project.settings
        made = provenance or provenance_of_run(settings, None)
        write_results(self.project, self.recording, tracks, header, made)
        if method_of(settings).target != "animals" and self.recording.frames.has_images:
            from regpose_adapters.drawing.preview import write_preview  # imports matplotlib

            write_preview(self._preview, self.recording, settings, _fullest(tracks), size_px)
        return header

    def conclude(self, header: Header, *, reused: bool) -> RecordingReport:
        """Report on the stored tracks.

        If they are whole, delete checkpoints and partial results.
        """
        if not header.part:
            self._path(part=True).unlink(missing_ok=True)
            shutil.rmtree(self.checkpoints, ignore_errors=True)
        name, whole = self.recording.name, not header.part
        return RecordingReport(
            name,
            header.frames,
            header.doubtful_frames,
            reused,
            whole,
            header.chosen,
            header.least_sure,
            self._preview if self._preview.exists() else None,
            header.doubtful_exchanges,
            bool(self.recording.frames.ordered and self.recording.frames.fps),
        )

    @property
    def _preview(self) -> Path:
        return self.project.output / "previews" / f"{file_stem(self.recording.name)}.png"

    def _path(self, *, part: bool) -> Path:
        return tracks_path(self.project, self.recording.name, part=part)

    @property
    def checkpoints(self) -> Path:
        """The folder of this recording's checkpoints."""
        return self.project.output / "checkpoints" / file_stem(self.recording.name)


def _fullest(tracks: LazyTracks) -> Tracks:
    """Of a few frames, the one with the most tracked points."""
    some = tracks.on_frames(np.unique(tracks.frames[:: -(-len(tracks.frames) // 9)]))
    counts = (some.visible & (some.source == Source.TRACKED)).sum((1, 2))
    return some.on_frames([some.frames[counts.argmax()]])
