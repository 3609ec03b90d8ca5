"""Voxel size and frame rate, as ImageJ and OME headers give them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

import tifffile

_MICROMETRES = {"nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6}
_MICROMETRES |= dict.fromkeys(["um", "μm", "\\u00b5m", "micron", "microns", "micrometer"], 1.0)
_SECONDS = {"ms": 1e-3, "msec": 1e-3, "s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0}


@dataclass(frozen=True)
class StackCalibration:
    """A stack's voxel size in micrometres by axis, and its frame interval in seconds."""

    sizes: Mapping[str, float | None] = field(default_factory=dict)  # by axis, in micrometres
    interval: float | None = None  # in seconds

    def voxel_size(self, ndim: int) -> tuple[float, ...] | None:
        """Return the voxel size, or None unless it is known along every axis."""
        sizes = tuple(size for axis in "XYZ"[:ndim] if (size := self.sizes.get(axis)))
        return sizes if len(sizes) == ndim else None

    @property
    def fps(self) -> float | None:
        """Frames per second, if the interval is known."""
        return 1 / self.interval if self.interval else None


def calibration_of(file: tifffile.TiffFile) -> StackCalibration:
    """Read the calibration from a TIFF's OME or ImageJ header."""
    if file.is_ome:
        return _of_ome(file.ome_metadata or "")
    return _of_imagej(file.imagej_metadata or {}, file.pages.first)


def convert_unit(value: Any, unit: Any, units: Mapping[str, float] = _MICROMETRES) -> float | None:
    """Convert a header's value by its unit. Return None if either is missing or unusable."""
    try:
        result = float(value) * units[str(unit).strip().casefold()]
    except (KeyError, TypeError, ValueError):
        return None
    return result if 0 < result < math.inf else None


def _of_imagej(header: Mapping[str, Any], page: tifffile.TiffPage) -> StackCalibration:
    unit = header.get("unit")
    x, y = (1 / pixels if pixels else None for pixels in page.resolution)
    # ImageJ leaves out a spacing of 1.
    z = header.get("spacing", 1 if header.get("slices", 1) > 1 else None)
    sizes = {
        "X": convert_unit(x, unit),
        "Y": convert_unit(y, header.get("yunit", unit)),
        "Z": convert_unit(z, header.get("zunit", unit)),
    }
    return StackCalibration(
        sizes, convert_unit(header.get("finterval"), header.get("tunit", "s"), _SECONDS)
    )


def _of_ome(xml: str) -> StackCalibration:
    try:
        pixels = ElementTree.fromstring(xml).find(".//{*}Pixels")
    except ElementTree.ParseError:
        pixels = None
    said = {} if pixels is None else pixels.attrib
    sizes = {
        axis: convert_unit(
            said.get(f"PhysicalSize{axis}"), said.get(f"PhysicalSize{axis}Unit", "um")
        )
        for axis in "XYZ"
    }
    interval = convert_unit(said.get("TimeIncrement"), said.get("TimeIncrementUnit", "s"), _SECONDS)
    return StackCalibration(sizes, interval)
