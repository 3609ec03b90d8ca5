"""The `worms` method: centre lines in a crowd, after Alonso and Kirkegaard's de(ep)tangle."""

from regpose.worms.discovery import check_discovery, check_job, discover

__all__ = ["check_discovery", "check_job", "discover"]
