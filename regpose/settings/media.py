"""The settings that say how files are read."""

from typing import Annotated

from pydantic import StringConstraints

from regpose.settings.general import Strict

Axes = Annotated[
    str, StringConstraints(pattern=r"^(?i)([TZCYX]([1-9]\d{0,8})?){2,5}$", to_upper=True)
]


class MediaSettings(Strict):
    """The part of `Settings` that says how files are read."""

    axes: Axes | dict[str, Axes] | None = None
    """A stack's axes, slowest first: `TZYX`, or `TZ20YX` for pages with 20 slices to a volume."""
