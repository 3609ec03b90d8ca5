"""The settings of the `worm-head` method."""

from regpose.settings.general import Strict


class WormHeadSettings(Strict):
    pass
