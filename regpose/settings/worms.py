"""The settings of the `worms` method."""

from typing import Literal

from pydantic import Field

from regpose.settings.general import Strict


class WormsSettings(Strict):
    """The part of `Settings` that only the `worms` method reads."""

    worm_length_px: float | None = Field(default=None, ge=10, le=5000)
    """The usual worm's length, by which the video is rescaled to suit the network."""
    worm_shade: Literal["dark", "light"] | None = None
    """Whether the worms are darker or lighter than the plate."""
    worm_weights: str | None = None
    """The path of a file from `regpose train worms`, in place of the weights that regpose ships."""
