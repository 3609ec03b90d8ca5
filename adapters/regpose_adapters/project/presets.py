"""Presets: named sets of settings, as YAML files that a user can copy."""

from importlib.util import find_spec
from pathlib import Path

from regpose import RegposeError
from regpose.errors import did_you_mean
from regpose_adapters.io.paths import path_from

DEFAULT_PRESET = "behaviour"


def preset_file(preset: str, folder: Path, where: str) -> Path:
    """The file of a preset that is given by its name, or by a path from `folder`."""
    if preset.lower().endswith((".yaml", ".yml")):
        return path_from(folder, preset)
    shipped = {path.stem: path for path in sorted(_shipped_folder().glob("*.yaml"))}
    if (preset := preset.lower()) not in shipped:
        raise RegposeError(
            f"{where}: there is no preset '{preset}'. {did_you_mean(preset, shipped)} "
            "The path of a .yaml file will do too."
        )
    return shipped[preset]


def _shipped_folder() -> Path:
    # A checkout's own files come first: an editable install holds only a copy, which goes stale.
    adapters = Path(__file__).parents[2]
    if adapters.name == "adapters" and (adapters.parent / "configs").is_dir():
        return adapters.parent / "configs"
    spec = find_spec("regpose_presets")
    if spec is None or not spec.submodule_search_locations:
        raise RegposeError("regpose's presets are missing. Install regpose again.")
    return Path(next(iter(spec.submodule_search_locations)))
