"""A video with its tracks drawn on it, as H.264 that browsers and slide programs play."""

from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np
from av.video.reformatter import ColorRange, Colorspace
from numpy.typing import NDArray

from regpose import Recording, RegposeError, Tracks
from regpose.progress import Progress
from regpose_adapters.rendering.marks import Painter
from regpose_adapters.review.display import DisplayFrames, DisplayOptions

_STILLS_PER_SECOND, _USUAL_RATE = 2, 25
_FASTEST_RATE = 60  # a high-speed video plays in slow motion, as players would drop its frames
_SHORTEST_SIDE, _LONGEST_SIDE = 480, 1920
_BT709 = 1


def write_overlay(
    path: Path,
    recording: Recording,
    tracks: Tracks,
    images: DisplayFrames,
    look: DisplayOptions,
    trails: int,
    progress: Progress,
) -> None:
    frames = recording.frames
    size = _video_size(images.image(int(tracks.frames[0]), look))
    painter = Painter(tracks, size, trails if frames.ordered else 0)
    rate = min(frames.fps or _USUAL_RATE, _FASTEST_RATE) if frames.ordered else _STILLS_PER_SECOND
    with av.open(f"file:{path}", "w", "mp4", options={"movflags": "+faststart"}) as video:
        stream = _h264_stream(video, size, rate)
        for row, frame in enumerate(tracks.frames.tolist()):
            canvas, scale = _fitted(images.image(frame, look), size)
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


def _fitted(image: NDArray[np.uint8], size: tuple[int, int]) -> tuple[NDArray[np.uint8], float]:
    """The image in colour on a canvas of this size, and its scale. Stills may differ in shape."""
    scale = min(size[0] / image.shape[1], size[1] / image.shape[0])
    method = cv2.INTER_AREA if scale < 1 else cv2.INTER_LINEAR
    scaled = cv2.resize(image, None, fx=scale, fy=scale, interpolation=method)
    canvas = np.zeros((size[1], size[0], 3), np.uint8)
    canvas[: scaled.shape[0], : scaled.shape[1]] = np.atleast_3d(scaled)
    return canvas, scale
