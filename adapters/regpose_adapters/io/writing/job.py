"""What every writer is given, and what it gives back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from regpose import Skeleton, Tracks
from regpose.core.geometry import Floats
from regpose.errors import RegposeError, warn
from regpose.measures.space import Space
from regpose.postprocessing.smoothing import blank_hidden, fill_gaps, smooth
from regpose.progress import Progress
from regpose_adapters.io.dataset import Origin, merge_skeletons
from regpose_adapters.io.writing.clips import Clip, within
from regpose_adapters.io.writing.options import Options
from regpose_adapters.media import limits


@dataclass(frozen=True)
class ExportReport:
    """What an export wrote."""

    path: Path
    recordings: int
    frames: int
    added_tracked: int = 0
    """How many of a training set's frames hold tracked points."""
    predicted: int = 0
    """How many frames hold predictions alone, beside a training set's."""
    to_check: int = 0
    """How many frames are offered for correction."""
    backup: Path | None = None
    """Where the files that `merge` replaced are kept."""
    problems: tuple[str, ...] = ()
    """Why some of the project's videos were left out."""


@dataclass(frozen=True)
class Job:
    """One export: its recordings, its output path and its options."""

    clips: Sequence[Clip]
    origin: Origin
    sources: Sequence[Path]  # The files being read, which no export may replace.
    out: Path
    options: Options
    progress: Progress
    fps: float | None = None  # The setting, which outranks what a video's file says.
    provenance: Mapping[str, Any] = field(default_factory=dict)  # What made the tracks.
    times: Callable[[Clip], Floats | None] = lambda clip: clip.recording.frames.times()
    """Gives each frame's time in seconds, if that is known."""
    spaces: Mapping[str, Space] = field(default_factory=dict)  # By recording, for `centimetres`.

    @cached_property
    def skeleton(self) -> Skeleton:
        """The union of all the clips' skeletons."""
        return merge_skeletons([clip.skeleton for clip in self.clips])

    @property
    def individuals(self) -> tuple[str, ...]:
        """The names of all the clips' individuals, in order."""
        return tuple(dict.fromkeys(name for clip in self.clips for name in clip.individuals))

    @property
    def clips_with_points(self) -> list[Clip]:
        """The clips that have a labelled or tracked frame."""
        return [clip for clip in self.clips if len(clip.frames)]

    def tidied(self, clip: Clip, frames: range, *, keep_guesses: bool = True) -> Tracks:
        """A clip's tracks after `fill_gaps` and `smooth`, the same however it is cut up.

        Without `keep_guesses`, a hidden point has no position unless its gap is filled.
        """
        gap, window = self.options.fill_gaps, self.options.smooth
        if (gap or window) and not clip.recording.frames.ordered:
            warn(f"{clip.name} is a set of stills, so it is neither smoothed nor filled.")
            gap = window = 0
        margin = gap + window
        tracks = clip.tracks(range(max(0, frames.start - margin), frames.stop + margin))
        tracks = tracks if keep_guesses else blank_hidden(tracks)
        tracks = fill_gaps(tracks, gap) if gap else tracks
        return within(smooth(tracks, window) if window else tracks, frames)

    def every_frame(self, clip: Clip, *, keep_guesses: bool = True) -> Tracks:
        """Tidied tracks with a row for each frame, for formats in which the row is the frame."""
        frames = range(max(len(clip.recording.frames), clip.frames[-1] + 1))
        points = len(frames) * len(clip.individuals) * len(clip.skeleton.keypoints)
        if points > limits.POINTS:
            raise RegposeError(
                f"{clip.name} runs to frame {frames[-1]:,}, and a row for every frame would make "
                f"{points:,} points. Check the frame numbers, or use --to csv."
            )
        return self.tidied(clip, frames, keep_guesses=keep_guesses).on_frames(frames)
