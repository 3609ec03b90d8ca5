"""The `worm-head` method: the neurons of a freely moving worm, known by their constellation."""

from regpose.worm_head.checks import check_discovery, check_job
from regpose.worm_head.discovery import discover
from regpose.worm_head.fitting import fit
from regpose.worm_head.model import load_model
from regpose.worm_head.tracking import finish_recording, plan_stretches, retrack, track_stretch

__all__ = [
    "check_discovery",
    "check_job",
    "discover",
    "finish_recording",
    "fit",
    "load_model",
    "plan_stretches",
    "retrack",
    "track_stretch",
]
