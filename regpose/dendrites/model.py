"""What is settled before tracking. Nothing is learned across recordings: each has its own trace."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regpose.dendrites.checks import check_job, traced_recordings
from regpose.dendrites.confidence import tolerance_px
from regpose.dendrites.course import Course, Member
from regpose.errors import RegposeError, warn
from regpose.frames import Recording
from regpose.progress import Progress, no_progress
from regpose.settings import Settings
from regpose.skeleton import Skeleton

_VERSION = 1
_MISFIT_BELOW = 0.35  # of the trace lies on bright lines
_SIGMA_TO_WIDTH = 2.355


@dataclass(frozen=True, eq=False)
class Model:
    skeleton: Skeleton
    individuals: tuple[str, ...]
    settings: Settings
    measured: dict[str, str]
    lacks_backbone: bool = False

    @property
    def tolerance_px(self) -> float:
        return tolerance_px(self.settings)

    def describe(self) -> dict[str, str]:
        return self.measured | {
            "Confidence": f"of lying within {self.tolerance_px:g} px, uncalibrated"
        }

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        stored = [_VERSION, asdict(self.skeleton), self.individuals, self.measured]
        return {"dendrite": np.frombuffer(json.dumps(stored).encode(), np.uint8)}


def load_model(arrays: Mapping[str, NDArray[Any]], settings: Settings) -> Model:
    stored = json.loads(arrays["dendrite"].tobytes()) if "dendrite" in arrays else []
    if stored[:1] != [_VERSION]:
        raise RegposeError("The stored model is of another kind. Run `regpose propagate` again.")
    skeleton, individuals, measured = stored[1:]
    return Model(Skeleton(**skeleton), tuple(individuals), settings, measured)


def fit(
    recordings: Sequence[Recording], settings: Settings, progress: Progress = no_progress
) -> Model:
    """Hold each trace against its frame, and say what was found there."""
    check_job(recordings, settings)
    traced, members = traced_recordings(recordings), []
    for done, recording in enumerate(traced, 1):
        members += (own := Course(recording, settings).members)
        _warn_of_misfits(recording, own)
        progress("Measuring the traces", done, len(traced))
    labels = next(each.labels for each in traced if each.labels is not None)
    return Model(labels.skeleton, labels.individuals, settings, _measured(members))


def _warn_of_misfits(recording: Recording, members: Sequence[Member]) -> None:
    for frame, share in {m.traced_frame: m.neuron.looks.lit_share for m in members}.items():
        if share < _MISFIT_BELOW:
            warn(
                f"{recording.name}: only {share:.0%} of the trace lies on bright lines in frame "
                f"{frame}, so it may not be tracked well. Check the settings `trace_frame`, "
                "`trace_units` and `channel`, and that the trace's y runs downwards."
            )


def _measured(members: Sequence[Member]) -> dict[str, str]:
    radii = [member.neuron.soma.radius for member in members if member.neuron.soma]
    widths = [_SIGMA_TO_WIDTH * member.neuron.looks.sigma for member in members]
    somas = f"{len(radii)} found, of radius {_span(radii)} px" if radii else "none found at a root"
    nodes = sum(len(member.nodes) for member in members)
    return {
        "Neurons": f"{len(members)}, with {nodes:,} nodes",
        "Somas": somas,
        "Ridge filter": f"{_span(widths)} px wide",
    }


def _span(values: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(f"{end:.1f}" for end in (min(values), max(values))))
