"""Whether a tool can train on a split, and whether its network then learned anything."""

from regpose import RegposeError
from regpose.metrics.accuracy import accuracy
from regpose_adapters.evaluation.splits import Split
from regpose_adapters.evaluation.trials import pairings
from regpose_adapters.training.outcome import Outcome
from regpose_adapters.training.prediction import checked_labels
from regpose_adapters.training.trainers import Trainer

LEARNED_PCK = 0.5
"""A network that finds less of its own training labels than this has not learned."""


def check_trainable(trainer: Trainer, split: Split) -> None:
    """Raise an error if the tool cannot handle the split's volumes or scene keypoints."""
    if any(recording.frames.ndim == 3 for recording in split.recordings):
        raise RegposeError(f"{trainer.name} does not track in volumes. Use `regpose evaluate`.")
    unique = {name for tracks in split.truth.values() for name in tracks.skeleton.unique}
    if unique and trainer.extra == "sleap":
        raise RegposeError(
            f"SLEAP has no keypoints that belong to no animal, such as {min(unique)}. "
            "List the others in the setting `keypoints`."
        )


def training_pck(outcome: Outcome, split: Split, within_px: float) -> float:
    """The network's PCK on labelled frames that it was trained on."""
    own = split.holding_out(checked_labels(split))
    return accuracy(pairings(own, outcome.tracks), within_px).pck or 0.0


def not_learned(name: str, pck: float) -> str:
    """Return the warning for a network that fails on its own training frames."""
    return (
        f"{name} has not learned: it finds {pck:.0%} of the points that it was trained on, so its "
        "score says nothing of the tool. Give more --steps."
    )
