"""The settings of the `dendrite` method."""

from regpose.settings.general import Strict


class DendriteSettings(Strict):
    pass
