"""A small picture of one tracked frame, in which a wrong estimate of size shows at a glance."""

from pathlib import Path

import cv2
import numpy as np

from regpose import Recording, Settings, Tracks
from regpose.core.frames import Image
from regpose.core.geometry import Floats
from regpose_adapters.io.staging import staged_file

_SIDE = 640
_SIZES_ACROSS = 40  # A larger view would draw each cell too small to judge.
_COLOUR = (60, 194, 255)


def write_preview(
    path: Path, recording: Recording, settings: Settings, frame: Tracks, size_px: float | None
) -> None:
    """Circle each cell at `size_px` across, or draw the lines beside a bar of that length."""
    plane = next(recording.frames.read(frame.frames.tolist(), settings.channel))
    points = np.where(frame.visible[0, ..., None], frame.positions[0, ..., :2], np.nan)
    picture, corner, zoom = _view(plane.max(0) if plane.ndim == 3 else plane, points, size_px)
    places, skeleton = (points - corner + 0.5) * zoom - 0.5, frame.skeleton
    for edge in skeleton.edges:
        ends = places[:, [skeleton.index(name) for name in edge]]
        lines = ends[np.isfinite(ends).all((1, 2))].round().astype(np.int32)
        cv2.polylines(picture, list(lines), False, _COLOUR, 1, cv2.LINE_AA)
    radius = max(round((size_px or 0) * zoom / 2), 2)
    for x, y in () if skeleton.edges else places[np.isfinite(places[..., 0])].round().tolist():
        cv2.circle(picture, (int(x), int(y)), radius, _COLOUR, 1, cv2.LINE_AA)
    if size_px:
        picture = np.pad(picture, ((0, 26), (0, 0), (0, 0)))
        bottom = len(picture) - 13
        cv2.line(picture, (10, bottom), (10 + 2 * radius, bottom), _COLOUR, 3)
        words = f"{size_px:.3g} px, frame {frame.frames[0]}"
        cv2.putText(picture, words, (20 + 2 * radius, bottom + 5), 0, 0.5, _COLOUR, 1, cv2.LINE_AA)
    path.parent.mkdir(parents=True, exist_ok=True)
    with staged_file(path, overwrite=True) as new:
        new.write_bytes(cv2.imencode(".png", picture)[1].tobytes())


def _view(plane: Image, points: Floats, size_px: float | None) -> tuple[Image, Floats, float]:
    """Return the part around the points, its corner in the frame, and its magnification."""
    size, known = np.array(plane.shape[::-1]), points[np.isfinite(points[..., 0])]
    extent = np.minimum(size, round(_SIZES_ACROSS * size_px) if size_px else size)
    middle = np.median(known, axis=0) if len(known) else size / 2
    corner = np.clip(middle - extent / 2, 0, size - extent).astype(int)
    part = np.nan_to_num(plane[corner[1] :, corner[0] :][: extent[1], : extent[0]].astype("f4"))
    low, high = np.percentile(part, [0.5, 99.9])
    grey = (255 * ((part - low) / (high - low or 1)).clip(0, 1) ** 0.7).astype(np.uint8)
    zoom = _SIDE / int(extent.max())
    shown = cv2.resize(grey, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
    return cv2.cvtColor(shown, cv2.COLOR_GRAY2BGR), corner, zoom
