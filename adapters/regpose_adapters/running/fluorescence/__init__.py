"""`regpose traces`: a project's fluorescence traces, as tables and heat maps."""

from regpose_adapters.running.fluorescence.run import TracesReport, write_traces

__all__ = ["TracesReport", "write_traces"]
