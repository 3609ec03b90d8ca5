"""Points from a file outside the project, put on the project's recordings and frames."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Self

import numpy as np

from regpose import Recording, RegposeError, Skeleton, Source, Tracks
from regpose.core.labels import ignored_frames, select_keypoints
from regpose.errors import did_you_mean, warn
from regpose_adapters.evaluation.splits import Split
from regpose_adapters.formats.reading import read_labels
from regpose_adapters.io.dataset import Dataset
from regpose_adapters.io.paths import fold_name
from regpose_adapters.io.reading.points import listing
from regpose_adapters.io.reading.stills import frame_in_name, on_new_frames
from regpose_adapters.media.missing import MissingFrames
from regpose_adapters.project.project import Project


@dataclass(frozen=True)
class ExternalPoints:
    """An outside label file (`theirs`), beside the project's own dataset (`ours`)."""

    path: Path
    theirs: Dataset
    ours: Dataset

    @classmethod
    def read(cls, path: Path, project: Project, ours: Dataset) -> Self:
        """Read a label file, matching its videos to the project's."""
        theirs = read_labels(
            path,
            videos=[replace(recording, labels=None) for recording in ours.recordings],
            search_paths=[project.folder, *project.search_paths],
            blanks=project.settings.blanks,
            output=project.output,
        )
        return cls(path, theirs, ours)

    @property
    def labels(self) -> dict[str, Tracks]:
        """The file's labels, by its own recording names."""
        return {r.name: r.labels for r in self.theirs.recordings if r.labels is not None}

    def counterpart(self, name: str) -> Recording | None:
        """Our recording of the same files, or else of the same name."""
        files = _files(self.theirs.recording(name))
        same_files = (r for r in self.ours.recordings if files and _files(r) == files)
        same_name = (r for r in self.ours.recordings if fold_name(r.name) == fold_name(name))
        return next(same_files, None) or next(same_name, None)

    def moved(self, points: Mapping[str, Tracks]) -> dict[str, Tracks]:
        """Return the points under the project's recording names, without unmatched recordings."""
        pairs = ((name, self.counterpart(name)) for name in points)
        return {ours.name: self._onto(ours, name, points[name]) for name, ours in pairs if ours}

    def shared_keypoints(self, skeleton: Skeleton) -> Skeleton:
        """Return the part of `skeleton` that the file has too, and warn of the rest."""
        theirs = self.theirs.skeleton.keypoints if self.theirs.skeleton else ()
        lacking = [name for name in skeleton.keypoints if name not in theirs]
        if len(lacking) == len(skeleton.keypoints):
            raise RegposeError(
                f"{self.path} has none of the project's keypoints ({listing(lacking)}); it has "
                f"{listing(theirs)}. Give them the same names in both."
            )
        if lacking:
            warn(f"{self.path} has no {listing(lacking)}, so only the other keypoints are scored.")
        return select_keypoints(skeleton, list(theirs))

    def _onto(self, ours: Recording, name: str, tracks: Tracks) -> Tracks:
        theirs = self.theirs.recording(name)
        if tracks.ndim != ours.frames.ndim:
            raise RegposeError(
                f"{self.path} has {tracks.ndim}D points, but '{ours.name}' is {ours.frames.ndim}D. "
                "Check that it is the right file."
            )
        if ours.frames.image_name(0) is None and theirs.frames.image_name(0) is None:
            if tracks.frames[-1] >= (count := len(ours.frames)):
                raise RegposeError(
                    f"{self.path} has points on frame {tracks.frames[-1]} of '{ours.name}', whose "
                    f"last frame is {count - 1}. Check that they belong to this recording."
                )
            return tracks
        # An image's index in one folder says nothing about its index in another.
        by_number = None in (ours.frames.image_name(0), theirs.frames.image_name(0))
        here = {_identity(ours, t, by_number): t for t in range(len(ours.frames))}
        here.pop(None, None)
        keys = [_identity(theirs, t, by_number) for t in tracks.frames.tolist()]
        rows = [row for row, key in enumerate(keys) if key in here]
        if len(rows) < len(keys) and theirs.frames.image_name(0) is not None:
            lost = len(keys) - len(rows)
            warn(f"{self.path}: {lost} of its images are not in '{ours.name}', and are left out.")
        return on_new_frames(tracks, rows, [here[keys[row]] for row in rows])


def against_truth(path: Path, project: Project, dataset: Dataset, *, by_name: bool = True) -> Split:
    """Return a split that learns from the project's labels and scores the file's other frames.

    `by_name` keeps only the keypoints that the project has too.
    """
    outside = ExternalPoints.read(path, project, dataset)
    points = outside.labels or _as_labels(outside)
    dataset = replace(dataset, recordings=(*dataset.recordings, *_new_recordings(outside, points)))
    skeleton = dataset.skeleton if by_name else outside.theirs.skeleton
    assert skeleton is not None
    if by_name:
        skeleton = outside.shared_keypoints(select_keypoints(skeleton, project.settings.keypoints))
    truth = {}
    for name, tracks in replace(outside, ours=dataset).moved(points).items():
        recording, tracks = dataset.recording(name), tracks.with_names(skeleton, tracks.individuals)
        fair = ~ignored_frames(recording, project.settings)[tracks.frames]
        if (labels := recording.labels) is not None:
            fair &= ~np.isin(tracks.frames, labels.frames[labels.given.any((1, 2))])
        if tracks.placed[fair].any():
            truth[name] = tracks.take(fair)
    if not truth:
        raise RegposeError(
            f"{path} has no visible point on any frame that the project has not labelled itself. "
            "Label other frames in it, or leave out --truth to hold out some of the project's."
        )
    return replace(Split.of_labels(dataset.recordings, project.settings), truth=truth)


def _new_recordings(outside: ExternalPoints, points: Mapping[str, Tracks]) -> list[Recording]:
    """Return the recordings that only the truth has. They are tracked as unlabelled ones."""
    new = [outside.theirs.recording(name) for name in points if not outside.counterpart(name)]
    for recording in new:
        if isinstance(recording.frames, MissingFrames):
            hint = did_you_mean(recording.name, (r.name for r in outside.ours.recordings))
            raise RegposeError(
                f"{outside.path} has points on '{recording.name}', which is not one of the "
                f"project's recordings and cannot be found. {hint}"
            )
    return [replace(recording, labels=None) for recording in new]


def _as_labels(outside: ExternalPoints) -> dict[str, Tracks]:
    if not outside.theirs.predictions:
        raise RegposeError(f"{outside.path} holds no points. Give --truth a file of labels.")
    warn(f"{outside.path} holds predictions and no labels, so the scores only measure agreement.")
    return {
        name: replace(tracks, source=np.where(tracks.source, Source.HUMAN, Source.UNKNOWN))
        for name, tracks in outside.theirs.predictions.items()
    }


def _files(recording: Recording) -> list[Path]:
    return [file.resolve() for file in getattr(recording.frames, "files", ())]


def _identity(recording: Recording, frame: int, by_number: bool) -> str | int | None:
    """An image's file name; or, beside a video, the number of the frame that it shows."""
    if (image := recording.frames.image_name(frame)) is None:
        return frame
    name = PurePosixPath(image.replace("\\", "/")).name
    return frame_in_name(name) if by_number else fold_name(name)
