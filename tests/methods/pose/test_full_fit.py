"""The default fit, with pretrained weights: shortened, and on simulated animals."""

from dataclasses import replace

import numpy as np
import pytest

from regpose import ArrayFrames, Recording, Settings, Tracks
from regpose.api import track_recording
from regpose.engine import dump_model, fit, load_model
from regpose.nn.weights import backbone_available
from regpose_adapters import open_project, read_labels
from tests.drawn import blobs, draw
from tests.support import REPOSITORY, need

EXAMPLE = REPOSITORY / "examples/mouse"


@pytest.fixture(scope="module", autouse=True)
def weights():
    need(backbone_available(Settings()), "the pretrained weights cannot be downloaded")


def test_the_example_is_tracked_by_the_teacher_and_by_what_it_taught():
    (recording,) = open_project(EXAMPLE).load().recordings
    truth = read_labels(EXAMPLE / "truth.csv").recordings[0].labels
    settings = Settings(training_steps=150, scale=1)
    model = load_model(dump_model(fit([recording], settings)), settings)
    (part,) = model.parts
    assert part.keypoint_detector.backbones.dinov2 and part.pseudo_labels > 10
    assert part.for_video.keypoint_detector.backbones.dinov2 is None

    shown = truth.frames[7::40]
    stills = ArrayFrames([recording.frames.original(t) for t in shown], ordered=False)
    for tracked, wanted in (
        (recording, truth),
        (replace(recording, frames=stills, labels=None), truth.on_frames(shown)),
    ):
        gaps = np.linalg.norm(track_recording(model, tracked).positions - wanted.positions, axis=-1)
        assert (gaps[wanted.visible] < 5).mean() > 0.85


def test_a_head_fixed_animals_paws_are_told_apart_by_colour():
    rng = np.random.default_rng(0)
    floor, (y, x) = draw((96, 128), blobs((96, 128))) / 3, np.indices((96, 128))
    truth = np.tile([(14.0, 20), (60, 65), (60, 65), (114, 22)], (40, 1, 1))
    swing = rng.uniform(8, 24, 40) * np.resize([1, -1, -1], 40)
    truth[:, 1:3] += np.stack([np.outer(swing, [1, -1]), rng.uniform(-8, 8, (40, 2))], -1)
    colours = [
        (150, 150, 150),
        (200, 50, 50),
        (50, 126, 50),
        (60, 60, 200),
    ]  # The paws' grey is one.
    spots = np.exp(
        -((x - truth[..., 0, None, None]) ** 2 + (y - truth[..., 1, None, None]) ** 2) / 30
    )
    images = (floor[..., None] + np.einsum("nkyx,kc->nyxc", spots, colours)).clip(0, 255)
    labels = Tracks.from_labels(range(10), truth[:10], ["nose", "red", "green", "tail"])
    recording = Recording("rig", ArrayFrames(images.astype(np.uint8), ordered=False), labels)
    model = fit([recording], Settings(fit="fast", training_steps=200, scale=1))
    assert model.describe()["Body"].endswith("fixed in the image")
    gaps = np.linalg.norm(track_recording(model, recording).positions[10:, 0] - truth[10:], axis=-1)
    assert (gaps < 4).mean() > 0.95


def test_a_student_learns_a_lone_keypoint_and_is_kept():
    (recording,) = open_project(EXAMPLE).load().recordings
    truth = read_labels(EXAMPLE / "truth.csv").recordings[0].labels
    model = fit(
        [recording], Settings(keypoints=["snout"], training_steps=250, teacher_backbone=None)
    )
    assert model.parts[0].student.is_small
    gaps = np.linalg.norm(
        track_recording(model, recording).positions[:, 0, 0] - truth.positions[:, 0, 0], axis=-1
    )
    assert (gaps < 5).mean() > 0.85
