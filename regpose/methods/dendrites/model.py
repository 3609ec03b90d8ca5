"""The dendrite model. It learns nothing across recordings: each has its own reconstruction."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

from regpose.core.frames import Recording
from regpose.core.skeleton import Skeleton
from regpose.errors import warn
from regpose.imaging.filters import FWHM_PER_SIGMA
from regpose.interface.serialization import ModelState
from regpose.methods.dendrites.checks import traced_recordings
from regpose.methods.dendrites.confidence import tolerance_px
from regpose.methods.dendrites.tracker import Member, MultiTreeTracker
from regpose.progress import Progress, no_progress
from regpose.settings import Settings

_MISFIT_BELOW = 0.35  # share of the reconstruction that lies on bright ridges


@dataclass(frozen=True, eq=False)
class DendriteModel:
    """The tree's names, and what was measured of its appearance, in words."""

    skeleton: Skeleton
    individuals: tuple[str, ...]
    settings: Settings
    measured: dict[str, str]

    @property
    def tolerance_px(self) -> float:
        return tolerance_px(self.settings)

    def describe(self) -> dict[str, str]:
        return self.measured | {
            "Confidence": f"of lying within {self.tolerance_px:g} px, uncalibrated"
        }

    def state(self) -> ModelState:
        names = {"skeleton": asdict(self.skeleton), "individuals": self.individuals}
        return ModelState(1, names | {"measured": self.measured})


def load(state: ModelState, settings: Settings) -> DendriteModel:
    """Rebuild a model from its `state()`."""
    metadata = state.metadata
    names = Skeleton(**metadata["skeleton"]), tuple(metadata["individuals"])
    return DendriteModel(*names, settings, metadata["measured"])


def fit(
    recordings: Sequence[Recording], settings: Settings, progress: Progress = no_progress
) -> DendriteModel:
    """Check each reconstruction against its frame, and report what was measured."""
    traced, members = traced_recordings(recordings), []
    for done, recording in enumerate(traced, 1):
        members += (own := MultiTreeTracker(recording, settings).members)
        _warn_of_misfits(recording, own)
        progress("Measuring the traces", done, len(traced))
    labels = next(each.labels for each in traced if each.labels is not None)
    return DendriteModel(labels.skeleton, labels.individuals, settings, _describe_neurons(members))


def _warn_of_misfits(recording: Recording, members: Sequence[Member]) -> None:
    for frame, share in {m.traced_frame: m.neuron.appearance.lit_share for m in members}.items():
        if share < _MISFIT_BELOW:
            warn(
                f"{recording.name}: only {share:.0%} of the trace lies on bright lines in frame "
                f"{frame}, so it may not be tracked well. Check the settings `trace_frame`, "
                "`trace_units` and `channel`, and that the trace's y runs downwards."
            )


def _describe_neurons(members: Sequence[Member]) -> dict[str, str]:
    radii = [member.neuron.soma.radius for member in members if member.neuron.soma]
    widths = [FWHM_PER_SIGMA * member.neuron.appearance.sigma for member in members]
    somas = f"{len(radii)} found, of radius {_span(radii)} px" if radii else "none found at a root"
    nodes = sum(len(member.nodes) for member in members)
    return {
        "Neurons": f"{len(members)}, with {nodes:,} nodes",
        "Somas": somas,
        "Ridge filter": f"{_span(widths)} px wide",
    }


def _span(values: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(f"{end:.1f}" for end in (min(values), max(values))))
