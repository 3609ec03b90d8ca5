"""Write tracks and labels in other tools' formats. Needs neither torch nor those tools."""

from typing import TYPE_CHECKING, Any

from regpose_adapters.writing.formats import FORMATS

if TYPE_CHECKING:
    from regpose_adapters.writing.export import ExportReport, convert_labels, export_project

__all__ = ["FORMATS", "ExportReport", "convert_labels", "export_project"]


def __getattr__(name: str) -> Any:
    """The writers load on first use, so that `regpose --help` can list the formats at once."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from regpose_adapters.writing import export

    return getattr(export, name)
