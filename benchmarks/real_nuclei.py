"""The `nuclei` preset on two real recordings, beside a Laplacian of Gaussian that is told the size.

The truth is the centroids of the masks that come with them, which leave out a few real cells. A
mask continues the one that it overlaps most, and a division starts new tracks. A point is right
within the masks' median radius, in x and y.
"""

import argparse
from pathlib import Path

import numpy as np
import tifffile
from reporting import print_table
from scipy import ndimage
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from skimage.feature import peak_local_max

from regpose import ArrayFrames, Settings, Tracks, discover, propagate
from regpose.metrics.hota import hota

RECORDINGS = {"HeLa": ("Fluo_Hela_02", None), "CHO": ("Fluo-N3DH-CHO_02", (0.202, 0.202, 1.0))}


def true_tracks(masks: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """(frames, tracks, x y [z]), the first track of each one's family, and the median radius."""
    points, founders, areas, previous = {}, [], [], {}
    for frame, mask in enumerate(masks):
        pixels = ndimage.value_indices(mask, ignore_value=0)
        below = {n: np.bincount(masks[frame - 1][at], minlength=2)[1:] for n, at in pixels.items()}
        mothers = {n: counts.argmax() + 1 for n, counts in below.items() if frame and counts.any()}
        children, current = np.bincount([0, *mothers.values()]), {}
        for label, at in pixels.items():
            mother = previous.get(mothers.get(label))
            if mother is not None and children[mothers[label]] == 1:
                current[label] = mother
            else:
                current[label] = len(founders)
                founders.append(len(founders) if mother is None else founders[mother])
            points[frame, current[label]] = np.mean(at, axis=1)[::-1]
            areas.append(len(set(zip(*at[-2:], strict=True))))
        previous = current
    return as_array(points, len(masks)), np.array(founders), np.sqrt(np.median(areas) / np.pi)


def as_array(points: dict[tuple[int, int], np.ndarray], frames: int) -> np.ndarray:
    at, values = np.array(list(points)).T, np.array(list(points.values()))
    array = np.full((frames, at[1].max() + 1, values.shape[1]), np.nan)
    array[at[0], at[1]] = values
    return array


def pairs(these: np.ndarray, those: np.ndarray, within: float) -> dict[int, int]:
    gaps = np.nan_to_num(cdist(these, those), nan=within).clip(max=within)
    return {a: b for a, b in zip(*linear_sum_assignment(gaps), strict=True) if gaps[a, b] < within}


def by_laplacian(video: np.ndarray, radius: float) -> np.ndarray:
    """Peaks above 3% of the highest, each linked to the nearest of the frame before."""
    points, names, before, count = {}, [], np.empty((0, 2)), 0
    for frame, image in enumerate(video.reshape(len(video), -1, *video.shape[-2:]).mean(1)):
        response = -ndimage.gaussian_laplace(image - np.median(image), radius / 2**0.5)
        found = peak_local_max(response, round(radius / 2), threshold_rel=0.03)[:, ::-1]
        linked = pairs(found, before, 2 * radius)
        names = [
            names[linked[n]] if n in linked else (count := count + 1) for n in range(len(found))
        ]
        points |= {(frame, name): point for name, point in zip(names, found, strict=True)}
        before = found
    return as_array(points, len(video))


def scores(true: np.ndarray, found: np.ndarray, radius: float) -> dict:
    hits = sum(len(pairs(*both, radius)) for both in zip(true, found, strict=True))
    return {
        "Precision": hits / np.isfinite(found[..., 0]).sum(),
        "Recall": hits / np.isfinite(true[..., 0]).sum(),
        "HOTA": hota([(true, found)], radius).hota,
    }


def followed(true: np.ndarray, founders: np.ndarray, found: np.ndarray, radius: float) -> float:
    """The share of later frames on which a first cell's point is on it, or on a descendant."""
    right = []
    for column, cell in enumerate(np.flatnonzero(np.isfinite(true[0, :, 0]))):
        gaps = np.linalg.norm(true[1:, founders == cell] - found[1:, [column]], axis=-1)
        right += list((gaps <= radius).any(1)[np.isfinite(gaps).any(1)])
    return float(np.mean(right))


def rows(folder: Path):
    for name, (stem, voxel_size) in RECORDINGS.items():
        video, masks = (tifffile.imread(folder / f"{stem}_{end}.tif") for end in ("img", "ERR_SEG"))
        frames = ArrayFrames(video, ndim=video.ndim - 1)
        settings = Settings(method="nuclei", voxel_size=voxel_size)
        true, founders, radius = true_tracks(masks)
        first = true[:1, np.isfinite(true[0, :, 0])]
        labels = Tracks.from_labels([0], first, [f"cell{n}" for n in range(first.shape[1])])
        tracked, found = propagate(frames, labels, settings), discover(frames, settings)
        shown = np.where(found.visible[:, 0, :, None], found.positions[:, 0, :, :2], np.nan)
        true = true[..., :2]
        share = followed(true, founders, tracked.positions[:, 0, :, :2], radius)
        yield {"": f"{name}, regpose", **scores(true, shown, radius), "Followed": share}
        baseline = scores(true, by_laplacian(video, radius), radius)
        yield {"": f"{name}, baseline", **baseline, "Followed": ""}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the data sets")
    print_table(rows(parser.parse_args().data / "nuclei"))
