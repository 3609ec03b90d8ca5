"""What a run did."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class RecordingReport:
    """What a run did for one recording. `reused` means that its tracks were up to date."""

    name: str
    frames: int
    doubtful_frames: int
    """Frames that hold a visible point which is more likely wrong than right, whatever its name."""
    reused: bool
    """Whether earlier results were still good, so that nothing was tracked."""
    whole: bool
    """False if only some frames were asked for and tracked."""
    chosen: dict[str, str] = field(default_factory=dict)
    """What was found or estimated for this recording alone, in words."""
    least_sure: dict[str, int] = field(default_factory=dict)
    """In a crowd: the cells or animals that are doubtful on the most frames, with how many."""
    preview: Path | None = None
    """For the microscopy presets: a picture of one frame's result, at the estimated size."""
    doubtful_exchanges: int = 0
    """The moments at which two animals' names may have been exchanged."""
    has_times: bool = False
    """Whether it is a video with a known frame rate, so that behaviour can be measured in it."""


@dataclass(frozen=True)
class RunReport:
    """What `propagate_project` or `discover_project` did.

    Attributes
    ----------
    output : Path
        The results folder.
    recordings : tuple of RecordingReport
        Each has ``name``, ``frames``, ``doubtful_frames``, ``reused``, ``whole`` and ``chosen``.
    problems : tuple of str
        A message for each recording that could not be tracked. The others were.
    chosen : dict of str to str
        What was estimated from the labels, in words.
    fitted : bool
        Whether this run fitted the model, rather than using a stored one.
    lacks_backbone : bool
        Whether some tracks were made without pretrained weights, which could not be downloaded.
    seconds : float
        Wall-clock time.
    """

    output: Path
    recordings: tuple[RecordingReport, ...]
    problems: tuple[str, ...]
    chosen: dict[str, str]
    fitted: bool
    lacks_backbone: bool
    seconds: float
