"""What labelled volumes teach: an atlas with their names, and how their nuclei look."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regpose.errors import RegposeError
from regpose.geometry import Flags, Floats
from regpose.settings import Settings
from regpose.skeleton import Skeleton
from regpose.worm_head.atlas import Atlas
from regpose.worm_head.batches import Arrays
from regpose.worm_head.confidence import tolerance_of
from regpose.worm_head.locating import Standard
from regpose.worm_head.refinement import Refiner

MODEL_VERSION = 1

_ARRAYS = "labelled", "widths", "scale", "templates"


@dataclass(frozen=True, eq=False)
class WormHeadModel:
    skeleton: Skeleton
    individuals: tuple[str, ...]
    settings: Settings
    labelled: Flags  # (individuals, keypoints): the points that are the atlas's named neurons
    widths: Floats  # of a nucleus, in voxels
    scale: Floats  # a voxel's size in spacings
    templates: Floats  # (named neurons, samples); no samples where there are no images
    atlas: Atlas
    standard: Standard
    sharpness: float  # of a usual volume
    lacks_backbone = False

    @property
    def tolerance_px(self) -> float:
        return tolerance_of(self.settings, self.scale)

    @cached_property
    def refiner(self) -> Refiner:
        return Refiner(self.widths)

    def describe(self) -> dict[str, str]:
        named = self.atlas.named
        return {
            "Neurons": f"{named} labelled, and {len(self.atlas) - named} more as landmarks",
            "Confidence": f"of lying within {self.tolerance_px:g} px, uncalibrated",
        }

    def to_arrays(self) -> Arrays:
        outline = {
            "version": MODEL_VERSION,
            "skeleton": asdict(self.skeleton),
            "individuals": self.individuals,
            "standard": self.standard,
            "sharpness": self.sharpness,
        }
        own = {name: getattr(self, name) for name in _ARRAYS}
        text = np.frombuffer(json.dumps(outline).encode(), np.uint8)
        return {"outline": text} | own | self.atlas.to_arrays()


def load_model(arrays: Mapping[str, NDArray[Any]], settings: Settings) -> WormHeadModel:
    outline = json.loads(arrays["outline"].tobytes())
    if outline["version"] != MODEL_VERSION:
        raise RegposeError(
            "The stored model was fitted by another version of regpose. "
            "Run `regpose propagate` to fit it again."
        )
    return WormHeadModel(
        Skeleton(**outline["skeleton"]),
        tuple(outline["individuals"]),
        settings,
        **{name: arrays[name] for name in _ARRAYS},
        atlas=Atlas.from_arrays(dict(arrays)),
        standard=Standard(*outline["standard"]),
        sharpness=outline["sharpness"],
    )
