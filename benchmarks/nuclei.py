"""The `nuclei` preset on our own simulator: optical-flow motion, traces, and growth with size."""

import argparse
from pathlib import Path

import numpy as np
from reporting import hota_of, run_parts, timed

from regpose import ArrayFrames, Recording, Settings, discover, propagate
from regpose.simulation.nuclei.simulator import simulate_nuclei
from regpose.traces.measuring import measure_traces
from regpose_adapters.media.opening import open_frames

NUCLEI = Settings(method="nuclei")


def drawn(simulation) -> ArrayFrames:
    """All at once, so that drawing is not timed."""
    frames = simulation.frames
    return ArrayFrames(np.array([frames.original(t) for t in range(len(frames))]))


def flow(arguments):
    video = open_frames(arguments.video)
    for seed in range(2):
        simulation = simulate_nuclei(200, (1024, 1024), video=video, seed=seed)
        recorded, truth = drawn(simulation), simulation.truth
        yield {
            "Seed": seed,
            "One reference": hota_of(truth, propagate(recorded, simulation.labels(100), NUCLEI), 2),
            "No labels": hota_of(truth, discover(recorded, NUCLEI), 2),
        }


def traces(_):
    """Tracked from one label, then each cell's change against its true activity."""
    for second_channel in (False, True):
        for exposure in (50, 200, 800):
            options = {"second_channel": second_channel, "exposure": exposure}
            simulation = simulate_nuclei(firing_rate=0.01, **options)
            settings = Settings(method="nuclei", channel=0 if second_channel else None)
            video, fired = drawn(simulation), np.ptp(simulation.activity, axis=0) > 0.5
            tracks = propagate(video, simulation.labels(100), settings)
            measured = measure_traces(Recording("video", video), tracks, settings)
            row = {"Trace": "ΔR/R₀" if second_channel else "ΔF/F₀", "Exposure": exposure}
            row["HOTA"] = hota_of(simulation.truth, tracks, 2)
            for title, suffix in (("Raw", ""), ("Denoised", "_denoised")):
                values = np.nan_to_num(measured.columns[measured.headline + suffix][:, fired])
                both = np.corrcoef(values.T, simulation.activity[:, fired].T)
                row[title] = float(np.median(np.nan_to_num(np.diag(both, fired.sum()))))
            yield row


def growth(_):
    """Ten times the cells, in ten times the area. The first row pays for compiling."""
    for cells, side in ((50, 256), (200, 512), (2000, 1619)):
        simulation = simulate_nuclei(40, (side, side), cells=cells, amplitude=2)
        video = drawn(simulation)
        yield {
            "Cells": cells,
            "propagate, CPU s": timed(propagate, video, simulation.labels(20), NUCLEI)[1],
            "discover, CPU s": timed(discover, video, NUCLEI)[1],
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--video", type=Path, help="for `flow`: the video that gives the motion")
    run_parts(parser, flow, traces, growth)
