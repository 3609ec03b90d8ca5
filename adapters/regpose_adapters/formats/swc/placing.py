"""Where an SWC file belongs: on which recording and frame, to which neuron, and at what scale."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from regpose import Frames, RegposeError, Settings
from regpose_adapters.formats.swc.file import SwcFile
from regpose_adapters.io.paths import fold_name
from regpose_adapters.io.reading.assembly import Part, part_on, video_part
from regpose_adapters.io.reading.locator import RECORDING_SUFFIXES, MediaLocator
from regpose_adapters.io.reconstruction import Trace
from regpose_adapters.media.base import size_of
from regpose_adapters.media.missing import MissingFrames

# Not `t12`, for T1 to T3 are segments of a larva.
_FRAME_IN_NAME = re.compile(r"(?<![a-z])frame[ _-]?([0-9]{1,9})(?![0-9])", re.I)
_JOINERS = " _-."
_EDGE_SLACK_PX = 1.0


@dataclass(frozen=True, eq=False)
class Placed:
    """An SWC file, with the recording and frame that it belongs to."""

    file: SwcFile
    video: Part
    trace: Trace
    states_frame: bool


def place_files(
    files: Sequence[SwcFile], locator: MediaLocator, settings: Settings | None
) -> list[Placed]:
    """Place the files. Without `settings`, accept anything that a setting could correct."""
    videos = [file.note("video") or _video_in_path(file, locator) for file in files]
    # Beside `day1.swc`, a `day2.swc` whose video has gone must not fall to the video that is left.
    by_path = any(video and not f.note("video") for f, video in zip(files, videos, strict=True))
    candidates: dict[str | None, Part] = {}
    placed = []
    for file, video in zip(files, videos, strict=True):
        if video not in candidates:
            candidates[video] = (
                _named_video(video, locator) if video else _only_video(file, locator, by_path)
            )
        placed.append(each := _place_file(file, candidates[video], settings))
        if settings and not isinstance(each.video.frames, MissingFrames):
            _check_fit(each)
    return placed


def _video_in_path(file: SwcFile, locator: MediaLocator) -> str | None:
    """The recording that its folder is named for, or that its name begins with."""
    names = sorted((recording.name for recording in locator.listed), key=len, reverse=True)
    in_name = (name for name in names if _after(name, file.path.stem) is not None)
    in_folder = (name for name in names if fold_name(name) == fold_name(file.path.parent.name))
    return next(in_name, None) or next(in_folder, None)


def _after(name: str, stem: str) -> str | None:
    start, rest = stem[: len(name)], stem[len(name) :]
    return rest if fold_name(start) == fold_name(name) and rest[:1] in _JOINERS else None


def _named_video(video: str, locator: MediaLocator) -> Part:
    for recording in locator.listed:
        if fold_name(recording.name) == fold_name(video):
            return part_on(recording.name, recording.frames, [], None)
    if not video.lower().endswith(RECORDING_SUFFIXES):
        return video_part(video, video, locator.videos_called(video), [], locator)
    name = re.split(r"[/\\]", video)[-1].rpartition(".")[0]
    return video_part(name, video, locator.videos(video), [], locator)


def _only_video(file: SwcFile, locator: MediaLocator, others_say: bool) -> Part:
    if len(locator.listed) == 1 and not others_say:
        return _named_video(locator.listed[0].name, locator)
    if not locator.listed and locator.videos_called(stem := _without_frame(file.path.stem)):
        return _named_video(stem, locator)
    problem = f"{file.path} names no video. Give it one under `videos` in project.yaml."
    if locator.listed:
        name = locator.listed[0].name
        problem = (
            f"{file.path} does not say which video it was traced on. Begin its name with the "
            f"video's, as in {name}_{file.path.name}, or add a line such as `# video: {name}`."
        )
    return Part(_without_frame(file.path.stem) or "trace", MissingFrames(problem, 0))


def _without_frame(stem: str) -> str:
    parts = (part.strip(_JOINERS) for part in _FRAME_IN_NAME.split(stem)[::2])
    return "_".join(filter(None, parts))


def _place_file(file: SwcFile, video: Part, settings: Settings | None) -> Placed:
    stem, settings = file.path.stem, settings or Settings()
    in_name = _FRAME_IN_NAME.search(stem)
    frames = {file.frame, in_name and int(in_name[1])} - {None}
    if len(frames) > 1:
        raise RegposeError(
            f"{file.path}, line {file.notes['frame'][0]}: this says frame {file.frame}, but the "
            "file's name says another. Correct one of them."
        )
    if (neuron := file.note("neuron")) is None:
        rest = _after(video.name, stem)
        neuron = _without_frame(stem if rest is None else rest)
    frame = next(iter(frames), settings.trace_frame)
    assert frame is not None
    trace = Trace(file.path, neuron, frame, file.nodes, _pixel_size(file, video.frames, settings))
    tracked = file.note("tracked") == file.nodes.digest
    return Placed(file, video, replace(trace, tracked=tracked), bool(frames))


def _pixel_size(file: SwcFile, frames: Frames, settings: Settings) -> tuple[float, ...] | None:
    if file.is_ours or settings.trace_units is None:
        return file.pixel_size
    if settings.trace_units == "pixels":
        return None
    size = settings.voxel_size or file.pixel_size or frames.voxel_size
    if size is None and not isinstance(frames, MissingFrames):
        raise RegposeError(
            f"{file.path} is in micrometres, by the setting `trace_units`, but the video does not "
            "say how large a pixel is. Set `voxel_size`, such as [0.5, 0.5, 2]."
        )
    # An image has no slices, so its trace's z can stay as it is.
    return size and (*size, 1.0)[:3]


def _check_fit(placed: Placed) -> None:
    file, trace, name, frames = placed.file, placed.trace, placed.video.name, placed.video.frames
    if trace.frame >= len(frames):
        remedy = "its name or its `# frame:` line" if placed.states_frame else "`trace_frame`"
        raise RegposeError(
            f"{file.path} is traced on frame {trace.frame}, but the last frame of '{name}' is "
            f"{len(frames) - 1}, counting from 0. Correct {remedy}."
        )
    if file.is_ours:  # Its unit is beyond doubt, and a tracked branch may leave the image.
        return
    size, points = np.array(size_of(frames, trace.frame)[::-1]), trace.pixels[:, : frames.ndim]
    outside = ((points < -_EDGE_SLACK_PX) | (points > size - 1 + 2 * _EDGE_SLACK_PX)).any(-1)
    for node in np.flatnonzero(outside)[:1]:
        place = ", ".join(f"{value:g}" for value in points[node].round(1))
        more = f", and so do {outside.sum() - 1:,} more" if outside.sum() > 1 else ""
        raise RegposeError(
            f"{file.where(node)}: node {file.nodes.ids[node]} lies at pixel ({place}), outside the "
            f"{' × '.join(map(str, size))} image of '{name}'{more}. Check that it was traced on "
            "this video, and the settings `trace_units` and `voxel_size`."
        )
