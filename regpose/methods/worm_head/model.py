"""The worm-head model: an atlas with named neurons, and their appearance."""

from dataclasses import asdict, dataclass
from functools import cached_property

from regpose.core.geometry import Flags, Floats
from regpose.core.skeleton import Skeleton
from regpose.imaging.filters import FWHM_PER_SIGMA
from regpose.interface.serialization import ModelState
from regpose.methods.worm_head.atlas import Atlas
from regpose.methods.worm_head.confidence import tolerance_of
from regpose.methods.worm_head.locating import FitBaseline
from regpose.methods.worm_head.refinement import Refiner
from regpose.settings import Settings

_ARRAYS = "labelled", "widths", "scale", "templates"


@dataclass(frozen=True, eq=False)
class WormHeadModel:
    """An atlas with its neurons' descriptors. `widths` is a nucleus's size in voxels."""

    skeleton: Skeleton
    individuals: tuple[str, ...]
    settings: Settings
    labelled: Flags  # (individuals, keypoints): the points that are the atlas's named neurons
    widths: Floats  # of a nucleus, in voxels
    scale: Floats  # a voxel's size in spacings
    templates: Floats  # (named neurons, samples); no samples where there are no images
    atlas: Atlas
    baseline: FitBaseline
    sharpness: float  # of a usual volume

    @property
    def tolerance_px(self) -> float:
        return tolerance_of(self.settings, self.scale)

    @property
    def cell_px(self) -> float:
        """A nucleus's width along x, at half its height."""
        return float(FWHM_PER_SIGMA * self.widths[0])

    @cached_property
    def refiner(self) -> Refiner:
        """The subvoxel refiner for nuclei of this size."""
        return Refiner(self.widths)

    def describe(self) -> dict[str, str]:
        named = self.atlas.named
        return {
            "Neurons": f"{named} labelled, and {len(self.atlas) - named} more as landmarks",
            "Confidence": f"of lying within {self.tolerance_px:g} px, uncalibrated",
        }

    def state(self) -> ModelState:
        metadata = {
            "skeleton": asdict(self.skeleton),
            "individuals": self.individuals,
            "standard": self.baseline,
            "sharpness": self.sharpness,
        }
        own = {name: getattr(self, name) for name in _ARRAYS}
        return ModelState(1, metadata, own | self.atlas.to_arrays())


def load(state: ModelState, settings: Settings) -> WormHeadModel:
    """Rebuild a model from its `state()`."""
    metadata = state.metadata
    return WormHeadModel(
        Skeleton(**metadata["skeleton"]),
        tuple(metadata["individuals"]),
        settings,
        **{name: state.arrays[name] for name in _ARRAYS},
        atlas=Atlas.from_arrays(state.arrays),
        baseline=FitBaseline(*metadata["standard"]),
        sharpness=metadata["sharpness"],
    )
