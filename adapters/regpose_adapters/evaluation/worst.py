"""The frames with the most wrong points, and an image of each with its truth and its answer."""

import base64
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape

import cv2
import numpy as np

from regpose import Frames
from regpose.core.frames import Image, one_plane
from regpose.core.geometry import Flags
from regpose.metrics.pairing import Pairing, positions_of
from regpose_adapters.evaluation.result import FrameScore
from regpose_adapters.evaluation.splits import Split
from regpose_adapters.io.dataset import Box

_COUNT = 6
_APART = 10  # frames of a video; nearer ones show the same mistake
_WIDTH, _HEIGHT = 640, 480
_LEAST_VIEW_PX = 48
_MOST_POINTS, _CLOSE_UP_POINTS = 100, 25


@dataclass(frozen=True, eq=False)
class WorstFrame:
    """One row of a pairing, whose points count as right within `within` pixels."""

    frames: Frames
    pairing: Pairing
    row: int
    within: float

    @property
    def score(self) -> FrameScore:
        """The frame's count of wrong points, and its worst one."""
        errors, truth = self.pairing.errors[self.row], self.pairing.truth
        frame, worst = int(truth.frames[self.row]), float(np.nanmax(errors))
        keypoints = truth.skeleton.keypoints
        return FrameScore(
            self.pairing.recording,
            frame,
            self.frames.image_name(frame),
            int(truth.placed[self.row].sum()),
            int((errors > self.within).sum()),
            keypoints[np.nanargmax(errors) % len(keypoints)],
            worst if np.isfinite(worst) else None,
        )

    def svg(self) -> str:
        """Draw the frame with its true and its tracked points."""
        pairing, row = self.pairing, self.row
        placed = self._points_to_show()
        true = pairing.truth.positions[row][placed][:, :2]
        found = positions_of(pairing.matched)[row][placed][:, :2]
        image = _read_as_grey(self.frames, int(pairing.truth.frames[row]))
        x1, x2, y1, y2 = _view(np.concatenate([true, found]), image.shape)
        zoom = min(_WIDTH / (x2 - x1), _HEIGHT / (y2 - y1))
        width, height = (max(1, round(zoom * side)) for side in (x2 - x1, y2 - y1))
        true, found = ((points - (x1, y1) + 0.5) * zoom for points in (true, found))
        return (
            f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="True and tracked points">'
            f'<image width="{width}" height="{height}" '
            f'href="{_jpeg(image[y1:y2, x1:x2], width, height)}"/>'
            f"{''.join(self._marks(placed, true, found))}</svg>"
        )

    def _points_to_show(self) -> Flags:
        """Every true point; or, in a crowd, those around the worst one."""
        truth, errors = self.pairing.truth, self.pairing.errors[self.row]
        placed, positions = truth.placed[self.row], truth.positions[self.row, ..., :2]
        if placed.sum() <= _MOST_POINTS:
            return placed
        away = np.abs(positions - positions.reshape(-1, 2)[np.nanargmax(errors)]).max(-1)
        return placed & (away <= np.sort(away[placed])[_CLOSE_UP_POINTS])

    def _marks(self, placed: Flags, true: np.ndarray, found: np.ndarray) -> Iterator[str]:
        names = self.pairing.truth.skeleton.keypoints
        points = zip(true, found, self.pairing.errors[self.row][placed], strict=True)
        for ((x, y), (u, v), error), keypoint in zip(points, np.nonzero(placed)[1], strict=True):
            shapes = f'<circle class="true" cx="{x:.1f}" cy="{y:.1f}" r="9"/>'
            if answered := np.isfinite(error):
                shapes += f'<path d="M{x:.1f} {y:.1f}L{u:.1f} {v:.1f}"/>'
                shapes += f'<circle class="found" cx="{u:.1f}" cy="{v:.1f}" r="5.5"/>'
            title = f"{names[keypoint]}: {f'{error:.1f} px' if answered else 'not found'}"
            kind = "right" if error <= self.within else "wrong"
            yield f'<g class="{kind}"><title>{escape(title)}</title>{shapes}</g>'


def worst_frames(scored: Sequence[Pairing], split: Split, within: float) -> list[WorstFrame]:
    """Return the worst frames, ranked by their wrong points and then by the largest error."""
    ranked = []
    for pairing in scored:
        errors = np.nan_to_num(pairing.errors, posinf=np.inf)
        wrong, largest = (errors > within).sum((1, 2)), errors.max((1, 2))
        rows = np.flatnonzero(pairing.truth.placed.any((1, 2))).tolist()
        ranked += [((wrong[row], largest[row]), pairing, row) for row in rows]
    chosen: list[WorstFrame] = []
    for _, pairing, row in sorted(ranked, key=lambda entry: entry[0], reverse=True):
        frame = WorstFrame(split.recording(pairing.recording).frames, pairing, row, within)
        if len(chosen) < _COUNT and not any(_alike(frame, other) for other in chosen):
            chosen.append(frame)
    return chosen


def _alike(one: WorstFrame, other: WorstFrame) -> bool:
    gap = abs(one.pairing.truth.frames[one.row] - other.pairing.truth.frames[other.row])
    return one.frames is other.frames and one.frames.ordered and gap < _APART


def _read_as_grey(frames: Frames, number: int) -> Image:
    """Eight bits of grey. A volume shows its brightest voxels along z."""
    plane = one_plane(frames.original(number), frames.ndim, None)
    plane = plane.max(0) if frames.ndim == 3 else plane
    if plane.dtype == np.uint8:
        return plane
    values = np.nan_to_num(plane.astype(np.float32), posinf=0, neginf=0)
    low, high = np.percentile(values, [0.1, 99.9])
    return (255 * ((values - low) / (high - low or 1)).clip(0, 1)).astype(np.uint8)


def _view(points: np.ndarray, shape: tuple[int, ...]) -> Box:
    """A part of the image around the points, as near the tile's shape as the edges allow."""
    low, high, size = np.nanmin(points, 0), np.nanmax(points, 0), np.array(shape[::-1])
    tile = np.array([_WIDTH, _HEIGHT]) // np.gcd(_WIDTH, _HEIGHT)
    times = np.ceil((np.maximum(1.4 * (high - low), _LEAST_VIEW_PX) / tile).max())
    extent = np.minimum(times * tile, size).astype(int)
    x, y = np.clip((low + high - extent) / 2, 0, size - extent).astype(int)
    return x, x + extent[0], y, y + extent[1]


def _jpeg(image: Image, width: int, height: int) -> str:
    method = cv2.INTER_AREA if width < image.shape[1] else cv2.INTER_CUBIC
    resized = cv2.resize(image, (width, height), interpolation=method)
    content = cv2.imencode(".jpg", resized, [cv2.IMWRITE_JPEG_QUALITY, 85])[1].tobytes()
    return f"data:image/jpeg;base64,{base64.b64encode(content).decode()}"
