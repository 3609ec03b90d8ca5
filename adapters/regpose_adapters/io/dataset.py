"""What a project or a label file holds, in one shape for every format."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import compress
from pathlib import Path

import numpy as np

from regpose import Recording, RegposeError, Skeleton, Tracks
from regpose.core.geometry import Floats
from regpose.core.labels import select_keypoints
from regpose.errors import did_you_mean
from regpose_adapters.io.reconstruction import Trace

Box = tuple[int, int, int, int]
"""A part of a frame, as DeepLabCut gives it: x1, x2, y1, y2, with x2 and y2 just outside."""


@dataclass(frozen=True)
class RecordingOrigin:
    """How a recording relates to the files that its labels were made on.

    Points in a `Dataset` are always in the pixels of the recording's whole frames. To go back to
    a labelled image's pixels, subtract x1 and y1 of its crop.
    """

    video: Path | None = None
    """The video or stack that the frames are read from. Stills have none."""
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
    traces: tuple[Trace, ...] = ()
    """The SWC files that were traced on the recording."""
    arena: Box | None = None
    """The part of the video that is this recording, if the video shows several arenas."""

    def crop_of(self, frame: int) -> Box | None:
        """The crop of a frame's own image, or else the one that most of the images have."""
        if frame in self.images:
            return self.crops.get(frame)
        counts = Counter(self.crops.get(known) for known in self.images)
        return max(counts, key=counts.__getitem__, default=self.arena)


@dataclass(frozen=True)
class Origin:
    """Where labels came from, for writers that give them back."""

    format: str | None = None
    """`dlc` (a project), `dlc-table`, `dlc-analysis`, `sleap`, `sleap-analysis`, `nwb`, `coco`,
    `zephir`, `ctc`, `swc` or `csv`."""
    path: Path | None = None
    scorer: str | None = None
    recordings: Mapping[str, RecordingOrigin] = field(default_factory=dict)

    def of(self, recording: str) -> RecordingOrigin:
        """Return the origin of one recording, which is empty if none is known."""
        return self.recordings.get(recording, RecordingOrigin())


@dataclass(frozen=True)
class Dataset:
    """Recordings with unique names, whose labels share one skeleton and one list of individuals.

    The exception is a recording whose discovered tracks a person has edited: its `cell7` is not
    the `cell7` of another.
    """

    skeleton: Skeleton | None = None
    individuals: tuple[str, ...] = ()
    recordings: tuple[Recording, ...] = ()
    predictions: Mapping[str, Tracks] = field(default_factory=dict)
    """By recording: the points that a machine placed. They are never references."""
    problems: tuple[str, ...] = ()
    """Why some of the project's `videos` are left out. The others go on."""
    origin: Origin = field(default_factory=Origin)
    discovered: frozenset[str] = frozenset()
    """The recordings whose labels have names of their own."""
    file_labels: Mapping[str, Tracks | None] = field(default_factory=dict)
    """By recording: its labels without the edits from review."""
    inputs: tuple[Path, ...] = ()
    """The files of detections, maps and behaviour videos."""
    times: Mapping[str, Floats] = field(default_factory=dict)
    """By recording: each frame's time in seconds, where the file of tracks gives that."""

    def recording(self, name: str) -> Recording:
        """Return the recording with this name, or raise an error that suggests the nearest."""
        for recording in self.recordings:
            if recording.name == name:
                return recording
        hint = did_you_mean(name, (recording.name for recording in self.recordings))
        raise RegposeError(f"There is no recording called '{name}'. {hint}")

    def peers(self, name: str) -> tuple[Recording, ...]:
        """The recordings that share their names, and so a model, with this one."""
        if name in self.discovered:
            return (self.recording(name),)
        return tuple(r for r in self.recordings if r.name not in self.discovered)

    def groups(self) -> list["Dataset"]:
        """The recordings that share the project's names, if any; then each of the others alone."""
        shared = tuple(r for r in self.recordings if r.name not in self.discovered)
        groups = [replace(self, recordings=shared, discovered=frozenset())] if shared else []
        for recording in (r for r in self.recordings if r.name in self.discovered):
            labels = recording.labels
            groups.append(
                replace(
                    self,
                    skeleton=labels.skeleton if labels else None,
                    individuals=labels.individuals if labels else (),
                    recordings=(recording,),
                    discovered=frozenset([recording.name]),
                )
            )
        return groups

    def own_names(self, name: str, results: Tracks | None) -> Tracks | None:
        """Tracks with no frames, under a recording's own names; None if it has the project's.

        `results` are its stored tracks, if those have names of their own.
        """
        if results is None and name not in self.discovered:
            return None
        recording = self.recording(name)
        layers = [results, recording.labels and labelled_part(recording.labels)]
        skeleton = merge_skeletons([layer.skeleton for layer in layers if layer])
        individuals = dict.fromkeys(n for layer in layers if layer for n in layer.individuals)
        return Tracks.empty(skeleton, tuple(individuals), [], recording.frames.ndim)


def merge_skeletons(skeletons: Sequence[Skeleton]) -> Skeleton:
    """Merge skeletons, keeping keypoints, edges and pairs in the order of first appearance."""
    parts = ([each for s in skeletons for each in getattr(s, f.name)] for f in fields(Skeleton))
    return Skeleton(*(tuple(dict.fromkeys(part)) for part in parts))


def labelled_part(labels: Tracks) -> Tracks:
    """Return the labels without the keypoints and animals that have no label."""
    keypoints = list(compress(labels.skeleton.keypoints, np.ravel(labels.given.any((0, 1)))))
    individuals = tuple(compress(labels.individuals, np.ravel(labels.given.any((0, 2)))))
    return labels.with_names(select_keypoints(labels.skeleton, keypoints), individuals)


def files_of(dataset: Dataset) -> list[Path]:
    """The labels, videos and images that a dataset was read from."""
    files = [file for r in dataset.recordings for file in getattr(r.frames, "files", ())]
    files += dataset.inputs
    files += [trace.path for own in dataset.origin.recordings.values() for trace in own.traces]
    if labels := dataset.origin.path:
        files += [labels, *labels.parent.glob("labeled-data/*/CollectedData*")]
    return files
