"""What to measure. Cheap to import."""

from dataclasses import dataclass, replace
from typing import Self

from regpose.core.frames import Recording
from regpose.engine import method_of
from regpose.errors import RegposeError
from regpose.settings import Settings


@dataclass(frozen=True)
class TraceOptions:
    """What `write_traces` measures.

    Attributes
    ----------
    radius : float or None
        Of the measured region, in the unit of the voxel size or else in pixels. By default, the
        radius with the best signal-to-noise ratio.
    channel : int or None
        The indicator's channel, counted from 0.
    reference_channel : int or None
        A steady marker's channel, for a ratio.
    subtract_background : bool
        Whether to subtract the local background.
    percentile : float
        The percentile of each trace that serves as its baseline.
    """

    radius: float | None = None
    channel: int | None = None
    reference_channel: int | None = None
    subtract_background: bool = True
    percentile: float = 20.0

    def __post_init__(self) -> None:
        if not 0 <= self.percentile <= 100:
            raise RegposeError(f"--percentile is {self.percentile:g}. Give 0 to 100.")
        if self.channel is not None and self.channel == self.reference_channel:
            raise RegposeError("--channel and --reference-channel are the same. Change one.")

    @property
    def channels(self) -> list[int]:
        """The indicator's channel, then the reference channel if there is one."""
        return [each for each in (self.channel, self.reference_channel) if each is not None]

    def with_radius(self, radius: float) -> Self:
        """Return the same options with this radius."""
        return replace(self, radius=float(radius))

    def with_channels(self, recording: Recording, settings: Settings) -> Self:
        """Of two channels, the one that cells were tracked in is taken for the steady one."""
        image = recording.frames.original(0)
        count = image.shape[-1] if image.ndim > recording.frames.ndim else 1
        has = f"{recording.name} has {count} channels, from 0 to {count - 1}"
        if outside := [each for each in self.channels if not 0 <= each < count]:
            has = has if count > 1 else f"{recording.name} has channel 0 alone"
            raise RegposeError(f"{has}, so it has no channel {outside[0]}. Choose another.")
        if self.channel is not None:
            return self
        method = method_of(settings)
        tracked = method.default_channel if settings.channel is None else settings.channel
        steady = self.reference_channel
        if steady is None and method.target == "cells":
            steady = tracked
        if count == 2 and steady in (0, 1):
            return replace(self, channel=1 - steady, reference_channel=steady)
        if self.reference_channel is None:
            if count == 1 or (image == image[..., :1]).all():
                return replace(self, channel=0)
            if tracked is not None and tracked < count:
                return replace(self, channel=tracked)
        raise RegposeError(f"{has}. Say which is the indicator's, with --channel.")
