"""What a run did."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class RecordingReport:
    name: str
    frames: int
    doubtful_frames: int
    """Frames that hold a visible point which is more likely wrong than right."""
    reused: bool
    """Whether earlier results were still good, so that nothing was tracked."""
    whole: bool
    """False if only some frames were asked for and tracked."""
    chosen: dict[str, str] = field(default_factory=dict)
    """What was found or estimated for this recording alone, in words."""


@dataclass(frozen=True)
class RunReport:
    output: Path
    """The results folder."""
    recordings: tuple[RecordingReport, ...]
    problems: tuple[str, ...]
    """A message for each recording that could not be tracked. The others were."""
    chosen: dict[str, str]
    """What was estimated from the labels, in words."""
    fitted: bool
    """Whether this run fitted the model, rather than using a stored one."""
    lacks_backbone: bool
    """Whether some tracks were made without the backbone, because its weights could not be had."""
    seconds: float
