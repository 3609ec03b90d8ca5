"""The settings of the `nuclei` method."""

from pydantic import Field

from regpose.settings.general import Strict


class NucleiSettings(Strict):
    """The part of `Settings` that describes cells."""

    spot_px: float | None = Field(default=None, gt=0, le=500)
    """A cell's width along x: a spot's at half its height, or a resolved nucleus's diameter.
    `worm-head` takes it too."""
    dividing: bool = False
    """Cells divide: track backward from the labels, with no springs, and let sisters merge."""
