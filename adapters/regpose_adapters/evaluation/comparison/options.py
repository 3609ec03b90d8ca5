"""How DeepLabCut is trained. Cheap to import."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

HOLD_OUT = 0.3
ADD_TRACKED = 100


@dataclass(frozen=True)
class Training:
    """None leaves the choice to DeepLabCut."""

    network: str | None = None
    epochs: int | None = None
    steps: int | None = None
    """In place of `epochs`: the same work for both networks, however many frames each has."""
    batch_size: int | None = None
    updates: Mapping[str, Any] = field(default_factory=dict)
    """Entries of pytorch_config.yaml, by their dotted keys."""
