"""What a project adds to a recording's frames: detections, maps and a behaviour video."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import Any, TypeVar

import numpy as np

from regpose import Detections, Frames, Recording, RegposeError
from regpose.errors import did_you_mean
from regpose_adapters.formats.detections_table import DetectionTable, read_detections
from regpose_adapters.io.dataset import Dataset
from regpose_adapters.io.paths import check_exists, fold_name
from regpose_adapters.media.axes import AxesHint
from regpose_adapters.media.base import FileFrames, size_of
from regpose_adapters.media.imageless import ImagelessFrames
from regpose_adapters.media.maps import LabelImages, Maps, ProbabilityMaps
from regpose_adapters.media.missing import MissingFrames
from regpose_adapters.media.opening import open_frames
from regpose_adapters.project.file import AUXILIARY_KEYS, AuxiliaryFiles
from regpose_adapters.project.videos import with_videos

Aid = TypeVar("Aid")

_MOST_EMPTY = 1000  # frames for each that has a detection; beyond it, they are times and not frames


@dataclass(frozen=True)
class AuxiliaryInputs:
    """The files of detections, maps and behaviour videos that a project names."""

    project: Path
    files: AuxiliaryFiles = field(default_factory=dict)

    def with_recordings(
        self,
        videos: Sequence[Recording],
        labels_on: Callable[[Sequence[Recording]], Dataset],
        videos_listed: bool,
    ) -> Dataset:
        """The labels with the videos; or, where there is no video at all, with the detections."""
        dataset = labels_on(videos)
        found = [r for r in dataset.recordings if not isinstance(r.frames, MissingFrames)]
        if not (videos_listed or found) and (videos := self._imageless_recordings()):
            dataset = labels_on(videos)
        return with_videos(dataset, videos)

    def _imageless_recordings(self) -> list[Recording]:
        """One for each recording that the detections are about."""
        recordings = []
        for name, table in self._tables.items():
            found = table.detections
            if table.frame_count > _MOST_EMPTY * max(len(np.unique(found.frames)), 1):
                raise RegposeError(
                    f"{table.path} runs to frame {table.frame_count - 1:,}, and nearly all of "
                    "those frames are empty. Number the frames 0, 1, 2 and so on."
                )
            frames = ImagelessFrames(table.path, table.frame_count, found.points.shape[1])
            recordings.append(Recording(name or table.path.stem, frames))
        return recordings

    def added_to(self, dataset: Dataset) -> Dataset:
        """Attach the files to their recordings. One that does not fit is reported and left out."""
        given: dict[str, Mapping[str, Any]] = {**self.files, "detections": self._tables}
        aids = {key: self._by_recording(key, given.get(key, {}), dataset) for key in AUXILIARY_KEYS}
        recordings, problems = [], list(dataset.problems)
        for recording in dataset.recordings:
            try:
                own = {key: aids[key].get(recording.name) for key in AUXILIARY_KEYS}
                recordings.append(self._attach(recording, **own))
            except RegposeError as error:
                problems.append(str(error))
        if not recordings:
            raise RegposeError("\n".join(problems))
        inputs = tuple(path for paths in self.files.values() for path in paths.values())
        return replace(
            dataset, recordings=tuple(recordings), problems=tuple(problems), inputs=inputs
        )

    @cached_property
    def _tables(self) -> dict[str, DetectionTable]:
        tables: dict[str, DetectionTable] = {}
        for name, path in self.files.get("detections", {}).items():
            check_exists(path)
            held = read_detections(path)
            if name and len(held) > 1:
                raise RegposeError(
                    f"{path} is given for '{name}' alone, but is about {len(held)} videos. "
                    f"Write `detections: {path.name}`, and its `video` column will be used."
                )
            tables |= {name or video: table for video, table in held.items()}
        return tables

    def _by_recording(self, key: str, given: Mapping[str, Aid], dataset: Dataset) -> dict[str, Aid]:
        names = [recording.name for recording in dataset.recordings]
        if "" in given and len(names) + len(dataset.problems) > 1:
            column = ", or add a `video` column" if key == "detections" else ""
            raise RegposeError(
                f"{self.project}: `{key}` does not say which recording it belongs to. "
                f"Write `{key}: {{{names[0]}: PATH}}`{column}."
            )
        found = {}
        for written, aid in given.items():
            if name := _resolve_name(written, names) if written else names[0]:
                if name in found:
                    raise RegposeError(
                        f"{self.project}: `{key}` names the recording '{name}' in two ways, such "
                        f"as '{written}'. Spell it one way."
                    )
                found[name] = aid
            elif not dataset.problems:
                raise RegposeError(
                    f"{self.project}: `{key}` names the recording '{written}', which the project "
                    f"does not have. {did_you_mean(written, names)}"
                )
        return found

    def _attach(
        self,
        recording: Recording,
        detections: DetectionTable | None,
        probabilities: Path | None,
        segmentation: Path | None,
        behaviour: Path | None,
    ) -> Recording:
        if probabilities and segmentation:
            raise RegposeError(
                f"{self.project}: '{recording.name}' has both `probabilities` and `segmentation`. "
                "Keep one."
            )
        maps, kind = probabilities or segmentation, LabelImages if segmentation else ProbabilityMaps
        return replace(
            recording,
            detections=_fitting_detections(detections, recording) if detections else None,
            probabilities=_fitting_maps(maps, kind, recording) if maps else None,
            behaviour=open_frames(behaviour) if behaviour else None,
        )


def _resolve_name(written: str, names: Sequence[str]) -> str | None:
    """A recording by its name, or by its file's."""
    if written in names:
        return written
    spellings = fold_name(written), fold_name(PureWindowsPath(written).stem.removesuffix(".ome"))
    return next((name for each in spellings for name in names if fold_name(name) == each), None)


def _fitting_detections(table: DetectionTable, recording: Recording) -> Detections:
    found, frames, name = table.detections, recording.frames, recording.name
    if not frames.has_images:
        return found
    if (ndim := found.points.shape[1]) != frames.ndim:
        have, remedy = ("have no depth", "Add") if ndim == 2 else ("have a z", "Remove")
        raise RegposeError(
            f"{table.path}: the detections {have}, but '{name}' is {frames.ndim}D. "
            f"{remedy} the z column."
        )
    if table.frame_count > len(frames):
        raise RegposeError(
            f"{table.path} has frame {table.frame_count - 1}, but the last of '{name}' is "
            f"{len(frames) - 1}. Count frames from 0, and check that it is the right recording."
        )
    size = np.array(size_of(frames, 0)[::-1])
    outside = ((found.points < -1) | (found.points > size)).any(1)
    if table.unit or 20 * outside.sum() > len(found.points):
        fault = f"are in {table.unit}" if table.unit else "lie outside the image"
        raise RegposeError(
            f"{table.path}: the detections {fault}, and '{name}' is {_format_size(size)} pixels. "
            "Beside images, give x and y in pixels and z in slices, each counted from 0."
        )
    return found


def _fitting_maps(path: Path, kind: Callable[[FileFrames], Maps], recording: Recording) -> Frames:
    frames = recording.frames
    shape = (len(frames), *size_of(frames, 0))
    axes = f"TZ{shape[1]}YX" if frames.ndim == 3 else "TYX"
    maps = kind(open_frames(path, AxesHint(otherwise=axes)))
    if (found := (len(maps), *maps.original(0).shape)) != shape:
        raise RegposeError(
            f"{path} holds {found[0]} frames of {_format_size(found[:0:-1])} pixels, but "
            f"'{recording.name}' has {shape[0]} of {_format_size(shape[:0:-1])}. Give a map of the "
            "same size for every frame."
        )
    maps.close()
    return maps


def _format_size(size: Any) -> str:
    return " × ".join(map(str, size))
