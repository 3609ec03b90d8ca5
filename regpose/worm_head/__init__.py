"""The `worm-head` method: the neurons of a freely moving worm, known by their constellation."""

from regpose.worm_head.checks import check_discovery, check_job
from regpose.worm_head.discovery import discover

__all__ = ["check_discovery", "check_job", "discover"]
