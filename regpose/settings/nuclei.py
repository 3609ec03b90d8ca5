"""The settings of the `nuclei` method."""

from pydantic import Field

from regpose.settings.general import Strict


class NucleiSettings(Strict):
    spot_px: float | None = Field(default=None, gt=0, le=500)
    """A spot's width along x, at half its height."""
    dividing: bool = False
    """Cells divide: track backward from the labels, with no springs, and let sisters merge."""
