"""Where the origin of an analysis lies. With `cropping`, DeepLabCut counts from the crop."""

from pathlib import Path

from regpose import RegposeError
from regpose.errors import warn
from regpose_adapters.formats.dlc.pandas_h5 import plain_data_in
from regpose_adapters.formats.dlc.read_config import is_dlc_config
from regpose_adapters.io.yaml_file import read_yaml

_METADATA = "_meta.pickle"
_CONFIG_WITHIN = 3  # folders above the table


def crop_corner(table: Path) -> tuple[float, float]:
    """Return the x and y to add to the table's points, to put them on the whole frame."""
    # A filtered or stitched table's name adds an ending to that of its analysis.
    records = table.parent.glob(f"*{_METADATA}")
    own = [path for path in records if _extends(table.stem, path.name.removesuffix(_METADATA))]
    if own:
        return _recorded(max(own, key=lambda path: len(path.name)))
    for config in (folder / "config.yaml" for folder in table.parents[:_CONFIG_WITHIN]):
        if config.is_file():
            return _configured(config, table)
    return 0, 0


def _extends(stem: str, analysis: str) -> bool:
    return stem == analysis or stem.startswith(f"{analysis}_")


def _recorded(path: Path) -> tuple[float, float]:
    record = plain_data_in(path)
    try:
        data = record.get("data", record)
        x1, _, y1, _ = data["cropping_parameters"] if data.get("cropping") else (0, 0, 0, 0)
        return float(x1), float(y1)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise RegposeError(
            f"{path} does not say how the video was cropped for the analysis. If it was not "
            "cropped, move this file away."
        ) from error


def _configured(config: Path, table: Path) -> tuple[float, float]:
    file = read_yaml(config)
    if not is_dlc_config(file) or str(file.values.get("cropping")).lower() not in ("true", "yes"):
        return 0, 0
    try:
        x1, y1 = (float(file.values[key]) for key in ("x1", "y1"))
    except (KeyError, TypeError, ValueError) as error:
        raise RegposeError(
            f"{file.where('cropping')}: `cropping` is on, but `x1` and `y1` are not numbers. "
            "Correct them."
        ) from error
    if x1 or y1:
        warn(
            f"{config} has `cropping` on, so the points of {table.name} are moved by ({x1:g}, "
            f"{y1:g}) onto the whole frame. If that analysis had another crop, put its "
            f"{_METADATA} file beside it."
        )
    return x1, y1
