"""A recording's floor: the map from pixels to centimetres, and the zones on it."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
import shapely
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict, Field, model_validator

from regpose.core.geometry import Floats
from regpose.errors import RegposeError

Number = Annotated[float, Field(allow_inf_nan=False, gt=-1e7, lt=1e7)]
Length = Annotated[float, Field(allow_inf_nan=False, gt=0, lt=1e7)]
Point = tuple[Number, Number]
Polygon = Annotated[tuple[Point, ...], Field(min_length=3, max_length=1000)]
Circle = tuple[Number, Number, Length]

CALIBRATION_KEYS = ("corners", "size_cm", "line", "length_cm")

_CIRCLE_CORNERS = 360
_CORNER_MARGIN = 0.25  # of the image, by which the arena's corners may lie outside it


class Zone(BaseModel):
    """One shape, in pixels or in centimetres. A circle is its centre's x and y, and its radius."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    polygon: Polygon | None = None
    circle: Circle | None = None
    polygon_cm: Polygon | None = None
    circle_cm: Circle | None = None
    object: bool = False
    """Whether it is a thing that the animal can face."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        shapes = (self.polygon, self.circle, self.polygon_cm, self.circle_cm)
        if sum(shape is not None for shape in shapes) != 1:
            raise ValueError("give it one of `polygon`, `circle`, `polygon_cm` and `circle_cm`")
        if not shapely.Polygon(self.outline()).is_valid:
            raise ValueError("its sides cross, or it has no area. List its corners in order")
        return self

    @property
    def is_in_cm(self) -> bool:
        """Whether its shape is in the arena's centimetres, rather than in pixels."""
        return bool(self.polygon_cm or self.circle_cm)

    def outline(self) -> Floats:
        """Return its (corners, 2) outline in its own unit."""
        if circle := self.circle or self.circle_cm:
            angles = np.linspace(0, 2 * np.pi, _CIRCLE_CORNERS, endpoint=False)
            return np.array(circle[:2]) + circle[2] * np.stack([np.cos(angles), np.sin(angles)], 1)
        return np.array(self.polygon or self.polygon_cm, float)


class Space(BaseModel):
    """A recording's scale and zones. With neither corners nor a line, lengths stay in pixels.

    Attributes
    ----------
    corners : four (x, y), optional
        The corners of a rectangular floor, in pixels and in order around it. The first is the
        origin, and x runs toward the second. They correct the perspective too.
    size_cm : (float, float), optional
        The lengths of the sides from the first corner to the second, and from there to the third.
    line : two (x, y), optional
        Instead of corners: the ends of a known length, in pixels. The origin stays the image's.
    length_cm : float, optional
        The length of that line.
    zones : dict
        By name: ``{"polygon": [(x, y), ...]}`` or ``{"circle": (x, y, radius)}`` in pixels, or
        the same under ``polygon_cm`` or ``circle_cm``. Add ``"object": True`` to measure the time
        spent facing it.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    corners: tuple[Point, Point, Point, Point] | None = None
    size_cm: tuple[Length, Length] | None = None
    line: tuple[Point, Point] | None = None
    length_cm: Length | None = None
    zones: Mapping[Annotated[str, Field(pattern=r"^[^\x00-\x1f]*\S[^\x00-\x1f]*$")], Zone] = {}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.corners and self.line:
            raise ValueError("give either `corners` or a `line`, and not both")
        if self.corners and not self.size_cm:
            raise ValueError("`corners` need the floor's `size_cm`, such as [40, 40]")
        if self.line and not self.length_cm:
            raise ValueError("a `line` needs its `length_cm`")
        if self.corners and not _is_convex(np.array(self.corners)):
            raise ValueError("the `corners` do not go around a floor. List them in order")
        if self.line and np.hypot(*np.subtract(*self.line)) < 1:
            raise ValueError("the two ends of the `line` are one point. Move one")
        return self

    def __repr__(self) -> str:
        size = "{:g} × {:g} cm".format(*self.size_cm) if self.corners and self.size_cm else None
        return f"<Space: {size or f'in {self.unit}'}, zones: {', '.join(self.zones) or 'none'}>"

    @property
    def unit(self) -> str:
        """The unit of lengths on the floor: "cm", or "px" if there is no scale."""
        return "cm" if self.corners or self.line else "px"

    @property
    def _matrix(self) -> Floats:
        if self.corners and self.size_cm:
            floor = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * self.size_cm
            return _from_basis(floor) @ np.linalg.inv(_from_basis(np.array(self.corners)))
        known = self.line and self.length_cm and self.length_cm / np.hypot(*np.subtract(*self.line))
        return np.diag([known or 1.0, known or 1.0, 1.0])

    def to_floor(self, pixels: ArrayLike) -> Floats:
        """Return (..., 2) positions in `unit`. One beyond the floor's horizon is NaN."""
        return _project(self._matrix, np.asarray(pixels, float))

    def to_pixels(self, points: ArrayLike) -> Floats:
        """Reverse `to_floor`."""
        return _project(np.linalg.inv(self._matrix), np.asarray(points, float))

    def _outline_on_floor(self, zone: Zone) -> Floats:
        return zone.outline() if zone.is_in_cm else self.to_floor(zone.outline())


def floor_shapes(space: Space) -> dict[str, Any]:
    """Return each zone as a shapely polygon in the space's unit."""
    return {name: shapely.Polygon(space._outline_on_floor(z)) for name, z in space.zones.items()}


def pixel_outline(space: Space, zone: Zone) -> Floats:
    """Return a zone's (corners, 2) outline in the image."""
    return space.to_pixels(zone.outline()) if zone.is_in_cm else zone.outline()


def check_space(space: Space, size: tuple[int, ...] | None, where: str) -> None:
    """Raise RegposeError unless the space can be measured in images of this (height, width)."""
    for name, zone in space.zones.items():
        if zone.is_in_cm and space.unit != "cm":
            raise RegposeError(
                f"{where}: the zone '{name}' is in centimetres, but there is no scale. Give the "
                "arena's `corners` or a `line`, or click them under Arena in `regpose review`."
            )
        outlines = pixel_outline(space, zone), space._outline_on_floor(zone)
        if not all(np.isfinite(each).all() for each in outlines):
            raise RegposeError(f"{where}: the zone '{name}' lies far off the floor. Correct it.")
    if size is None:
        return
    height, width = size
    image, text = shapely.box(-0.5, -0.5, width - 0.5, height - 0.5), f"{width} × {height} pixels"
    margin = _CORNER_MARGIN * max(size)
    for x, y in space.corners or space.line or ():
        if not image.dwithin(shapely.Point(x, y), margin):
            raise RegposeError(
                f"{where}: the point ({x:g}, {y:g}) of the scale lies far outside the image, "
                f"which has {text}. Give it in this video's pixels."
            )
    for name, zone in space.zones.items():
        if not image.intersects(shapely.Polygon(pixel_outline(space, zone))):
            raise RegposeError(
                f"{where}: the zone '{name}' lies outside the image, which has {text}. Move it, "
                "or check whether its numbers are pixels or centimetres."
            )


def _is_convex(corners: Floats) -> bool:
    sides = np.roll(corners, -1, 0) - corners
    following = np.roll(sides, -1, 0)
    turns = sides[:, 0] * following[:, 1] - sides[:, 1] * following[:, 0]
    return bool((turns > 1).all() or (turns < -1).all())


def _from_basis(corners: Floats) -> Floats:
    """Return the homography that takes the projective basis to these four points."""
    points = np.vstack([corners.T, np.ones(4)])
    return points[:, :3] * np.linalg.solve(points[:, :3], points[:, 3])


def _project(matrix: Floats, points: Floats) -> Floats:
    x, y, depth = (row[0] * points[..., 0] + row[1] * points[..., 1] + row[2] for row in matrix)
    return np.stack([x, y], -1) / np.where(depth > 0, depth, np.nan)[..., None]
