"""Carrying labelled cells through a recording."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from regpose.frames import Recording
from regpose.geometry import Flags
from regpose.nuclei.branches import branches
from regpose.nuclei.course import Course
from regpose.nuclei.matching import Match
from regpose.nuclei.model import NucleiModel
from regpose.nuclei.scene import Scene
from regpose.nuclei.stepping import Cells
from regpose.nuclei.unmixing import Shapes
from regpose.planning.tree import Branching
from regpose.progress import Progress, no_progress
from regpose.propagation.labels import ignored_frames, with_labels
from regpose.propagation.stretches import Stretch, runs_in_time
from regpose.tracks import Tracks

_GLIMMER = 1.5  # times the noise: too faint to find, but enough to see where it is expected
_TRACKED_VARIANCE = 0.4**2


def track_stretch(
    model: NucleiModel, recording: Recording, stretch: Stretch, done: Tracks | None = None
) -> Iterator[Tracks]:
    course, settings = Course(model, recording), model.settings
    ignored = np.flatnonzero(ignored_frames(recording, settings)[stretch.start : stretch.stop])
    if ignored.size and done is None:
        yield course.blank((ignored + stretch.start).tolist())
    for piece in _walk(course, branches(recording, settings, stretch), done):
        if stretch.start <= piece.frames[0] < stretch.stop:
            yield piece


def finish_recording(model: NucleiModel, recording: Recording, pieces: Sequence[Tracks]) -> Tracks:
    tracks = Tracks.joined(pieces)
    known = np.isfinite(tracks.positions[..., 0])
    tracks.confidence[known] = model.confidence(tracks.confidence[known])
    return with_labels(tracks, recording)


def retrack(
    model: NucleiModel,
    recording: Recording,
    frames: range,
    current: Tracks,
    progress: Progress = no_progress,
) -> Tracks:
    """Outward from the labelled frame nearest the middle, where the rest follow the labels."""
    course = Course(model, recording)
    tracks = current.with_names(model.skeleton, model.individuals)
    ignored = ignored_frames(recording, model.settings)
    path = [frame for frame in frames if not ignored[frame]]
    labelled = [frame for frame in path if course.given(frame) is not None] or path
    root = min(labelled, key=lambda frame: abs(frame - np.mean(frames)), default=frames.start)
    points = course.points_in(tracks, root)
    if not (path and points.size and np.isfinite(points).all()):
        return with_labels(tracks.on_frames(frames), recording)
    scene, rest = course.looker.scene(root), Cells(points, 0 * points[:, 0], 0 * points, points)
    slack = replace(rest, variance=rest.variance + _TRACKED_VARIANCE)
    start, found = model.stepper(recording).step(slack, scene, scene, given=course.given(root))
    start = replace(start, velocity=rest.velocity, rest=start.points)
    pieces = [course.blank(sorted(set(frames) - set(path)))]
    pieces.append(course.tracks(root, start, lit(scene, start, found)))
    for side in ([t for t in path if t >= root], [t for t in path if t <= root][::-1]):
        nodes = [Branching(frame, parent, root) for parent, frame in pairwise(side)]
        for piece in _walk(course, nodes, None, {root: start}):
            pieces.append(piece)
            progress("Tracking", len(pieces) - 1, len(path))
    return finish_recording(model, recording, pieces)


def lit(scene: Scene, cells: Cells, found: Match | None) -> Flags:
    glimmers = scene.brightness(cells.points) > _GLIMMER
    return glimmers if found is None else glimmers | (found.chance > 0.5)


def _walk(
    course: Course,
    nodes: Sequence[Branching],
    done: Tracks | None,
    known: dict[int, Cells] | None = None,
) -> Iterator[Tracks]:
    """Each frame's tracks. It starts from its parent as stored, so resuming changes nothing."""
    stepper, known = course.model.stepper(course.recording), dict(known or {})
    in_time = runs_in_time(course.recording, course.model.settings)
    finished = set() if done is None else set(done.frames.tolist())
    children = Counter(node.parent for node in nodes if node.parent != node.frame)
    scenes = course.looker.scenes([node.frame for node in nodes if node.frame not in finished])
    last: dict[int, Scene] = {}
    shapes: dict[int, Shapes | None] = {}
    for frame, parent, root in nodes:
        before = course.anchored(frame) if frame == parent else known[parent]
        if done is not None and frame in finished:
            piece = done.on_frames([frame])
        else:
            scene, cells, found = next(scenes), before, None
            if frame != parent:
                source = last.get(parent) or course.looker.scene(parent)
                if root not in shapes:
                    shapes[root] = course.shapes(root, before.rest)
                cells, found = stepper.step(
                    before, source, scene, given=course.given(frame), shapes=shapes[root]
                )
            last = {frame: scene}
            yield (piece := course.tracks(frame, cells, lit(scene, cells, found)))
        points = course.points_in(piece, frame)
        variance = piece.confidence[0, course.placed].astype(float)
        velocity = (points - before.points) * (in_time and frame != parent)
        children[parent] -= frame != parent
        if not children[parent]:
            known.pop(parent, None)
        if children[frame]:
            known[frame] = Cells(points, variance, velocity, before.rest)
