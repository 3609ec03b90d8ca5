"""How another tool's network is trained. Cheap to import."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from regpose.errors import RegposeError

HOLD_OUT, TEST_SHARE = 0.3, 0.2  # of the labelled frames, for `compare` and for `train`
ADD_TRACKED = 100

Tool = Literal["dlc", "sleap"]
Recipe = Literal["auto", "cpu", "full"]


@dataclass(frozen=True)
class Training:
    """The options for training another tool. None leaves a choice to the recipe."""

    network: str | None = None
    epochs: int | None = None
    steps: int | None = None
    """In place of `epochs`: the same work for both networks, however many frames each has."""
    batch_size: int | None = None
    updates: Mapping[str, Any] = field(default_factory=dict)
    """Entries of the tool's own configuration, by their dotted keys."""
    tool: Tool = "dlc"
    recipe: Recipe = "auto"
    """`cpu` is a small network on small images, and `full` is the tool's defaults."""

    def __post_init__(self) -> None:
        if self.recipe == "cpu" and self.network:
            raise RegposeError("The cpu recipe has its own network, so leave out --network.")
        if self.tool == "sleap" and self.network:
            raise RegposeError("--network is for DeepLabCut. Change SLEAP's with --sleap-set.")

    def recipe_on(self, device: str) -> Recipe:
        """`auto` is `cpu` on a CPU, unless the user has chosen a network."""
        if self.recipe != "auto":
            return self.recipe
        chosen = self.network or any(key.startswith("model") for key in self.updates)
        return "cpu" if device == "cpu" and not chosen else "full"
