"""Every setting, with its default and its meaning. `None` means: estimate it from the data."""

from regpose.settings.dendrite import DendriteSettings
from regpose.settings.general import (
    Device,
    FrameList,
    FrameOrder,
    GeneralSettings,
    MethodName,
    Phase,
    SpringForm,
    Viewpoint,
    for_recording,
    frame_numbers,
)
from regpose.settings.media import MediaSettings
from regpose.settings.nuclei import NucleiSettings
from regpose.settings.worm_head import WormHeadSettings
from regpose.settings.worms import WormsSettings

__all__ = [
    "Device",
    "FrameList",
    "FrameOrder",
    "MethodName",
    "Phase",
    "Settings",
    "SpringForm",
    "Viewpoint",
    "for_recording",
    "frame_numbers",
]


class Settings(
    WormsSettings,
    DendriteSettings,
    WormHeadSettings,
    NucleiSettings,
    MediaSettings,
    GeneralSettings,
):
    """How to track. The defaults are the ``behaviour`` preset.

    Every setting is a keyword argument, and is listed in the settings reference. Lengths whose
    names end in ``_px`` are in the frame's pixels. Instances are immutable.

    Examples
    --------
    >>> Settings(method="nuclei", spot_px=7).spot_px
    7.0
    """
