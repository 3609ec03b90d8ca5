"""The `dendrite` method: follow a traced tree through a film, by Gulyanon's Markov random field."""

from regpose.dendrites.checks import check_job
from regpose.dendrites.model import Model, fit, load_model
from regpose.dendrites.pipeline import finish_recording, plan_stretches, retrack, track_stretch

__all__ = [
    "Model",
    "check_job",
    "finish_recording",
    "fit",
    "load_model",
    "plan_stretches",
    "retrack",
    "track_stretch",
]
