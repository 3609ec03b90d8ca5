"""The options of an export."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from regpose.errors import RegposeError, did_you_mean


@dataclass(frozen=True)
class Options:
    """How to export. `export_project` documents each option."""

    overwrite: bool = False
    merge: bool = False
    add_tracked: int = 0
    min_confidence: float | None = None
    to_check: int | None = None
    smooth: int = 0
    fill_gaps: int = 0
    scorer: str | None = None
    plain_names: bool = False
    seconds: bool = False
    centimetres: bool = False

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> "Options":
        """Return these options, or raise RegposeError if one is not known."""
        known = [each.name for each in fields(cls)]
        for name in (name for name in values if name not in known):
            raise RegposeError(f"There is no option `{name}`. {did_you_mean(name, known)}")
        return cls(**values)

    def __post_init__(self) -> None:
        for name in ("add_tracked", "to_check", "fill_gaps"):
            if (getattr(self, name) or 0) < 0:
                raise RegposeError(f"{flag_of(name)} is {getattr(self, name)}. Give 0 or more.")
        if not 0 <= (self.min_confidence or 0) <= 1:
            raise RegposeError(f"--min-confidence is {self.min_confidence}. Give 0 to 1.")
        if self.smooth and self.smooth not in range(3, 102, 2):
            raise RegposeError(f"--smooth is {self.smooth}. Give an odd number from 3 to 101.")
        if self.merge and (self.overwrite or self.scorer):
            raise RegposeError(
                "--merge keeps the project's labels and its scorer. "
                "Leave out --overwrite and --scorer."
            )


def flag_of(option: str) -> str:
    """Return an option's command-line flag, such as `--fill-gaps`."""
    return f"--{option.replace('_', '-')}"
