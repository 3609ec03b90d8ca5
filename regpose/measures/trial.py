"""One trial's animals, frame by frame: cleaned paths, and how far each frame can be trusted."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from regpose.core.geometry import Flags, Floats, as_complex
from regpose.core.skeleton import SCENE
from regpose.core.tracks import DOUBTFUL_BELOW, Source, Tracks
from regpose.errors import RegposeError
from regpose.measures import paths
from regpose.measures.anatomy import Anatomy
from regpose.measures.options import SURE_IDENTITY, MeasureOptions
from regpose.measures.paths import NOWHERE, ROUNDING_S, Clock, Points
from regpose.measures.space import Space


class Path(NamedTuple):
    """A cleaned path, and the frames in which it rests on a doubtful or a filled point."""

    points: Points
    doubtful: Flags
    filled: Flags


@dataclass(frozen=True, eq=False)
class Trial:
    """A recording's tracks between two times, which are in seconds from its first frame."""

    tracks: Tracks  # with `times`
    space: Space
    options: MeasureOptions
    start_s: float
    end_s: float

    def __post_init__(self) -> None:
        if self.tracks.ndim != 2:
            raise RegposeError("These tracks are 3D, and only those on a flat floor are measured.")
        if len(self.frames) < 2:
            raise RegposeError(
                f"There are fewer than two frames from {self.start_s:g} s to {self.end_s:g} s. "
                "Check the trial's start and end."
            )

    @cached_property
    def frames(self) -> range:
        """The numbers of its frames."""
        assert self.tracks.times is not None
        bounds = np.array([self.start_s, self.end_s]) - ROUNDING_S
        return range(*np.searchsorted(self.tracks.times, bounds))

    @cached_property
    def clock(self) -> Clock:
        """Its frames' times from its start."""
        assert self.tracks.times is not None
        times = self.tracks.times[self.frames.start : self.frames.stop]
        return Clock(times - self.start_s, self.options.max_gap_s)

    @cached_property
    def anatomy(self) -> Anatomy:
        """The roles of its keypoints."""
        return Anatomy.of(self.tracks.skeleton, self.options)

    def animals(self) -> list["Animal"]:
        """Return its animals, without the individual that holds the scene's points."""
        tracks = self.tracks.on_frames(self.frames)
        names = [x for x in tracks.individuals if not (x == SCENE and tracks.skeleton.unique)]
        return [Animal(self, tracks, name) for name in names]


class Animal:
    """One animal's paths on the floor."""

    def __init__(self, trial: Trial, tracks: Tracks, name: str) -> None:
        column = tracks.individuals.index(name)
        self.name, self._trial, self._skeleton = name, trial, tracks.skeleton
        judged = tracks.identity_confidence
        identity = np.ones(len(tracks.frames))
        if judged is not None:
            identity[:] = np.nan_to_num(judged[:, column], nan=1)
        visible = tracks.visible[:, column]
        # A doubt about the name is reported apart, and does not make the position doubtful.
        unsure = tracks.confidence[:, column] < DOUBTFUL_BELOW * identity[:, None]
        self._doubtful = visible & unsure & (tracks.source[:, column] == Source.TRACKED)
        on_floor = as_complex(trial.space.to_floor(tracks.positions[:, column]))
        self._poses = np.where(visible & ~self._doubtful, on_floor, NOWHERE)
        self.unsure_identity: Flags = (identity < SURE_IDENTITY) & visible.any(1)
        self._paths: dict[tuple[str, ...], Path] = {}

    @property
    def centre(self) -> Path:
        """The path of its position."""
        return self.path(*self._trial.anatomy.centre)

    def length(self) -> float:
        """Return the longest distance within its trunk's usual shape; 0 if that is one point."""
        trunk = Anatomy.of(self._skeleton, MeasureOptions()).centre
        shape = paths.mean_shape(self._poses[:, self._columns(trunk)])
        return float(np.nan_to_num(np.abs(shape[:, None] - shape)).max())

    def path(self, *keypoints: str) -> Path:
        """Return the path of these keypoints' mean, with short gaps filled, and smoothed."""
        if keypoints not in self._paths:
            clock, columns = self._trial.clock, self._columns(keypoints)
            poses = self._poses[:, columns]
            shape = paths.mean_shape(poses)
            seen = paths.centre_of(poses, shape)
            whole = paths.fill_gaps(seen, clock)
            self._paths[keypoints] = Path(
                paths.smooth(whole, clock, self._trial.options.smooth_s),
                self._doubtful[:, columns].any(1),
                np.isfinite(whole) & ~np.isfinite(seen),
            )
        return self._paths[keypoints]

    def angle(self, first: str, joint: str, second: str) -> Floats:
        """Return the angle at the joint in degrees, from 0 when folded to 180 when straight."""
        a, b, c = (self.path(name).points for name in (first, joint, second))
        return np.degrees(np.abs(np.angle((a - b) * (c - b).conj())))

    def _columns(self, keypoints: tuple[str, ...]) -> list[int]:
        return [self._skeleton.index(name) for name in keypoints]
