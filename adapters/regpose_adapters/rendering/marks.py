"""Points, skeleton and trails on an image, in the shapes and colours of the review page."""

import cv2
import numpy as np
from numpy.typing import NDArray

from regpose import Source, Tracks
from regpose_adapters.rendering.colours import ANIMAL_COLOURS, keypoint_colours

Canvas = NDArray[np.uint8]
Colour = tuple[int, ...]

_SHIFT = 4  # OpenCV draws between pixels from whole numbers with this many binary places
_UNIT = 2**_SHIFT
_BLACK, _WHITE, _PRIOR_STD = (0, 0, 0), (255, 255, 255), (255, 194, 61)
_CROWD = 150  # with more points than this, they are drawn small
_CORNERS = {
    Source.HUMAN: 0.9 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]),
    Source.VERIFIED: 1.3 * np.array([(1, 0), (0, 1), (-1, 0), (0, -1)]),
}


class Painter:
    def __init__(self, tracks: Tracks, size: tuple[int, int], trails: int) -> None:
        self._tracks, self._trails, self._doubtful = tracks, trails, tracks.doubtful
        self._colours = [_rgb(colour) for colour in keypoint_colours(tracks.skeleton)]
        self._edges = [tuple(map(tracks.skeleton.index, edge)) for edge in tracks.skeleton.edges]
        self._zoom = max(1.0, max(size) / 1000)
        self._radius = _UNIT * self._zoom * (2 if tracks.owned.size > _CROWD else 3.2)

    def paint(self, canvas: Canvas, row: int, scale: float) -> None:
        """Draw one row of the tracks on its frame, which has been enlarged by `scale`."""
        rows = slice(max(row - self._trails, 0), row + 1)
        positions = self._tracks.positions[rows, ..., :2]
        seen = self._tracks.visible[rows] & np.isfinite(positions).all(-1)
        places = np.nan_to_num(_UNIT * ((positions + 0.5) * scale - 0.5)).clip(-1e8, 1e8)
        places = places.round().astype(np.int32)
        for animal, point in np.argwhere(seen[-1]) if self._trails else ():
            since = np.flatnonzero(~seen[:, animal, point]).max(initial=-1) + 1
            self._line(canvas, places[since:, animal, point], self._colours[point])
        for animal, pose in enumerate(places[-1]):
            colour = _rgb(ANIMAL_COLOURS[animal % len(ANIMAL_COLOURS)])
            for edge in self._edges:
                if seen[-1, animal, list(edge)].all():
                    self._line(canvas, pose[list(edge)], colour)
        for animal, point in np.argwhere(seen[-1]):
            self._point(canvas, places[-1, animal, point], (row, animal, point))
        self._caption(canvas, str(self._tracks.frames[row]))

    def _line(self, canvas: Canvas, places: NDArray[np.int32], colour: Colour) -> None:
        line = [np.ascontiguousarray(places)]
        cv2.polylines(canvas, line, False, colour, round(self._zoom), cv2.LINE_AA, _SHIFT)

    def _point(self, canvas: Canvas, place: NDArray[np.int32], at: tuple[int, int, int]) -> None:
        corners, centre = _CORNERS.get(self._tracks.source[at]), place.tolist()
        layers = (self._radius + _UNIT, _BLACK), (self._radius, self._colours[at[2]])
        for radius, colour in layers:
            if corners is None:
                cv2.circle(canvas, centre, round(radius), colour, -1, cv2.LINE_AA, _SHIFT)
            else:
                outline = (place + radius * corners).round().astype(np.int32)
                cv2.fillConvexPoly(canvas, outline, colour, cv2.LINE_AA, _SHIFT)
        if self._doubtful[at]:
            ring = round(2.4 * self._radius)
            cv2.circle(canvas, centre, ring, _PRIOR_STD, round(self._zoom), cv2.LINE_AA, _SHIFT)

    def _caption(self, canvas: Canvas, text: str) -> None:
        font, size = cv2.FONT_HERSHEY_SIMPLEX, 0.45 * self._zoom
        (width, height), _ = cv2.getTextSize(text, font, size, 1)
        canvas[: height + 10, : width + 10] //= 3
        cv2.putText(canvas, text, (5, height + 4), font, size, _WHITE, 1, cv2.LINE_AA)


def _rgb(colour: str) -> Colour:
    return tuple(bytes.fromhex(colour.removeprefix("#")))
