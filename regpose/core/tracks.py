"""Points over frames: the one type that holds both a person's labels and the tracker's results."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from dataclasses import field as dataclass_field
from enum import IntEnum
from typing import Any, ClassVar, Self, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from regpose.core.skeleton import Skeleton
from regpose.core.tables import as_dataframe, as_xarray
from regpose.errors import RegposeError, counted

DOUBTFUL_BELOW = 0.5
"""A visible tracked point with less confidence than this is more likely wrong than right."""

POINT_ARRAYS = ("positions", "confidence", "visible", "source")
"""The fields of `Tracks` that hold a value for each point."""


class Source(IntEnum):
    """Where a point came from. A higher value takes precedence.

    Attributes
    ----------
    UNKNOWN
        Neither labelled nor tracked.
    TRACKED
        Predicted by regpose or another tool.
    VERIFIED
        Predicted, then accepted by a person.
    HUMAN
        Placed, or marked as hidden, by a person.
    """

    UNKNOWN = 0
    TRACKED = 1
    VERIFIED = 2
    HUMAN = 3


@dataclass(frozen=True, eq=False, repr=False)
class Tracks:
    """The points of one recording, on some or all of its frames: labels and results alike.

    Attributes
    ----------
    skeleton : Skeleton
    individuals : tuple of str
        The animals' names. A lone animal's is the empty string.
    frames : ndarray of int, shape (frames,)
        Increasing frame numbers, counted from 0.
    positions : ndarray of float, shape (frames, individuals, keypoints, 2 or 3)
        x and y in pixels, and z in slices, with (0, 0) at the centre of the first pixel. NaN where
        there is none. A tracked point that is hidden still has its best estimate.
    confidence : ndarray of float, shape (frames, individuals, keypoints)
        The probability of lying within the setting ``tolerance_px`` of the truth.
    visible : ndarray of bool, shape (frames, individuals, keypoints)
    source : ndarray of `Source` values, shape (frames, individuals, keypoints)
    identity_confidence : ndarray of float, shape (frames, individuals), or None
        The probability that an animal has the right name. `confidence` has been multiplied by it.
        NaN where it was not judged, and None if it never was, as for labels or a lone animal.
    times : ndarray of float, or None
        Each frame's time in seconds, indexed by its number, as in ``times[frames]``.

    Notes
    -----
    A label is *placed* (visible), *hidden* (not visible) or *unknown* (``Source.UNKNOWN``).
    """

    skeleton: Skeleton
    individuals: tuple[str, ...]
    frames: NDArray[np.int64]
    positions: NDArray[np.float64]
    confidence: NDArray[np.float32]
    visible: NDArray[np.bool_]
    source: NDArray[np.uint8]
    identity_confidence: NDArray[np.float32] | None = dataclass_field(default=None, kw_only=True)
    times: NDArray[np.float64] | None = dataclass_field(default=None, kw_only=True)

    _POINT_FIELDS: ClassVar[tuple[str, ...]] = POINT_ARRAYS
    _RECORDING_FIELDS: ClassVar[tuple[str, ...]] = ("times",)  # which every copy keeps

    def __post_init__(self) -> None:
        object.__setattr__(self, "individuals", tuple(self.individuals))
        types = (np.int64, np.float64, np.float32, np.bool_, np.uint8)
        for field, dtype in zip(("frames", *Tracks._POINT_FIELDS), types, strict=True):
            object.__setattr__(self, field, np.asarray(getattr(self, field), dtype))
        shape = (len(self.frames), len(self.individuals), len(self.skeleton.keypoints))
        if self.positions.shape not in ((*shape, 2), (*shape, 3)):
            raise RegposeError(
                f"Positions have the shape {self.positions.shape}, but the frames, individuals and "
                f"keypoints need {(*shape, 2)}, or {(*shape, 3)} in a volume."
            )
        for field in self._POINT_FIELDS[1:]:
            if (found := getattr(self, field).shape) != shape:
                raise RegposeError(f"`{field}` has the shape {found}, but needs {shape}.")
        if self.identity_confidence is not None:
            values = np.asarray(self.identity_confidence, np.float32)
            object.__setattr__(self, "identity_confidence", values)
            if values.shape != shape[:2]:
                raise RegposeError(
                    f"`identity_confidence` has the shape {values.shape}, but needs {shape[:2]}."
                )
        if len(set(self.individuals)) < len(self.individuals):
            raise RegposeError(f"Two individuals share a name: {self.individuals}. Rename one.")
        if (self.frames < 0).any() or (np.diff(self.frames) <= 0).any():
            raise RegposeError("Frame numbers must count from 0 and rise, with none repeated.")
        if self.times is not None and len(self.times) <= self.frames.max(initial=-1):
            raise RegposeError(
                f"There are {len(self.times)} `times`, but the last frame is {self.frames[-1]}. "
                "Give a time for every frame from 0."
            )

    def __repr__(self) -> str:
        frames, animals, keypoints = self.source.shape
        tracked = max(int(((self.source == Source.TRACKED) & self.visible).sum()), 1)
        doubt = f", {self.doubtful.sum() / tracked:.1%} doubtful" * bool(self.doubtful.any())
        return (
            f"<Tracks: {counted(frames, 'frame')}, {counted(animals, 'animal')}, "
            f"{counted(keypoints, 'keypoint')}{doubt}>"
        )

    @classmethod
    def empty(
        cls, skeleton: Skeleton, individuals: Sequence[str], frames: ArrayLike, ndim: int = 2
    ) -> Self:
        """Return tracks on these frame numbers in which every point is unknown."""
        frames = np.asarray(frames, np.int64)
        shape = (len(frames), len(individuals), len(skeleton.keypoints))
        return cls(
            skeleton,
            tuple(individuals),
            frames,
            np.full((*shape, ndim), np.nan),
            np.zeros(shape, np.float32),
            np.zeros(shape, bool),
            np.zeros(shape, np.uint8),
        )

    @classmethod
    def from_labels(
        cls,
        frames: ArrayLike,
        positions: ArrayLike,
        keypoints: Sequence[str] | Skeleton,
        individuals: Sequence[str] = ("",),
    ) -> Self:
        """Build labels from an array of positions.

        Parameters
        ----------
        frames : array of int, shape (frames,)
            The labelled frames' numbers, in any order.
        positions : array, shape (frames, [individuals,] keypoints, 2 or 3)
            In pixels. NaN is a hidden point, except in a frame with no position at all, which is
            unknown.
        keypoints : sequence of str, or Skeleton
        individuals : sequence of str, optional
            By default, one unnamed animal.

        Returns
        -------
        Tracks
        """
        skeleton = keypoints if isinstance(keypoints, Skeleton) else Skeleton(tuple(keypoints))
        numbers, points = np.asarray(frames, np.int64), np.array(positions, np.float64)
        if points.ndim == 3:
            points = points[:, None]
        if points.ndim != 4 or numbers.shape != points.shape[:1]:
            raise RegposeError(
                f"Positions have the shape {np.shape(positions)} for {numbers.size} frames. "
                "Give them as (frames, keypoints, 2) or (frames, individuals, keypoints, 2)."
            )
        order = np.argsort(numbers)
        numbers, points = numbers[order], points[order]
        placed = np.asarray(np.isfinite(points).all(-1))
        points[~placed] = np.nan
        known = np.broadcast_to(placed.any((1, 2), keepdims=True), placed.shape)
        source = (known * Source.HUMAN).astype(np.uint8)
        confidence = known.astype(np.float32)
        labels = cls(skeleton, tuple(individuals), numbers, points, confidence, placed, source)
        labels.source[:, ~labels.owned] = Source.UNKNOWN
        return labels

    @property
    def ndim(self) -> int:
        """2 for images, 3 for volumes."""
        return self.positions.shape[-1]

    @property
    def owned(self) -> NDArray[np.bool_]:
        """(individuals, keypoints): the pairs that exist, given the skeleton's unique keypoints."""
        owns, names = self.skeleton.owns, self.skeleton.keypoints
        pairs = [[owns(individual, name) for name in names] for individual in self.individuals]
        return np.array(pairs, bool).reshape(self.source.shape[1:])

    @property
    def given(self) -> NDArray[np.bool_]:
        """(frames, individuals, keypoints): the points that a person placed, hid or verified."""
        return self.source >= Source.VERIFIED

    @property
    def placed(self) -> NDArray[np.bool_]:
        """(frames, individuals, keypoints): the given points that are visible."""
        return self.given & self.visible & np.isfinite(self.positions).all(-1)

    @property
    def doubtful(self) -> NDArray[np.bool_]:
        """(frames, individuals, keypoints): visible tracked points with confidence below 0.5."""
        return (self.source == Source.TRACKED) & self.visible & (self.confidence < DOUBTFUL_BELOW)

    def with_identity_confidence(self, wanted: bool = True) -> Self:
        """Return the same points with an `identity_confidence`, all NaN if they had none."""
        if self.identity_confidence is not None or not wanted:
            return self
        return replace(self, identity_confidence=np.full(self.source.shape[:2], np.nan, np.float32))

    def without_identity_doubt(self) -> Self:
        """Return the same points, with the confidence that they would have if names were sure."""
        if self.identity_confidence is None:
            return self
        sure = np.nan_to_num(self.identity_confidence, nan=1)[..., None]
        confidence = np.minimum(self.confidence / np.maximum(sure, 1e-6), 1)
        return replace(self, confidence=confidence, identity_confidence=None)

    def to_dataframe(self) -> Any:
        """Return a pandas table with a row for each point that is labelled or tracked."""
        return as_dataframe(self, {each.value: each.name.lower() for each in Source})

    def to_xarray(self, fps: float | None = None, *, singular: bool | None = None) -> Any:
        """Return an xarray dataset in the layout of the package movement. Hidden points are NaN.

        Parameters
        ----------
        fps : float, optional
            An even rate, for time in seconds. Without it, time is `times` if the tracks have
            them, and otherwise in frames.
        singular : bool, optional
            Whether the dimensions are called ``keypoint`` and ``individual``, as from movement
            0.17 on, or ``keypoints`` and ``individuals``. By default, as the installed movement
            calls them; plural if there is none.
        """
        return as_xarray(self, fps, singular)

    def take(self, rows: slice | NDArray[Any]) -> Self:
        """Return some rows, chosen by a slice, indices or a mask along the frame axis."""
        fields = {field: getattr(self, field)[rows] for field in ("frames", *self._arrays)}
        return replace(self, **fields)

    def on_frames(self, frames: ArrayLike) -> Self:
        """A copy on exactly these frames; those that were not held are unknown."""
        result = self._blank(self.skeleton, self.individuals, frames)
        result = result.with_identity_confidence(self.identity_confidence is not None)
        _, into, rows = np.intersect1d(result.frames, self.frames, True, return_indices=True)
        for field in self._arrays:
            getattr(result, field)[into] = getattr(self, field)[rows]
        return result

    def with_names(self, skeleton: Skeleton, individuals: Sequence[str]) -> Self:
        """A copy under another skeleton and individuals, matched by name; new ones are unknown."""
        result = self._blank(skeleton, individuals, self.frames)
        new_animals, old_animals = _shared_indices(individuals, self.individuals)
        new_points, old_points = _shared_indices(skeleton.keypoints, self.skeleton.keypoints)
        for field in self._POINT_FIELDS:
            values = getattr(self, field)[:, old_animals[:, None], old_points]
            getattr(result, field)[:, new_animals[:, None], new_points] = values
        if self.identity_confidence is not None:
            judged = np.full(result.source.shape[:2], np.nan, np.float32)
            judged[:, new_animals] = self.identity_confidence[:, old_animals]
            result = replace(result, identity_confidence=judged)
        return result

    def overlaid(self, top: "Tracks") -> Self:
        """A copy on the frames of both, in which every point that `top` knows replaces ours."""
        if (top.skeleton.keypoints, top.individuals) != (self.skeleton.keypoints, self.individuals):
            raise ValueError("Tracks must share their names to be overlaid; use `with_names`.")
        result = self.on_frames(np.union1d(self.frames, top.frames))
        known = top.source != Source.UNKNOWN
        rows, animals, points = np.nonzero(known)
        into = np.searchsorted(result.frames, top.frames)[rows], animals, points
        for field in self._POINT_FIELDS:
            getattr(result, field)[into] = getattr(top, field)[known]
        result = result.with_identity_confidence(top.identity_confidence is not None)
        if result.identity_confidence is not None and top.identity_confidence is not None:
            result.identity_confidence[into[:2]] = top.identity_confidence[rows, animals]
        return result

    @classmethod
    def joined(cls, pieces: Sequence["Tracks"]) -> Self:
        """One set of tracks from pieces that share their names and no frame, in any order."""
        first = pieces[0]
        # Pieces may be read from disk each time that they are visited.
        held = [(piece.frames, piece.identity_confidence is not None) for piece in pieces]
        frames = np.sort(np.concatenate([numbers for numbers, _ in held]))
        result = cast(Self, first).empty(first.skeleton, first.individuals, frames, first.ndim)
        judged = any(has_confidence for _, has_confidence in held)
        result = result.with_identity_confidence(judged)
        for piece in (each.with_identity_confidence(judged) for each in pieces):
            rows = np.searchsorted(frames, piece.frames)
            for field in result._arrays:
                getattr(result, field)[rows] = getattr(piece, field)
        return result

    def _blank(self, skeleton: Skeleton, individuals: Sequence[str], frames: ArrayLike) -> Self:
        result = self.empty(skeleton, individuals, frames, self.ndim)
        known = {
            x: value for x in self._RECORDING_FIELDS if (value := getattr(self, x)) is not None
        }
        return replace(result, **known) if known else result

    @property
    def _arrays(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self._POINT_FIELDS, *array_names(self))))


def array_names(tracks: Tracks) -> tuple[str, ...]:
    """Return the fields of these tracks whose first two axes are the frame and the individual."""
    return POINT_ARRAYS + ("identity_confidence",) * (tracks.identity_confidence is not None)


def _shared_indices(new: Sequence[str], old: Sequence[str]) -> NDArray[np.intp]:
    """(2, names in both): where each stands in `new`, and where in `old`."""
    was = {name: i for i, name in enumerate(old)}
    pairs = [(i, was[name]) for i, name in enumerate(new) if name in was]
    return np.array(pairs, np.intp).reshape(-1, 2).T
