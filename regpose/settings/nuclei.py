"""The settings of the `nuclei` method."""

from regpose.settings.general import Strict


class NucleiSettings(Strict):
    pass
