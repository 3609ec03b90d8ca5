"""Carrying each label of a video to the frames around it, by registration."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from regpose.core.frames import Recording
from regpose.core.geometry import Flags, Floats, length
from regpose.core.labels import ignored_frames
from regpose.imaging.preprocessing import FramePreprocessor, PreprocessedFrame
from regpose.interface.segments import runs_in_time
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.poses import FrameLabels
from regpose.methods.pose.references import Reference
from regpose.methods.pose.tracking import registration


def with_neighbours(
    model: GroupModel,
    references: Sequence[Reference],
    recordings: Sequence[Recording],
    *,
    colour: bool,
) -> list[Reference]:
    """Return the references, each with the nearby frames to which its labels could be carried."""
    parameters, by_name = model.parameters.carrying, {each.name: each for each in recordings}
    frames = [list(same) for _, same in groupby(references, lambda x: (x.recording, x.frame))]
    step, result = -(-4 * len(frames) // parameters.most_frames), []
    for index, animals in enumerate(frames):
        recording, number = by_name[animals[0].recording], animals[0].frame
        if index % step or not runs_in_time(recording, model.settings):
            result += animals
            continue
        # The last entry stands for the frames beyond both ends of the video.
        barred = np.append(ignored_frames(recording, model.settings), True)
        barred[recording.labels.frames if recording.labels else []] = True
        reader, found = FramePreprocessor(recording, model.settings, colour=colour), []
        for direction in (-1, 1):
            numbers = (number + direction * np.arange(1, parameters.reach + 1)).clip(
                -1, len(barred) - 1
            )
            numbers = numbers[~np.logical_or.accumulate(barred[numbers])].tolist()
            images = reader.at(numbers)
            if animals[0].zoom != 1:
                images = [image.shrunk(animals[0].zoom) for image in images]
            carried = list(_carry(model, animals, numbers, images))
            # Adjacent frames are nearly copies, so only the furthest and one halfway are kept.
            found += [carried[n] for n in sorted({len(carried) // 2, len(carried) - 1}) if carried]
        result += [
            replace(animal, neighbours=tuple(each[row] for each in found if row in each))
            for row, animal in enumerate(animals)
        ]
    return result


def _carry(
    model: GroupModel,
    animals: Sequence[Reference],
    numbers: Sequence[int],
    images: Sequence[PreprocessedFrame],
) -> Iterator[dict[int, Reference]]:
    """Yield the animals that pass the checks in each image, by their row, until none does."""
    labels = [FrameLabels(x.pose, np.isfinite(x.pose[:, 0]), x.hidden) for x in animals]
    states = [registration.take_labels(model, animals[0].image, each) for each in labels]
    for index, image in enumerate(images):
        states = [registration.register(model, image, state) for state in states]
        way_back = [*images[:index][::-1], animals[0].image]
        poses = np.array([state.pose.positions for state in states])
        passed = {}
        for row, (animal, state) in enumerate(zip(animals, states, strict=True)):
            kept = _returns(model, state, image, way_back, animal.pose)
            if kept.sum() >= max(
                2, model.parameters.carrying.least_points * labels[row].placed.sum()
            ):
                pose, others = np.where(kept[:, None], poses[row], np.nan), np.delete(poses, row, 0)
                # A hidden point may show by now, so nothing is known of it.
                hidden = animal.hidden & ~image.holds(poses[row])
                passed[row] = replace(
                    animal,
                    image=image,
                    frame=numbers[index],
                    pose=pose,
                    hidden=hidden,
                    others=others,
                )
        if not passed:
            return
        yield passed


def _returns(
    model: GroupModel,
    state: registration.Registered,
    image: PreprocessedFrame,
    way_back: Sequence[PreprocessedFrame],
    labelled: Floats,
) -> Flags:
    """Return which points match well, and arrive at their labels when registered back."""
    parameters, back = model.parameters.carrying, registration.take_key(model, image, state.pose)
    for each in way_back:
        back = registration.register(model, each, back)
    near = length(back.pose.positions - labelled) < parameters.round_trip_error * model.body.size
    sure = state.pose.p_correct > parameters.least_p_correct
    return near & sure & image.holds(state.pose.positions)
