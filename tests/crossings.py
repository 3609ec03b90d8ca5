"""Drawn animals that cross each other again and again, with tracks that are planted."""

from dataclasses import replace
from functools import cache

import av
import cv2
import numpy as np

from regpose import ArrayFrames, Recording, Settings, Source, Tracks, engine
from regpose.core.tracks import POINT_ARRAYS
from regpose.methods.pose.fitting.identities import fit_embedding
from regpose_adapters import open_project
from regpose_adapters.io.fingerprints import Inputs
from regpose_adapters.running.jobs import Job
from regpose_adapters.simulation.project import write_table

KEYPOINTS, NAMES = ("nose", "back", "tail"), ("ann", "bob")
PERIOD = 60  # frames from one crossing to the next. The first is at frame 30.
SAME_GREY = (200, 60, 60), (60, 131, 60)
ALIKE = (90, 90, 90), (90, 90, 90)


def crossing_animals(frames=240, coats=SAME_GREY, seed=0, slowing=0):
    """Return the video, and the tracks of a tracker that is never wrong.

    With `slowing` they meet slowly, so that motion hardly tells whether they pass or turn back.
    """
    swing = np.cos(np.pi * np.arange(frames) / PERIOD)
    swing *= 45 * np.abs(swing) ** slowing
    centres = np.stack([80 + swing + 39.7j, 80 - swing + 40.3j], 1)
    points = centres[..., None] + np.array([15, 0, -15])
    positions = np.stack([points.real, points.imag], -1)
    video = np.random.default_rng(seed).normal(220, 3, (frames, 80, 160, 3)).astype(np.uint8)
    for image, poses in zip(video, positions.round().astype(int).tolist(), strict=True):
        for (nose, _, tail), coat in zip(poses, coats, strict=True):
            cv2.line(image, nose, tail, coat, 10)
    truth = Tracks.from_labels(range(frames), positions, KEYPOINTS, NAMES)
    apart = np.abs(swing)[:, None, None] > 8
    confidence = np.where(apart, 0.95, 0.6) * truth.visible
    return video, replace(truth, source=truth.visible * Source.TRACKED, confidence=confidence)


def exchanged(tracks, *frames):
    """Return a copy in which the two animals change slots at each of these frames."""
    tracks = tracks.on_frames(tracks.frames)
    for frame in frames:
        for values in (getattr(tracks, name) for name in POINT_ARRAYS):
            values[frame:] = values[frame:, ::-1].copy()
    return tracks


def labels_on(tracks, frames):
    return Tracks.from_labels(frames, tracks.positions[frames], KEYPOINTS, NAMES)


@cache
def model_without_networks(coats=SAME_GREY, learns_names=True):
    """Return a model that can name planted tracks, though it cannot track."""
    video, truth = crossing_animals(coats=coats, seed=1)
    labels = labels_on(truth, [0, 15, 50, 70, 110, 135])
    recording = Recording("day1", ArrayFrames(video), labels)
    model = engine.fit([recording], Settings(selector=False))
    embedding = fit_embedding(model.parts[0], [(recording, labels)]) if learns_names else None
    settings = Settings(backbone=None)
    part = replace(
        model.parts[0], settings=settings, embedding=embedding, instance_detector=object()
    )
    return replace(model, settings=settings, parts=(part,))


def right_names(tracks, truth):
    """Return, for each frame, whether the animals have their own names."""
    return (np.abs(tracks.positions - truth.positions) < 1e-3).all((1, 2, 3))


def write_in_colour(path, video, fps=30):
    path.parent.mkdir(exist_ok=True)
    with av.open(path, "w") as file:
        stream = file.add_stream("libx264", fps, {"crf": "15", "preset": "ultrafast"})
        stream.height, stream.width = video.shape[1:3]
        for image in video:
            file.mux(
                stream.encode(av.VideoFrame.from_ndarray(np.ascontiguousarray(image), "rgb24"))
            )
        file.mux(stream.encode())


def crossing_project(folder, exchanged_at):
    """Return a tracked project of two alike animals, labelled on frame 5, and the truth."""
    video, tracked = crossing_animals(coats=ALIKE, slowing=0.5)
    truth = exchanged(tracked, *exchanged_at)  # They turn back there, and the tracker runs on.
    write_in_colour(folder / "video.mp4", video)
    write_table(
        Recording("video", ArrayFrames(video), labels_on(truth, [5])), folder / "labels.csv"
    )
    (folder / "project.yaml").write_text("labels: labels.csv\nvideos: [video.mp4]\n")
    plant_named(project := open_project(folder), tracked)
    return project, truth


def plant_named(project, tracks):
    """Name these tracks, and store them as if they had just been propagated."""
    dataset = project.load()
    recording = dataset.recording("video")
    stamp = Inputs(dataset.recordings, project.settings).stamp(recording)
    tracks = tracks.with_names(dataset.skeleton, dataset.individuals)
    Job(project, recording, stamp).store(
        engine.finalize(model_without_networks(ALIKE), recording, [tracks])
    )
