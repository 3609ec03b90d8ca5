"""Which recordings and frames a run is asked for."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import PureWindowsPath

from regpose.core.frames import Recording
from regpose.errors import RegposeError, did_you_mean
from regpose.settings import Settings


def choose_recordings(
    recordings: Sequence[Recording], wanted: Sequence[str], problems: Sequence[str]
) -> list[Recording]:
    """Those that `wanted` names: by their names, by their files, or by patterns such as day*."""
    names = [recording.name for recording in recordings]
    chosen: set[str] = set()
    for word in [wanted] if isinstance(wanted, str) else map(str, wanted):
        stem = PureWindowsPath(word).stem  # Knows both kinds of slash.
        found = _matching(names, word) or _matching(names, stem)
        if not found:
            broken = [problem for problem in problems if stem in problem]
            hint = did_you_mean(stem, names)
            raise RegposeError(
                "\n".join(broken) or f"The project has no recording called '{word}'. {hint}"
            )
        chosen.update(found)
    return [recording for recording in recordings if recording.name in chosen]


def _matching(names: Sequence[str], pattern: str) -> list[str]:
    return [pattern] if pattern in names else [n for n in names if fnmatchcase(n, pattern)]


def settings_for(recordings: Sequence[Recording], settings: Settings) -> Settings:
    """The settings without those of other recordings, such as the crop of a broken video."""
    names = {recording.name for recording in recordings}
    own = {
        setting: {name: value for name, value in values.items() if name in names}
        for setting, values in settings
        if isinstance(values, dict)
    }
    return settings.model_copy(update=own)


def check_frames(frames: range | None) -> None:
    """Raise an error unless `frames` is None or a range of consecutive frames."""
    is_run = isinstance(frames, range) and frames.step == 1 and 0 <= frames.start < frames.stop
    if frames is not None and not is_run:
        raise RegposeError(
            f"The frames to track are {frames}. Give one unbroken run, such as range(0, 300)."
        )


def frames_of(recording: Recording, frames: range | None) -> range:
    """The frames asked for that this recording has, which may be none."""
    every = range(len(recording.frames))
    return every if frames is None else every[frames.start : frames.stop]
