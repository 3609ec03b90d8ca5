"""Running any method: fitting, tracking, and storing its model."""

from regpose.engine.registry import method_of
from regpose.engine.steps import (
    discover,
    dump_model,
    finalize,
    fine_tune,
    fit,
    lacks_backbone,
    load_model,
    plan_segments,
    retrack,
    track_segment,
    update,
    validate,
    validate_discovery,
)

__all__ = [
    "discover",
    "dump_model",
    "finalize",
    "fine_tune",
    "fit",
    "lacks_backbone",
    "load_model",
    "method_of",
    "plan_segments",
    "retrack",
    "track_segment",
    "update",
    "validate",
    "validate_discovery",
]
