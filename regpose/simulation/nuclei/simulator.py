"""Fluorescent nuclei in deforming tissue, after SINETRA (Reme et al.), with drift and firing."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from regpose.core.frames import Frames, Image
from regpose.core.geometry import Floats
from regpose.core.tracks import Tracks
from regpose.errors import RegposeError
from regpose.progress import Progress, no_progress
from regpose.simulation.nuclei import cells as nuclei_cells
from regpose.simulation.nuclei import motion as nuclei_motion
from regpose.simulation.nuclei.cells import Division
from regpose.simulation.nuclei.drawing import Blobs

FPS = 10.0
SMALLEST_SIDE, FEWEST_SLICES = 32, 4
RESTING = 0.1
"""A silent cell's brightness, as a share of its brightest."""

_PAPERS_VOLUME = {2: 1024**2, 3: 200**3}
_PAPERS_CELLS, _HAZE_BLOBS, _FEWEST_BLOBS = 800, 400, 8
_CELL_PX, _HAZE_PX = (1.0, 3.0), {2: (20.0, 60.0), 3: (10.0, 30.0)}
_STRAY_LIGHT = 0.1  # No real image is black outside the animal.


@dataclass(frozen=True, eq=False)
class NucleiSimulation:
    """A synthetic recording, its true cells, their (frames, cells) activity, and divisions."""

    frames: Frames
    """16-bit photon counts, each frame drawn when it is read."""
    truth: Tracks
    """Every cell on every frame. It is visible while it lies in the image, lit or not."""
    activity: Floats
    """(frames, cells), from 0 at rest to 1."""
    divisions: tuple[Division, ...]
    has_second_channel: bool

    def labels(self, *frames: int) -> Tracks:
        """The truth of these frames as labels: a cell outside the image has no position."""
        truth = self.truth.on_frames(sorted(set(frames)))
        positions = np.where(truth.visible[..., None], truth.positions, np.nan)
        return Tracks.from_labels(truth.frames, positions, truth.skeleton)


def simulate_nuclei(
    frames: int = 200,
    size: tuple[int, ...] = (1024, 1024),
    *,
    cells: int | None = None,
    spacing: float = 8.0,
    amplitude: float | None = None,
    video: Frames | None = None,
    drift: float = 0.0,
    wander: float = 0.0,
    firing_rate: float = 0.0,
    divisions: int = 0,
    contrast: float = 0.2,
    exposure: float = 50.0,
    second_channel: bool = False,
    voxel_size: tuple[float, ...] | None = None,
    seed: int = 0,
    progress: Progress = no_progress,
) -> NucleiSimulation:
    """Cells in an image of `size` (width, height[, depth]). Lengths are in pixels along x.

    `cells` counts those of the first frame. It and `amplitude` (the paper's a_max) default to the
    paper's density and strain. With a `video`, its optical flow moves the tissue in place of
    springs. `contrast` and `exposure` are the paper's alpha and Δ. With a `second_channel`,
    channel 0 is steady and channel 1 shows the activity. With `wander`, each cell also takes a
    random step of that length on every frame.
    """
    _check(frames, size, video, voxel_size)
    # One stream for each part, so that an option changes nothing but its own part.
    placing, moving, drifting, lighting, dividing, shaping = np.random.default_rng(seed).spawn(6)
    voxel = np.divide(voxel_size, voxel_size[0]) if voxel_size else np.ones(len(size))
    extent = voxel * size
    scale = extent.prod() / _PAPERS_VOLUME[len(size)]
    cells = cells or max(1, round(_PAPERS_CELLS * scale))

    if video is None:
        body = nuclei_cells.ellipse_body(placing, extent)
    else:
        image = next(nuclei_motion.small_images(video, 1))
        body = nuclei_cells.thresholded_body(placing, extent, image)
    haze_at = body(max(_FEWEST_BLOBS, round(_HAZE_BLOBS * scale)))
    points = np.concatenate([nuclei_cells.spaced_points(body, cells, spacing), haze_at])
    family = nuclei_cells.divide_cells(dividing, points[:cells], frames, divisions)
    if video is None:
        paths = nuclei_motion.spring_motion(moving, points, frames, extent.max(), amplitude)
    else:
        paths = nuclei_motion.flow_motion(points, frames, extent, video, progress)
    paths = nuclei_motion.add_drift(drifting, paths, extent, drift) if drift else paths
    if wander:
        steps = drifting.normal(0, wander / len(size) ** 0.5, (frames - 1, cells, len(size)))
        paths[1:, :cells] += steps.cumsum(0)
    centres = (paths[:, family.founders] + family.offsets) / voxel

    activity = np.ones(family.shares.shape, np.float32)
    if firing_rate:
        activity = nuclei_cells.firing(lighting, len(activity), len(activity.T), firing_rate)
    for division in reversed(family.divisions):
        mother, daughter = division.sisters
        activity[: division.frame, daughter] = activity[: division.frame, mother]
    lit = family.shares * (RESTING + (1 - RESTING) * activity)
    rendered = _SimulatedFrames(
        size[::-1],
        Blobs.along(shaping, centres, _CELL_PX, voxel),
        Blobs.along(shaping, paths[:, cells:] / voxel, _HAZE_PX[len(size)], voxel),
        [family.shares, lit] if second_channel else [lit],
        contrast,
        exposure,
        seed,
    )
    rendered.ndim, rendered.fps, rendered.voxel_size = len(size), FPS, voxel_size
    return NucleiSimulation(
        rendered, _truth(centres, size), activity, family.divisions, second_channel
    )


@dataclass(eq=False)
class _SimulatedFrames(Frames):
    shape: tuple[int, ...]
    cells: Blobs
    haze: Blobs
    channels: list[Floats]  # each (frames, cells): how bright the cells are in it
    contrast: float
    exposure: float
    seed: int

    def __len__(self) -> int:
        return len(self.cells.centres)

    def original(self, index: int) -> Image:
        frame = range(len(self))[index]
        rng = np.random.default_rng([self.seed, frame])
        haze = self.haze.smooth(frame, self.shape)
        haze *= (1 - self.contrast) / self._brightest_haze
        haze += _STRAY_LIGHT
        counts = np.empty((*self.shape, len(self.channels)), np.uint16)
        for channel, heights in enumerate(self.channels):
            light = self.cells.sharp(frame, self.contrast * heights[frame], self.shape)
            light += haze
            light *= self.exposure
            counts[..., channel] = rng.poisson(light).clip(max=np.iinfo(np.uint16).max)
        return counts if len(self.channels) > 1 else counts[..., 0]

    @cached_property
    def _brightest_haze(self) -> float:
        return float(self.haze.smooth(0, self.shape).max()) or 1.0


def _truth(centres: Floats, size: tuple[int, ...]) -> Tracks:
    names = [f"cell{number + 1:04}" for number in range(centres.shape[1])]
    inside = ((centres >= -0.5) & (centres < np.subtract(size, 0.5))).all(-1)
    truth = Tracks.from_labels(np.arange(len(centres)), centres, names)
    return replace(truth, visible=np.expand_dims(inside, 1))


def _check(
    frames: int, size: tuple[int, ...], video: Frames | None, voxel_size: tuple[float, ...] | None
) -> None:
    if frames < 1 or len(size) > 3 or min(size[:2]) < SMALLEST_SIDE or size[-1] < FEWEST_SLICES:
        raise RegposeError(
            f"A simulation needs a frame, and sides of {SMALLEST_SIDE} pixels or more. "
            f"A volume needs {FEWEST_SLICES} slices or more."
        )
    if voxel_size and len(voxel_size) != len(size):
        raise RegposeError(f"The size has {len(size)} numbers. Give as many for the voxel size.")
    if video is None:
        return
    if len(size) == 3 or video.ndim == 3:
        raise RegposeError("Optical flow is 2D only. Give a 2D video and size, or no video.")
    if len(video) < frames:
        raise RegposeError(f"The video has only {len(video):,} frames. Ask for that many or fewer.")
