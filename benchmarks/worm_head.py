"""The `worm-head` preset on our own simulator: what each step is worth, order, and growth."""

import argparse

import numpy as np
from reporting import hota_of, run_parts, timed

from regpose import ArrayFrames, Detections, Recording, RegposeError, Settings, discover
from regpose.simulation.worm_head.simulator import WormHead
from regpose_adapters.media.imageless import ImagelessFrames

VARIANTS = {
    "Defaults (K = 20)": {},
    "No straightening": {"straighten": False},
    "No correction": {"error_correction": False},
    "K = 1": {"reference_volumes": 1},
    "K = 5": {"reference_volumes": 5},
    "K = 60": {"reference_volumes": 60},
    "K = 1, no correction": {"reference_volumes": 1, "error_correction": False},
    "K = 5, no correction": {"reference_volumes": 5, "error_correction": False},
    "K = 60, no correction": {"reference_volumes": 60, "error_correction": False},
}


def from_points(worm: WormHead, order: np.ndarray | None = None) -> Recording:
    """Its faulty detections, with volume `t` moved to `order[t]`."""
    found, count = worm.detections()[0], len(worm.positions)
    frames = found.frames if order is None else order[found.frames]
    rows = np.argsort(frames, kind="stable")
    detections = Detections(frames[rows], found.points[rows])
    return Recording("spots", ImagelessFrames("spots.csv", count, 3), detections=detections)


def scored(worm: WormHead, recording, order=slice(None), **changes) -> dict:
    try:
        found, seconds = timed(discover, recording, Settings(method="worm-head", **changes))
    except RegposeError:
        return {"HOTA": "refused", "Tracks": "", "CPU s": ""}
    found = found.on_frames(found.frames)
    found.positions[:] = found.positions[order]
    tracks = len(found.skeleton.keypoints)
    return {"HOTA": hota_of(worm.truth, found, 3), "Tracks": tracks, "CPU s": seconds}


def ablation(arguments):
    worm = WormHead(100, seed=arguments.seed)
    for name, changes in VARIANTS.items():
        yield {"Variant": name} | scored(worm, from_points(worm), **changes)


def order(arguments):
    worm, moved = WormHead(100, seed=arguments.seed), np.random.default_rng(0).permutation(100)
    yield {"": "In order"} | scored(worm, from_points(worm))
    yield {"": "Shuffled"} | scored(worm, from_points(worm, moved), moved)


def images(arguments):
    worm = WormHead(60, seed=arguments.seed)
    volumes = np.array([worm.volume(t)[..., 0] for t in range(60)])
    yield scored(worm, ArrayFrames(volumes, ndim=3))


def growth(arguments):
    """The first row pays for compiling."""
    for count in (20, 100, 1000):
        worm = WormHead(count, seed=arguments.seed)
        yield {"Volumes": count} | scored(worm, from_points(worm))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    run_parts(parser, ablation, order, images, growth)
