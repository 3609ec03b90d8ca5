"""Simulated neurons as a project, with their trace as an SWC file and their true activity."""

from functools import partial
from pathlib import Path

import numpy as np

from regpose.core.trees import ROOT
from regpose.postprocessing.branches import Branches
from regpose.simulation.dendrite.arbor import SOMA_RADIUS
from regpose.simulation.dendrite.simulator import DendriteSimulation
from regpose_adapters.formats.swc.write import swc_text
from regpose_adapters.io.reconstruction import Nodes, Trace
from regpose_adapters.simulation.project import (
    ACTIVITY,
    FileWriter,
    SimulatedProject,
    write_activity,
)

TRACE = "neuron.swc"

_SOMA, _DENDRITE = 1, 3  # SWC's types


def dendrite_project(simulation: DendriteSimulation, video: str = "larva.tif") -> SimulatedProject:
    """Several neurons are the several roots of one file."""
    text = "# Synthetic: the truth of `regpose simulate dendrite` on one frame.\n"
    text += swc_text(_trace(simulation), Path(video).stem)
    branches = Branches(simulation.truth.skeleton).names[-simulation.activity.shape[1] :]
    files: dict[str, FileWriter] = {
        TRACE: lambda path: path.write_text(text, encoding="utf-8", newline=""),
        ACTIVITY: partial(write_activity, branches, simulation.activity),
    }
    entries = {"labels": TRACE, "preset": "dendrite"}
    return SimulatedProject(
        "dendrite", simulation.frames, video, simulation.truth, None, entries, files
    )


def _trace(simulation: DendriteSimulation) -> Trace:
    tree, frame = simulation.tree, simulation.traced_frame
    places = np.pad(simulation.truth.positions[frame, 0].round(3), ((0, 0), (0, 1)))
    somas = tree.parents == ROOT
    types, radii = np.where(somas, _SOMA, _DENDRITE), np.where(somas, SOMA_RADIUS, 1)
    nodes = Nodes(tuple(range(1, len(tree) + 1)), types, places, radii, tree)
    return Trace(Path(TRACE), Path(TRACE).stem, frame, nodes)
