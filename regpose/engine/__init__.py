"""The interface between the methods and everything that runs them."""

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
    "validate",
    "validate_discovery",
]
