"""The default fit, with pretrained weights: shortened, and on simulated animals."""

import json
import os
import pickle
import shutil
import subprocess
import sys
import time
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest

from regpose import ArrayFrames, LiveTracker, Recording, Settings, Tracks
from regpose.api import track_recording
from regpose.engine import dump_model, fit, load_model
from regpose.methods.pose import segments
from regpose.methods.pose.detection.instance_detector import HeatmapInstanceDetector
from regpose.methods.pose.tracking.arrivals import ChangeDetector
from regpose.nn.weights import backbone_available
from regpose_adapters import open_project, processes, propagate_project, read_labels
from regpose_adapters.formats.model_file import content_digest, write_model
from regpose_adapters.running import helpers, trackers
from tests.drawn import blobs, draw
from tests.runs import assert_same, stored
from tests.support import REPOSITORY, need

EXAMPLE = REPOSITORY / "examples/mouse"


@pytest.fixture(scope="module", autouse=True)
def weights():
    need(backbone_available(Settings()), "the pretrained weights cannot be downloaded")


@pytest.fixture(scope="module")
def example():
    """The example's recording, its true tracks, and a model that has been stored and loaded."""
    (recording,) = open_project(EXAMPLE).load().recordings
    truth = read_labels(EXAMPLE / "truth.csv").recordings[0].labels
    settings = Settings(training_steps=300, scale=1)
    return recording, truth, load_model(dump_model(fit([recording], settings)), settings)


def share_right(tracks, truth):
    return (np.linalg.norm(tracks.positions - truth.positions, axis=-1)[truth.visible] < 5).mean()


def test_the_example_is_tracked_by_the_teacher_and_by_what_it_taught(example):
    recording, truth, model = example
    (part,) = model.parts
    assert part.keypoint_detector.backbones.dinov2 and part.pseudo_labels > 10
    assert part.for_video.keypoint_detector.backbones.dinov2 is None

    shown = truth.frames[7::40]
    stills = ArrayFrames([recording.frames.original(t) for t in shown], ordered=False)
    for tracked, wanted in (
        (recording, truth),
        (replace(recording, frames=stills, labels=None), truth.on_frames(shown)),
    ):
        assert share_right(track_recording(model, tracked), wanted) > 0.85


def test_the_selector_finds_an_animal_that_the_instance_student_misses(example, monkeypatch):
    recording, truth, model = example
    find = HeatmapInstanceDetector.find
    student = model.parts[0].instance_student
    monkeypatch.setattr(
        HeatmapInstanceDetector,
        "find",
        lambda own, *rest: [] if own is student else find(own, *rest),
    )
    monkeypatch.setattr(ChangeDetector, "largest_change", lambda *_: None)
    unlabelled = replace(recording, labels=None)
    tracks = track_recording(model, unlabelled)
    assert tracks.visible[0].any() and share_right(tracks, truth) > 0.85
    assert LiveTracker(model).track(recording.frames.original(0)).visible.any()


def test_a_loaded_model_can_be_pickled_and_stored_again_unchanged(example):
    model = example[2]
    arrays = dump_model(model)
    again = dump_model(pickle.loads(pickle.dumps(load_model(arrays, model.settings))))
    assert content_digest(again) == content_digest(arrays)


@pytest.fixture
def saved_project(example, tmp_path):
    """A project that tracks the example's video with the saved model."""
    write_model(tmp_path / "model.h5", example[2], "key", example[2].settings)
    keys = {"videos": [str(example[0].frames.files[0])], "settings": {"model": "model.h5"}}
    (path := tmp_path / "project.yaml").write_text(json.dumps(keys))
    return path


def test_a_saved_model_tracks_a_familiar_video_without_torch(saved_project):
    script = (
        "import sys; from regpose_adapters import propagate_project\n"
        "assert not propagate_project(sys.argv[1]).problems and 'torch' not in sys.modules"
    )
    environment = os.environ | {"REGPOSE_DEVICE": "cpu"}
    subprocess.run([sys.executable, "-c", script, saved_project], check=True, env=environment)


@pytest.mark.parametrize("helper", ["works", "warns", "dies"])
def test_a_helper_process_changes_no_track(saved_project, example, monkeypatch, helper):
    monkeypatch.setattr(segments, "_LONGEST", 80)
    (report,) = propagate_project(saved_project).recordings
    alone, track_unit, here = stored(saved_project, report.name), trackers.track_unit, []
    shutil.rmtree(saved_project.parent / "results")
    signal = saved_project.parent / "helper has a unit"
    action = {"works": "pass", "warns": "warn('From the helper.')", "dies": "os._exit(1)"}[helper]
    program = f"""
import os, regpose_adapters.running.helper_process as p
from regpose.errors import warn
def track(*arguments, usual=p.track_unit):
    open({str(signal)!r}, "w").close()
    {action}
    usual(*arguments)
p.track_unit = track
p.main()"""

    def after_the_helper(model, unit, on_frames):
        deadline = time.monotonic() + 120
        while not signal.exists():
            assert time.monotonic() < deadline
            time.sleep(0.05)
        here.append(unit)
        track_unit(model, unit, on_frames)

    monkeypatch.setattr(trackers, "track_unit", after_the_helper)
    monkeypatch.setattr(processes, "_PROGRAM", program)
    monkeypatch.setattr(helpers, "_FEWEST_FRAMES", 0)
    monkeypatch.setattr(helpers, "usable_cores", lambda: 2)
    with pytest.warns(match="From the helper") if helper == "warns" else nullcontext():
        assert not propagate_project(saved_project).problems
    assert_same(stored(saved_project, report.name), alone)
    count = len(segments.plan_segments(example[0], example[2].settings))
    assert (len(here) == count) == (helper == "dies")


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
