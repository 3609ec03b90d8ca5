"""What a project or a label file holds, in one shape for every format."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from regpose import Recording, RegposeError, Skeleton, Tracks
from regpose.errors import did_you_mean

Box = tuple[int, int, int, int]
"""A part of a frame, as DeepLabCut gives it: x1, x2, y1, y2, with x2 and y2 just outside."""


@dataclass(frozen=True)
class RecordingOrigin:
    """How a recording relates to the files that its labels were made on.

    Points in a `Dataset` are always in the pixels of the recording's whole frames. To go back to
    a labelled image's pixels, subtract x1 and y1 of its crop.
    """

    video: Path | None = None
    """The film or stack that the frames are read from. Stills have none."""
    named_video: str | None = None
    """The video's path as the labels give it, whether or not it was found."""
    images: Mapping[int, str] = field(default_factory=dict)
    """By frame: the image that was extracted from the video, such as `labeled-data/a/img7.png`."""
    crops: Mapping[int, Box] = field(default_factory=dict)
    """By frame: the part that its image shows, where that is less than the whole."""
    frame_numbers: Mapping[int, int] = field(default_factory=dict)
    """For stills that come from a video that is not at hand: each one's number in that video."""
    sleap_video: int | None = None
    """The place of the recording's video among those of its SLEAP file."""

    def crop_of(self, frame: int) -> Box | None:
        """The crop of a frame's own image, or else the one that most of the images have."""
        if frame in self.images:
            return self.crops.get(frame)
        counts = Counter(self.crops.get(known) for known in self.images)
        return max(counts, key=counts.__getitem__, default=None)


@dataclass(frozen=True)
class Origin:
    """Where labels came from, for writers that give them back."""

    format: str | None = None
    """`dlc` (a project), `dlc-table`, `dlc-analysis`, `sleap`, `sleap-analysis`, `nwb`, `coco`,
    `zephir` or `csv`."""
    path: Path | None = None
    scorer: str | None = None
    recordings: Mapping[str, RecordingOrigin] = field(default_factory=dict)

    def of(self, recording: str) -> RecordingOrigin:
        return self.recordings.get(recording, RecordingOrigin())


@dataclass(frozen=True)
class Dataset:
    """Recordings with unique names, whose labels share one skeleton and one list of individuals."""

    skeleton: Skeleton | None = None
    individuals: tuple[str, ...] = ()
    recordings: tuple[Recording, ...] = ()
    predictions: Mapping[str, Tracks] = field(default_factory=dict)
    """By recording: the points that a machine placed. They are never references."""
    problems: tuple[str, ...] = ()
    """Why some of the project's `videos` are left out. The others go on."""
    origin: Origin = field(default_factory=Origin)

    def recording(self, name: str) -> Recording:
        for recording in self.recordings:
            if recording.name == name:
                return recording
        hint = did_you_mean(name, (recording.name for recording in self.recordings))
        raise RegposeError(f"There is no recording called '{name}'. {hint}")
