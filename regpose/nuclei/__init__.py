"""The `nuclei` method: many look-alike spots in a deforming tissue, in pictures or volumes."""

from regpose.nuclei.branches import plan_stretches
from regpose.nuclei.discovering import check_discovery, discover
from regpose.nuclei.model import fit, load_model
from regpose.nuclei.pipeline import finish_recording, retrack, track_stretch
from regpose.propagation.checks import check_labels_and_settings as check_job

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
