"""Running the engine on a project: only what changed, resumably, here or on a cluster."""

from regpose_adapters.results.models import load_model
from regpose_adapters.running.discovering import discover_project
from regpose_adapters.running.report import RunReport
from regpose_adapters.running.run import propagate_project

__all__ = ["RunReport", "discover_project", "load_model", "propagate_project"]
