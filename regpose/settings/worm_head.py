"""The settings of the `worm-head` method."""

from typing import Annotated

from pydantic import Field

from regpose.settings.general import Strict

Landmarks = Annotated[list[tuple[float, float, float, float]], Field(min_length=3)]


class WormHeadSettings(Strict):
    """The part of `Settings` that only the `worm-head` method reads."""

    reference_volumes: int = Field(default=20, ge=1, le=1000)
    """How many volumes each volume is registered to (the paper's K)."""
    least_presence: float = Field(default=0.25, gt=0, le=1)
    """A neuron that is found in a smaller share of the volumes is dropped."""
    straighten: bool = True
    """Straighten each volume along its centre line. Without it, the head is only turned."""
    error_correction: bool = True
    """Check and mend the clusters' identities by thin-plate consensus."""
    behaviour_landmarks: Landmarks | dict[str, Landmarks] | None = None
    """Three or more places, each as `[x, y, x, y]`: in the behaviour video, then in the volumes."""
