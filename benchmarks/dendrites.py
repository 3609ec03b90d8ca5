"""The `dendrite` preset beside optical flow and `nuclei`, without each term, and as it grows."""

import argparse
from functools import partial
from typing import get_args

import cv2
import numpy as np
from reporting import run_parts, timed
from scipy.ndimage import map_coordinates

from regpose import Settings, Tracks, propagate
from regpose.core.trees import Tree
from regpose.metrics.trees import mean_distance, tree_distance
from regpose.settings.dendrite import TreeTerm
from regpose.simulation.dendrite.simulator import simulate_dendrite


def simulated(frames: int = 100, *arguments, **options) -> tuple[np.ndarray, Tracks]:
    simulation = simulate_dendrite(frames, *arguments, **options)
    return np.array([simulation.frames.original(t) for t in range(frames)]), simulation.truth


def by_regpose(video: np.ndarray, trace: Tracks, **settings) -> np.ndarray:
    return propagate(video, trace, Settings(**{"method": "dendrite"} | settings)).positions[:, 0]


def by_flow(video: np.ndarray, trace: Tracks) -> np.ndarray:
    """Each node follows OpenCV's DIS flow from frame to frame."""
    low, high = np.percentile(video[0], [1, 99.9])
    grey = (255 * (video - low) / (high - low)).clip(0, 255).astype(np.uint8)
    flow, nodes = (
        cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM),
        [trace.positions[0, 0]],
    )
    for frame in range(1, len(grey)):
        field, at = flow.calc(grey[frame - 1], grey[frame], None), nodes[-1].T[::-1]
        moves = [map_coordinates(field[..., axis], at, order=1, mode="nearest") for axis in (0, 1)]
        nodes.append(nodes[-1] + np.transpose(moves))
    return np.array(nodes)


def compared(videos: list[tuple[np.ndarray, Tracks]]):
    """Each video is traced on its first frame."""
    trackers = {
        "`dendrite`": by_regpose,
        "OpenCV's DIS optical flow": by_flow,
        "`nuclei`": partial(by_regpose, method="nuclei"),
    }
    trackers |= {
        f"Without `{t}`": partial(by_regpose, without_terms=[t]) for t in get_args(TreeTerm)
    }
    for name, track in trackers.items():
        distances = []
        for video, truth in videos:
            tree = Tree.of(truth.skeleton)
            pairs = zip(track(video, truth.on_frames([0]))[1:], truth.positions[1:, 0], strict=True)
            distances += [tree_distance(tree, found, tree, true) for found, true in pairs]
        mean = mean_distance(distances)
        yield {"Tracker": name, "SD, px": mean.sd_px, "%SSD": 100 * mean.share_apart}


def rivals(_):
    return compared([simulated(seed=seed) for seed in range(3)])


def growth(_):
    """The first row pays for compiling."""
    for frames, neurons in ((5, 1), (40, 1), (400, 1), (40, 10)):
        video, truth = simulated(frames, (256 * neurons, 192), neurons=neurons)
        seconds = timed(by_regpose, video, truth.on_frames([0]))[1]
        yield {"Frames": frames, "Nodes": len(truth.skeleton.keypoints), "CPU s": seconds}


if __name__ == "__main__":
    run_parts(argparse.ArgumentParser(description=__doc__), rivals, growth)
