"""The `worms` preset against density beside a baseline, on a real clip, and as it grows."""

import argparse
import tempfile
from pathlib import Path

import cv2
import numpy as np
import tifffile
from commands import regpose
from reporting import run_parts
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from skimage.filters import threshold_otsu
from skimage.morphology import skeletonize

from regpose import Settings, Source, Tracks, discover
from regpose.core.centre_lines import body_skeleton
from regpose.core.trees import evenly_spaced
from regpose.metrics.centre_lines import line_score
from regpose.simulation.worms.simulator import simulate_worms

WORMS = Settings(method="worms")
WITHIN_PX = 3
SHORTEST_PX, FURTHEST_STEP_PX = 15, 6


def dark_pixels(image: np.ndarray) -> np.ndarray:
    """Otsu's threshold, on the image less its plate."""
    relief = cv2.medianBlur(image, 31) - cv2.GaussianBlur(image.astype(np.float32), (0, 0), 0.7)
    return relief > threshold_otsu(relief)


def skeleton_lines(image: np.ndarray) -> list[np.ndarray]:
    """The skeletons of the dark shapes that have two ends."""
    spine, lines = skeletonize(dark_pixels(image)).astype(np.uint8), []
    ends = spine & (cv2.filter2D(spine, -1, np.ones((3, 3))) == 2)
    for outline in cv2.findContours(spine, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]:
        path = outline[:, 0]
        tips = np.flatnonzero(ends[path[:, 1], path[:, 0]])
        if len(tips) == 2 and tips[1] - tips[0] > SHORTEST_PX:
            line = evenly_spaced(path[tips[0] : tips[1] + 1].astype(float), 0.2)
            lines.append(line[np.linspace(0, len(line) - 1, 21).astype(int)])
    return lines


def skeleton_tracks(video: np.ndarray) -> Tracks:
    """Each line goes on as the nearest of the next frame."""
    found, count, names, before = [], 0, [], np.empty((0, 2))
    for frame, lines in enumerate(map(skeleton_lines, video)):
        centres = np.reshape([line.mean(0) for line in lines], (-1, 2))
        gaps = cdist(centres, before).clip(max=FURTHEST_STEP_PX)
        pairs = zip(*linear_sum_assignment(gaps), strict=True)
        kept = {new: names[old] for new, old in pairs if gaps[new, old] < FURTHEST_STEP_PX}
        names = [kept[n] if n in kept else (count := count + 1) - 1 for n in range(len(lines))]
        found, before = found + [(frame, *each) for each in zip(names, lines, strict=True)], centres
    tracks = Tracks.empty(body_skeleton(), list(map(str, range(count))), range(len(video)))
    for *at, line in found:
        tracks.positions[*at], tracks.visible[*at], tracks.source[*at] = line, True, Source.TRACKED
    return tracks


def density(_):
    for worms in (30, 60, 120, 240, 480):
        plate, row = simulate_worms(60, worms=worms, seed=1), {"Worms": worms}
        video = np.array([plate.original(frame) for frame in range(len(plate))])
        for name, found in (("", discover(video, WORMS)), ("Baseline's ", skeleton_tracks(video))):
            score = line_score([(plate.truth, found)], WITHIN_PX)
            for key in ("recall", "precision", "integrity"):
                row[(name + key).capitalize()] = getattr(score, key)
        yield row


def real(arguments):
    video = tifffile.imread(arguments.clip)
    found, backward = discover(video, WORMS), discover(video[::-1], WORMS)
    for field in (backward.positions, backward.visible, backward.source):
        field[:] = field[::-1]
    covered = []
    for image, lines in zip(video, found.positions, strict=True):
        clear, lines = np.ones(image.shape, np.uint8), lines[np.isfinite(lines).all((1, 2))]
        cv2.polylines(clear, list((16 * lines).round().astype(np.int32)), False, 0, shift=4)
        distance = cv2.distanceTransform(clear, cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
        covered.append((distance[dark_pixels(image)] <= 2).mean())
    found.source[found.source > 0] = Source.HUMAN
    agreement = line_score([(found, backward)], WITHIN_PX)
    yield {
        "Lines a frame": float(found.visible.any(2).sum(1).mean()),
        "Dark pixels within 2 px": float(np.mean(covered)),
        "Found backward too": agreement.recall,
        "Their distance, px": agreement.adtw_px,
    }


def growth(_):
    for frames, side in ((100, 256), (1000, 256), (100, 810)):
        with tempfile.TemporaryDirectory() as name:
            size = "--frames", str(frames), "--size", f"{side}x{side}"
            regpose(Path(name), "simulate", "worms", ".", *size)
            yield {"Frames": frames, "Side": side} | regpose(Path(name), "discover", ".")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clip", type=Path, help="for `real`: an 8-bit TIFF of dark worms")
    run_parts(parser, density, real, growth)
