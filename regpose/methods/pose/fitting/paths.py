"""Pseudo-labels from time: tracking short clips, and keeping the points on sure paths."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from regpose.core.frames import Recording
from regpose.errors import RegposeError
from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.interface.segments import runs_in_time
from regpose.methods.pose.body import Place
from regpose.methods.pose.fitting.self_training import Patch
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.poses import Pose
from regpose.methods.pose.tracking.context import RecordingContext
from regpose.methods.pose.tracking.video import find_trajectories
from regpose.settings import Settings


class PathLabel(NamedTuple):
    """An unlabelled animal, with its pose on the path that was chosen over time."""

    recording: Recording
    frame: int
    place: Place
    pose: Pose
    patch: Patch


def label_by_paths(
    model: GroupModel,
    recordings: Sequence[Recording],
    centres: Sequence[tuple[Recording, int]],
    effort: float,
    cut_patch: Callable[[PreprocessedFrame, Place], Patch],
) -> list[PathLabel]:
    """Track the frames around the labels and around these `centres`, and return some."""
    parameters = model.parameters.distillation
    found: list[PathLabel] = []
    contexts = {
        recording: RecordingContext(model, recording)
        for recording in recordings
        if runs_in_time(recording, model.settings)
        and (recording.labels or any(each is recording for each, _ in centres))
    }
    frames = max(2, round(effort * parameters.tracked_animals / model.animals))
    chosen = _choose_frames(contexts, centres, frames, parameters.clip_frames)
    total = sum(map(len, chosen.values())) * model.animals
    step = max(1, round(total / (effort * parameters.path_examples)))
    for recording, numbers in chosen.items():
        context = contexts[recording]
        taught = [frame for each, frame in centres if each is recording]
        with suppress(RegposeError):  # Tracking will report it.
            for clip in np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1):
                wanted = np.union1d(clip[::step], np.intersect1d(clip, taught))
                found += _track_clip(context, clip.tolist(), wanted, cut_patch)
        getattr(recording.frames, "close", lambda: None)()
    return found


def spread_frames(
    recordings: Sequence[Recording], settings: Settings, count: int
) -> list[tuple[Recording, int]]:
    """Return this many frames, spread evenly over the videos."""
    videos = [each for each in recordings if runs_in_time(each, settings)]
    places = (np.arange(count * bool(videos)) + 0.5) * len(videos) / count
    return [(videos[int(x)], int(x % 1 * len(videos[int(x)].frames))) for x in places]


def _choose_frames(
    contexts: dict[Recording, RecordingContext],
    centres: Sequence[tuple[Recording, int]],
    count: int,
    length: int,
) -> dict[Recording, np.ndarray]:
    """Return about `count` frames in clips, first around labels, where paths are surest."""
    anchors = [(recording, t) for recording, each in contexts.items() for t in each.anchors]
    anchors = anchors[:: max(1, -(-2 * len(anchors) * length // count))]
    others = [each for each in centres if each[0] in contexts]
    order = np.argsort(np.arange(len(others)) * 0.618 % 1)  # Any first few are spread evenly.
    chosen: dict[Recording, set[int]] = {}
    for recording, centre in [*anchors, *(others[row] for row in order)]:
        if sum(map(len, chosen.values())) >= count:
            break
        start = max(0, centre - length // 2)
        usable = start + np.flatnonzero(~contexts[recording].ignored[start : start + length])
        chosen.setdefault(recording, set()).update(usable.tolist())
    return {recording: np.array(sorted(numbers)) for recording, numbers in chosen.items()}


def _track_clip(
    context: RecordingContext,
    clip: list[int],
    wanted: np.ndarray,
    cut_patch: Callable[[PreprocessedFrame, Place], Patch],
) -> Iterator[PathLabel]:
    model = context.model
    found = find_trajectories(model, context.stream(clip), len(context.expected), context.zoom)
    for frame in context.stream(wanted.tolist()):
        for each in found:
            row = frame.number - each.numbers[0]
            if 0 <= row < len(each.numbers) and not each.labelled[row]:
                place, pose = each.places.take([row]).items()[0], each.poses[row]
                if each.matches[row] > model.parameters.search.found * model.usual_match:
                    patch = cut_patch(frame.image, place)
                    yield PathLabel(context.recording, frame.number, place, pose, patch)
