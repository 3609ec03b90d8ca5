"""Stills of several mice, which the two students search by themselves."""

import json
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from regpose import ArrayFrames, Recording, Settings, engine
from regpose.api import track_recording
from regpose.nn.weights import backbone_available
from regpose.progress import no_progress
from regpose.simulation.mouse.simulator import simulate_mouse
from regpose_adapters.formats.model_file import write_model
from tests.support import need

pytestmark = pytest.mark.filterwarnings("ignore::regpose.RegposeWarning")

SETTINGS = Settings(training_steps=80, teacher_backbone=None, scale=1.2, identity=False)


@pytest.fixture(scope="module")
def crowd():
    """Twenty stills of four mice with the first ten labelled, all their labels, and a model."""
    need(backbone_available(SETTINGS), "the pretrained weights cannot be downloaded")
    simulation = simulate_mouse(200, (256, 192), animals=4, body_share=0.16)
    truth = simulation.labels(20)
    stills = ArrayFrames(simulation.array()[truth.frames], ordered=False)
    truth = replace(truth, frames=np.arange(20))
    recording = Recording("crowd", stills, truth.take(slice(10)))
    return recording, truth, engine.fit([recording], SETTINGS)


def share_found(model, recording, truth):
    """The share of the unlabelled mice that have a tracked one within 8 px, point for point."""
    found = track_recording(model, recording).positions[12:, None]
    gaps = np.nanmedian(np.linalg.norm(truth.positions[12:, :, None] - found, axis=-1), -1)
    return (gaps < 8).any(-1).mean()


def test_the_students_find_the_animals_and_both_learn_from_more_labels(crowd):
    recording, truth, model = crowd
    assert share_found(model, recording, truth) > 0.6
    more = replace(recording, labels=truth.take(slice(12)))
    updated = engine.update(model, [more], [("crowd", 10), ("crowd", 11)], no_progress)
    before, after = (x.parts[0].instance_student.selector.weights for x in (model, updated))
    assert not np.array_equal(before["maps.weight"], after["maps.weight"])
    assert share_found(updated, more, truth) > 0.6


def test_a_saved_model_searches_a_crowds_stills_without_torch(crowd, tmp_path):
    recording, _, model = crowd
    write_model(tmp_path / "model.h5", model, "key", SETTINGS)
    (tmp_path / "stills").mkdir()
    for number in (14, 16, 18):
        Image.fromarray(recording.frames.original(number)).save(tmp_path / f"stills/{number}.png")
    keys = {"videos": ["stills"], "settings": {"model": "model.h5", "order": "similarity"}}
    (path := tmp_path / "project.yaml").write_text(json.dumps(keys))
    script = (
        "import sys; from regpose_adapters import propagate_project\n"
        "assert not propagate_project(sys.argv[1]).problems and 'torch' not in sys.modules"
    )
    environment = os.environ | {"REGPOSE_DEVICE": "cpu"}
    subprocess.run([sys.executable, "-c", script, path], check=True, env=environment)
