"""Tracks that know their recording, so that they can be saved, plotted and measured."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from regpose import Recording, RegposeError, Tracks
from regpose.errors import did_you_mean, warn
from regpose.progress import no_progress
from regpose_adapters.formats.reading import read_labels
from regpose_adapters.io.dataset import Dataset, RecordingOrigin
from regpose_adapters.io.paths import absolute
from regpose_adapters.io.writing.clips import Clip, in_memory, make_clip, predictions
from regpose_adapters.io.writing.options import Options
from regpose_adapters.media.missing import MissingFrames
from regpose_adapters.notebook import inputs
from regpose_adapters.results import result_problem, result_provenance
from regpose_adapters.results.exported import stored_results
from regpose_adapters.study.study import Study
from regpose_adapters.study.timestamps import Timing, timing_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BY_SUFFIX = {".csv": "csv", ".slp": "sleap", ".nwb": "nwb", ".h5": "sleap-analysis"}


@dataclass(frozen=True, eq=False, repr=False)
class RecordingTracks(Tracks):
    """`Tracks` with their recording and its true times, as `Model.track` returns them.

    Attributes
    ----------
    recording : Recording
    """

    recording: Recording = field(default=None, kw_only=True)  # type: ignore[assignment]
    time_source: str = field(default="", kw_only=True)
    made_by: Mapping[str, Any] | None = field(default=None, kw_only=True)

    _RECORDING_FIELDS: ClassVar[tuple[str, ...]] = ("times", "recording", "time_source", "made_by")

    def __repr__(self) -> str:
        return super().__repr__().replace("<Tracks", f"<Tracks of {self.recording.name}", 1)

    def save(self, path: str | PathLike[str], format: str | None = None, **options: Any) -> Path:
        """Write the tracks, as ``regpose export`` does. Return the path.

        Parameters
        ----------
        path : path
            Ending in .csv, .slp, .nwb, or .h5 for SLEAP's analysis file.
        format : str, optional
            Any format of ``regpose export``, in place of the one that the suffix gives.
        **options
            Those of `regpose_adapters.export_project`, such as ``overwrite=True``. A CSV has
            ``seconds`` if the times are known.
        """
        from regpose_adapters.exporting import write_clips
        from regpose_adapters.formats.registry import find_format

        format = format or format_of(path)
        files: Sequence[Path] = getattr(self.recording.frames, "files", ())
        timed = {"seconds": True} if format == "csv" and self.times is not None else {}
        find_format(format, chosen := Options.of(timed | options))
        origin = RecordingOrigin(files[0] if len(files) == 1 else None)
        recording = replace(self.recording, labels=_labels_among(self))
        clip = Clip(recording, origin, self.skeleton, self.individuals, in_memory(self))
        dataset, name = Dataset(self.skeleton, self.individuals, (recording,)), recording.name
        study, made = study_of([self]), {name: self.made_by}
        out, sources = Path(path), [inputs.ARGUMENTS]
        return write_clips(
            format, dataset, [clip], sources, out, chosen, no_progress, study, made
        ).path

    def plot(self, kind: str = "trajectories") -> Figure:
        """Return a figure of the "trajectories" over a frame, or of the "confidence" over time."""
        from regpose_adapters.rendering.plots import plot_confidence, plot_trajectories
        from regpose_adapters.review.display import DisplayFrames, DisplayOptions

        if kind == "confidence":
            return plot_confidence(self.recording, self)
        if kind != "trajectories":
            hint = did_you_mean(kind, ["trajectories", "confidence"])
            raise RegposeError(f"There is no plot '{kind}'. {hint}")
        if self.image_size() is None:
            right, bottom = np.nan_to_num(self.positions[..., :2]).max((0, 1, 2)).clip(1, 8000)
            backdrop = np.full((int(bottom) + 2, int(right) + 2), 255, np.uint8)
        else:
            backdrop = DisplayFrames(self.recording.frames).image(self.frames[0], DisplayOptions())
        return plot_trajectories(self.recording, self, backdrop)

    def image_size(self) -> tuple[int, ...] | None:
        """Return the height and the width of the video, or None if it is not at hand."""
        frames = self.recording.frames
        return (
            None
            if isinstance(frames, MissingFrames) or not frames.has_images
            else frames.size_of(0)[-2:]
        )


def with_recording(
    tracks: Tracks,
    recording: Recording,
    timing: Timing | None,
    made_by: Mapping[str, Any] | None = None,
) -> RecordingTracks:
    """Return the same points as `RecordingTracks`."""
    own = {each.name: getattr(tracks, each.name) for each in fields(Tracks)}
    known: dict[str, Any] = {"times": timing.times, "time_source": timing.source} if timing else {}
    return RecordingTracks(**own | known, recording=recording, made_by=made_by)


def study_of(every: list[RecordingTracks], values: Mapping[str, Any] | None = None) -> Study:
    """Return a study of these tracks, as a project file with these `values` would describe it."""
    from regpose_adapters.io.yaml_file import YamlFile

    known = {x.recording.name: Timing(x.times, x.time_source) for x in every if x.times is not None}
    file = YamlFile(inputs.ARGUMENTS, dict(values or {}))
    return Study(file, [each.recording for each in every], known_times=known)


def format_of(path: str | PathLike[str]) -> str:
    """Return the format that a file's suffix stands for."""
    if (format := _BY_SUFFIX.get(Path(path).suffix.lower())) is None:
        raise RegposeError(
            f"{path}: its name does not show the format. End it in {', '.join(_BY_SUFFIX)}, or "
            'give a format such as "dlc-analysis".'
        )
    return format


def _labels_among(tracks: Tracks) -> Tracks | None:
    labels = tracks.take(np.flatnonzero(tracks.given.any((1, 2))))
    return replace(labels, source=labels.source * labels.given) if len(labels.frames) else None


def load_tracks(
    source: Any, name: str | None = None, *, fps: float | None = None
) -> RecordingTracks:
    """Read one recording's tracks, with its labels on top and its true times.

    Parameters
    ----------
    source : path or Project
        A project that has been tracked, or a file of tracks from regpose, DeepLabCut or SLEAP.
    name : str, optional
        The recording's name, if there are several.
    fps : float, optional
        The frame rate, for a file whose video is not found.

    Returns
    -------
    RecordingTracks
    """
    project = inputs.project_at(source)
    dataset = project.load() if project else read_labels(absolute(Path(source)))
    videos = [each for each in dataset.recordings if each.frames.ordered] or dataset.recordings
    if name is None and len(videos) != 1:
        names = ", ".join(each.name for each in videos)
        raise RegposeError(f"{source} has {len(videos)} recordings. Name one of: {names}.")
    recording = videos[0] if name is None else dataset.recording(name)
    name, made_by = recording.name, None
    tracked = stored_results(project, recording) if project else predictions(dataset, name)
    if tracked is None or (clip := make_clip(dataset, recording, tracked)) is None:
        raise RegposeError(f"{source} has no tracks of {name}. Run `regpose propagate` first.")
    tracks = clip.tracks()
    if project:
        made_by = result_provenance(project, name)
        if problem := result_problem(project, dataset, name):
            warn(problem)
    if fps:
        count = max(len(recording.frames), tracks.frames[-1] + 1)
        timing: Timing | None = Timing(np.arange(count) / fps, "the setting fps")
    elif project:
        timing = Study.of(project, dataset.recordings).timing(recording)
    elif (times := dataset.times.get(name)) is not None:
        timing = Timing(times, Path(source).name)
    else:
        timing = timing_of(recording.frames)
    return with_recording(tracks, recording, timing, made_by)
