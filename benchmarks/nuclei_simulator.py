"""CPU seconds for each frame of our nuclei simulator, and of the SINETRA authors' package.

    python benchmarks/nuclei_simulator.py PYTHON [--frames N]

PYTHON is an interpreter that has sinetra 0.1.5, which pins other versions of NumPy and OpenCV.
Both draw the same size, number and width of cells and of background blobs, light and noise, and
move them by springs and drift. Our figure includes its share of setting up 200 frames; theirs
leaves out setting up and warming up.
"""

import argparse
import json
import subprocess
import time
from collections.abc import Callable
from functools import partial

SIZES = {"2D": (1024, 1024), "3D": (200, 200, 200)}
VIDEO_FRAMES = 200


def seconds_each(draw: Callable[[int], object], frames: int) -> float:
    draw(0)  # Compiling and caches are paid for once.
    start = time.process_time()
    for frame in range(frames):
        draw(frame + 1)
    return (time.process_time() - start) / frames


def ours(size: tuple[int, ...], cells: int, frames: int) -> float:
    from regpose.simulation.nuclei.simulator import simulate_nuclei

    start = time.process_time()
    video = simulate_nuclei(
        VIDEO_FRAMES, size, cells=cells, drift=30 if len(size) == 2 else 6
    ).frames
    return (time.process_time() - start) / VIDEO_FRAMES + seconds_each(video.original, frames)


def authors(size: tuple[int, ...], frames: int) -> dict[str, float]:
    import dacite
    import torch_tps

    # With the 3D kernel of torch-tps 1.2, the particles jump by hundreds of pixels.
    torch_tps.ThinPlateSpline = partial(torch_tps.ThinPlateSpline, enforce_tps_kernel=True)
    from sinetra.random import enforce_all_seeds
    from sinetra.simulator import Simulator, SimulatorConfig

    enforce_all_seeds(0)
    config = dacite.from_dict(SimulatorConfig, authors_settings(size), dacite.Config(cast=[tuple]))
    simulator = Simulator.from_config(config)
    seconds = seconds_each(lambda _: (simulator.generate_image(), simulator.update()), frames)
    return {"seconds": seconds, "cells": len(simulator.particles.mu)}


def authors_settings(size: tuple[int, ...]) -> dict:
    """Those of their published data set, in their package's units."""
    flat = len(size) == 2
    low, high, apart = (20.0, 60.0, 0.15) if flat else (10.0, 30.0, 0.3)
    pull = {"motion_rate": 40.0, "motion_size": 10, "noise": 0.0, "amplitude": 30 if flat else 20}
    springs = {"alpha": 10.0, "period": 50.0, "grid_step": 100 if flat else 30}
    return {
        "shape": size,
        "warm_up": 0,
        "base_video": {},
        "imaging_config": {"delta": 50.0, "noise": 0.1, "alpha": 0.2},
        "particle": {"n": 1000, "min_std": 1.0, "max_std": 3.0, "min_dist": 3.0},
        "background": {"n": 400, "min_std": low, "max_std": high, "min_dist": apart},
        "global_motion": {"period": 1000, "noise_position": 30 if flat else 6, "noise_theta": 0.15},
        "emission": {"mode": "constant"},
        "motion": {
            "motions": ["shape_variation", "local_rotation", "elastic_motion"],
            "shape_variation": {"period": 50.0, "noise": 0.05},
            "local_rotation": {"period": 50.0, "noise": 0.1},
            "elastic_motion": springs | {"noise": {"name": "contraction", "contraction": pull}},
        },
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("python")
    parser.add_argument("--frames", type=int, default=4)
    parser.add_argument("--as-authors", choices=SIZES, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.as_authors:
        print(json.dumps(authors(SIZES[args.as_authors], args.frames)))
        return
    print("| Size | Cells | Authors' package | regpose | Times as fast |\n|---|---|---|---|---|")
    for name, size in SIZES.items():
        command = [args.python, __file__, "-", "--frames", str(args.frames), "--as-authors", name]
        theirs = json.loads(subprocess.check_output(command).splitlines()[-1])
        own = ours(size, theirs["cells"], args.frames)
        cells = [" × ".join(map(str, size)), str(theirs["cells"])]
        cells += [f"{theirs['seconds']:.3f} s", f"{own:.3f} s", f"{theirs['seconds'] / own:.1f}"]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
