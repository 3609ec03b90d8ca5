"""Another tool's predictions beside regpose's tracks, to check where the two disagree."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from regpose import RegposeError, Source, Tracks
from regpose.core.geometry import Floats
from regpose.metrics.pairing import Pairing
from regpose_adapters.evaluation.external import ExternalPoints
from regpose_adapters.io.reading.points import listing
from regpose_adapters.review.workspace import Workspace

_LEAST_SCORE = 0.2  # Below this a network has no opinion. It is SLEAP's default threshold.
_SHARE_OF_SIZE, _LEAST_TOLERANCE_PX = 0.08, 3.0


@dataclass(frozen=True)
class OtherPredictions:
    """Another tool's predictions, by the project's recording names."""

    path: Path
    tracks: Mapping[str, Tracks]
    tolerance_px: float | None

    @classmethod
    def read(cls, path: Path, workspace: Workspace) -> Self:
        """Read predictions, and check that regpose has tracked one of their recordings."""
        project, dataset = workspace.project, workspace.dataset()
        outside = ExternalPoints.read(path, project, dataset)
        if not (tracks := outside.moved(outside.theirs.predictions)):
            held = listing(list(outside.theirs.predictions)) if outside.theirs.predictions else ""
            raise RegposeError(
                f"{path} has no predictions for {listing(workspace.recording_names)}"
                f"{held and f', only for {held}'}. Give --against a network's output for these."
            )
        if dataset.skeleton:
            outside.shared_keypoints(dataset.skeleton)
        if not any(map(workspace.is_tracked, tracks)):
            raise RegposeError(
                f"regpose has no tracks of {listing(list(tracks))} to set beside {path.name}. "
                "Run `regpose propagate` first."
            )
        return cls(path, tracks, project.settings.tolerance_px)

    def beside(self, name: str, own: Tracks) -> Floats:
        """Return the other tool's positions in the shape of `own`, pairing the nearest animals."""
        if name not in self.tracks:
            return np.full_like(own.positions, np.nan)
        known = replace(own, source=np.where(own.source, Source.HUMAN, Source.UNKNOWN))
        theirs = Pairing.of(name, known, self.tracks[name]).matched
        sure = theirs.visible & (theirs.confidence >= _LEAST_SCORE)
        return np.where(sure[..., None], theirs.positions, np.nan)[:, : len(own.individuals)]

    def agreement(self, name: str, own: Tracks) -> Tracks:
        """Return `own` with agreement as its confidence, which is 0.5 at the tolerance."""
        own = own.take(np.isin(own.frames, self.tracks[name].frames if name in self.tracks else []))
        if not len(own.frames):
            return own
        gaps = np.nan_to_num(np.linalg.norm(self.beside(name, own) - own.positions, axis=-1))
        tolerance = self.tolerance_px or max(_SHARE_OF_SIZE * _size(own), _LEAST_TOLERANCE_PX)
        return replace(own, confidence=1 / (1 + (gaps / tolerance) ** 2))


def _size(tracks: Tracks) -> float:
    """The median diagonal of the box around an animal."""
    poses = tracks.positions[np.isfinite(tracks.positions).all(-1).any(-1)]
    sides = np.nanmax(poses, 1) - np.nanmin(poses, 1)
    return float(np.median(np.linalg.norm(sides, axis=1))) if len(poses) else 0.0
