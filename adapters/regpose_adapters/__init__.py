"""regpose on files: open a project, track it, read the tracks, and export them.

The names in `__all__` are the public API. Each is imported on first use, so that a command pays
only for the libraries that it needs.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from regpose_adapters.fluorescence import write_traces
    from regpose_adapters.project import Project, open_project
    from regpose_adapters.reading import read_labels
    from regpose_adapters.results import read_results
    from regpose_adapters.running import RunReport, discover_project, propagate_project
    from regpose_adapters.writing import export_project

__all__ = [
    "Project",
    "RunReport",
    "discover_project",
    "export_project",
    "open_project",
    "propagate_project",
    "read_labels",
    "read_results",
    "write_traces",
]

_MODULES = {
    "Project": "project",
    "RunReport": "running",
    "discover_project": "running",
    "export_project": "writing",
    "open_project": "project",
    "propagate_project": "running",
    "read_labels": "reading",
    "read_results": "results",
    "write_traces": "fluorescence",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
