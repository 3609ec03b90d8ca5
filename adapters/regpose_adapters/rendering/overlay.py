"""A video with its tracks drawn on it, as H.264 that browsers and slide programs play."""

from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np
from av.video.reformatter import ColorRange, Colorspace
from numpy.typing import NDArray

from regpose import Recording, RegposeError, Source, Tracks
from regpose.progress import Progress
from regpose_adapters.drawing.colours import ANIMAL_COLOURS, keypoint_colours
from regpose_adapters.review.display import DisplayFrames, DisplayOptions

_STILLS_PER_SECOND, _USUAL_RATE = 2, 25
_FASTEST_RATE = 60  # a high-speed video plays in slow motion, as players would drop its frames
_SHORTEST_SIDE, _LONGEST_SIDE = 480, 1920
_BT709 = 1

Canvas = NDArray[np.uint8]
Colour = tuple[int, ...]
_SHIFT = 4  # OpenCV draws between pixels from whole numbers with this many binary places
_UNIT = 2**_SHIFT
_BLACK, _WHITE, _DOUBT_COLOUR = (0, 0, 0), (255, 255, 255), (255, 194, 61)
_CROWD = 150  # with more points than this, they are drawn small
_CORNERS = {
    Source.HUMAN: 0.9 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]),
    Source.VERIFIED: 1.3 * np.array([(1, 0), (0, 1), (-1, 0), (0, -1)]),
}


def write_overlay(
    path: Path,
    recording: Recording,
    tracks: Tracks,
    images: DisplayFrames,
    look: DisplayOptions,
    trails: int,
    progress: Progress,
) -> None:
    """Write an MP4 of the tracked frames, with trails that are `trails` frames long."""
    frames = recording.frames
    size = _video_size(images.image(int(tracks.frames[0]), look))
    painter = Painter(tracks, size, trails if frames.ordered else 0)
    rate = min(frames.fps or _USUAL_RATE, _FASTEST_RATE) if frames.ordered else _STILLS_PER_SECOND
    with av.open(f"file:{path}", "w", "mp4", options={"movflags": "+faststart"}) as video:
        stream = _h264_stream(video, size, rate)
        for row, frame in enumerate(tracks.frames.tolist()):
            canvas, scale = _fit_to_canvas(images.image(frame, look), size)
            painter.paint(canvas, row, scale)
            image = av.VideoFrame.from_ndarray(canvas, "rgb24")
            video.mux(
                stream.encode(image.reformat(format="yuv420p", dst_colorspace=Colorspace.ITU709))
            )
            progress(f"Rendering {recording.name}", row + 1, len(tracks.frames))
        video.mux(stream.encode())


def _h264_stream(
    video: av.container.OutputContainer, size: tuple[int, int], rate: float
) -> av.VideoStream:
    if "libx264" not in av.codecs_available:
        raise RegposeError(
            "This build of PyAV cannot write H.264. Install the one from PyPI with "
            "`pip install --force-reinstall av`, or render with --only plots."
        )
    options = {"crf": "21", "preset": "veryfast"}
    stream = video.add_stream("libx264", Fraction(rate).limit_denominator(1001) or 1, options)
    stream.width, stream.height, stream.pix_fmt = *size, "yuv420p"
    # Players guess differently at an untagged video, and the palette would shift.
    codec = stream.codec_context
    codec.colorspace = codec.color_primaries = codec.color_trc = _BT709
    codec.color_range = ColorRange.MPEG
    return stream


def _video_size(image: NDArray[np.uint8]) -> tuple[int, int]:
    """Large enough for marks to be legible, and even, as H.264 needs."""
    height, width = image.shape[:2]
    scale = min(max(1, _SHORTEST_SIDE // min(width, height)), _LONGEST_SIDE / max(width, height))
    return 2 * int(np.ceil(width * scale / 2)), 2 * int(np.ceil(height * scale / 2))


def _fit_to_canvas(
    image: NDArray[np.uint8], size: tuple[int, int]
) -> tuple[NDArray[np.uint8], float]:
    """The image in colour on a canvas of this size, and its scale. Stills may differ in shape."""
    scale = min(size[0] / image.shape[1], size[1] / image.shape[0])
    method = cv2.INTER_AREA if scale < 1 else cv2.INTER_LINEAR
    scaled = cv2.resize(image, None, fx=scale, fy=scale, interpolation=method)
    canvas = np.zeros((size[1], size[0], 3), np.uint8)
    canvas[: scaled.shape[0], : scaled.shape[1]] = np.atleast_3d(scaled)
    return canvas, scale


class Painter:
    """Draws the points, edges and trails of tracks on frames."""

    def __init__(self, tracks: Tracks, size: tuple[int, int], trails: int) -> None:
        self._tracks, self._trails, self._doubtful = tracks, trails, tracks.doubtful
        self._colours = [_rgb(colour) for colour in keypoint_colours(tracks.skeleton)]
        self._edges = [tuple(map(tracks.skeleton.index, edge)) for edge in tracks.skeleton.edges]
        self._zoom = max(1.0, max(size) / 1000)
        self._radius = _UNIT * self._zoom * (2 if tracks.owned.size > _CROWD else 3.2)
        # Without a rim in the animal's colour, an exchange of names could change no pixel.
        self._has_rims = len(tracks.individuals) > 1 and tracks.owned.size <= _CROWD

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
            colour = _animal_colour(animal)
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
        layers = [(self._radius + _UNIT, _BLACK), (self._radius, self._colours[at[2]])]
        if self._has_rims:
            rim = 1.5 * self._radius + _UNIT
            layers = [(rim + _UNIT, _BLACK), (rim, _animal_colour(at[1])), *layers]
        for radius, colour in layers:
            if corners is None:
                cv2.circle(canvas, centre, round(radius), colour, -1, cv2.LINE_AA, _SHIFT)
            else:
                outline = (place + radius * corners).round().astype(np.int32)
                cv2.fillConvexPoly(canvas, outline, colour, cv2.LINE_AA, _SHIFT)
        if self._doubtful[at]:
            ring = round((2.4 + 0.5 * self._has_rims) * self._radius)
            cv2.circle(canvas, centre, ring, _DOUBT_COLOUR, round(self._zoom), cv2.LINE_AA, _SHIFT)

    def _caption(self, canvas: Canvas, text: str) -> None:
        font, size = cv2.FONT_HERSHEY_SIMPLEX, 0.45 * self._zoom
        (width, height), _ = cv2.getTextSize(text, font, size, 1)
        canvas[: height + 10, : width + 10] //= 3
        cv2.putText(canvas, text, (5, height + 4), font, size, _WHITE, 1, cv2.LINE_AA)


def _animal_colour(animal: int) -> Colour:
    return _rgb(ANIMAL_COLOURS[animal % len(ANIMAL_COLOURS)])


def _rgb(colour: str) -> Colour:
    return tuple(bytes.fromhex(colour.removeprefix("#")))
