"""The settings of the `dendrite` method."""

from typing import Literal

from pydantic import Field

from regpose.settings.general import Strict

TreeTerm = Literal[
    "vesselness", "blobs", "dynamics", "transition", "shape", "repulsion", "refinement"
]


class DendriteSettings(Strict):
    """The part of `Settings` that only the `dendrite` method reads."""

    trace_frame: int = Field(default=0, ge=0)
    """The frame that an SWC file was traced on, where neither its name nor a comment says."""
    trace_units: Literal["pixels", "micrometres"] | None = None
    """The unit of an SWC file's coordinates. By default pixels, unless its header gives a size."""
    branch_reach_px: float = Field(default=20.0, ge=1, le=200)
    """How far a branch may move from one frame to the next, beyond the move of its soma."""
    without_terms: list[TreeTerm] = Field(default=[])
    """Parts of the tree model to switch off."""
