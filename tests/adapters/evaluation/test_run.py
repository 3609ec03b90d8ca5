import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from regpose import ArrayFrames, Recording, Settings, engine
from regpose.api import track_recording
from regpose.methods.pose.segments import MARGIN
from regpose.simulation.mouse.simulator import simulate_mouse
from regpose_adapters import open_project, propagate_project, read_results
from regpose_adapters.evaluation import splits, trials
from regpose_adapters.evaluation.run import evaluate_project
from regpose_adapters.evaluation.splits import Split
from regpose_adapters.evaluation.tracking import track_around
from regpose_adapters.evaluation.trials import run_trial
from tests.runs import assert_same
from tests.scores import mouse_project


def quiet(*_):
    pass


def refuse(*_):
    raise AssertionError("Nothing should be fitted.")


def test_a_stored_trial_is_not_reused_by_other_code(monkeypatch):
    mouse = simulate_mouse(4, (96, 96))
    split = Split((Recording("mouse", mouse.frames, mouse.labels(1)),), {})
    before = trials.trial_key(split, Settings())
    assert trials.trial_key(split, Settings()) == before
    monkeypatch.setattr(trials, "engine_digest", lambda: "upgraded")
    assert trials.trial_key(split, Settings()) != before


def test_corrupting_held_out_labels_changes_neither_positions_nor_confidence(tmp_path):
    """With four frames left to learn from, the fit leaves one out to calibrate on."""
    path = mouse_project(tmp_path, "{backbone: null, training_steps: 10}", frames=12, labelled=5)

    def first_fold(name):
        project = open_project(path)
        whole = Split.of_labels(project.load().recordings, project.settings)
        split = splits.folds(whole, project.settings, 5)[0]
        return split, run_trial(
            split, project.settings, tmp_path / name, "", quiet, keep_names=True
        )

    split, honest = first_fold("honest")
    table = pd.read_csv(tmp_path / "labels.csv")
    held = table.frame.isin(split.truth["mouse"].frames)
    table.loc[held, ["x", "y"]] = np.random.default_rng(0).uniform(1, 90, (held.sum(), 2))
    table.to_csv(tmp_path / "labels.csv", index=False)
    spoiled, corrupted = first_fold("corrupted")
    assert not np.allclose(spoiled.truth["mouse"].positions, split.truth["mouse"].positions)
    assert np.isfinite(honest.tracks["mouse"].positions).all()
    assert_same(corrupted.tracks["mouse"], honest.tracks["mouse"])
    assert corrupted.tolerance_px == honest.tolerance_px


def test_every_label_is_scored_once_and_a_wrong_one_is_the_worst_frame(tmp_path, monkeypatch):
    project = open_project(mouse_project(tmp_path))
    table = pd.read_csv(tmp_path / "labels.csv")
    frame = table.frame.unique()[2]
    table.loc[(table.frame == frame) & (table.keypoint == "tail_tip"), ["x", "y"]] = 2
    table.to_csv(tmp_path / "labels.csv", index=False)
    result = evaluate_project(project)
    assert (result.folds, result.scored_frames) == (4, 4)
    assert result.accuracy.points == project.load().recordings[0].labels.placed.sum()
    assert 0 < result.accuracy.median_error_px < 3
    worst = max(result.worst_frames, key=lambda each: each.worst_error_px)
    assert worst.worst_keypoint == "tail_tip" and worst.worst_error_px > 30
    assert [(p.labelled_frames, p.scored_frames) for p in result.curve] == [(1, 3), (3, 4)]

    monkeypatch.setattr(engine, "fit", refuse)
    assert evaluate_project(project) == result
    assert evaluate_project(project, within=500).accuracy.pck == 1


def test_truth_scores_what_propagate_gives_and_reuses_it(tmp_path, monkeypatch):
    project, truth = open_project(mouse_project(tmp_path)), tmp_path / "truth.csv"
    fresh = evaluate_project(project, truth=truth, curve=False)
    propagate_project(project)
    tracks, true = read_results(project, "mouse"), simulate_mouse(24, (128, 96)).truth
    errors = np.linalg.norm(tracks.positions - true.positions, axis=-1)[
        true.visible & ~tracks.given
    ]
    assert fresh.scored_frames == 20
    assert fresh.accuracy.mean_error_px == pytest.approx(errors.mean(), abs=1e-3)

    next((project.output / "evaluation/trials").iterdir()).unlink()
    monkeypatch.setattr(engine, "fit", refuse)
    assert evaluate_project(project, truth=truth, curve=False) == fresh
    assert json.loads((project.output / "evaluation/report.json").read_text())["method"] == "truth"


class Watched(ArrayFrames):
    def __init__(self, images, **options):
        super().__init__(images, **options)
        self.read_frames = set()

    def original(self, index):
        self.read_frames.add(index)
        return super().original(index)


@pytest.fixture(scope="module")
def pair():
    """Two mice and a model of them."""
    simulation = simulate_mouse(20, (128, 96), animals=2)
    recording = Recording("pair", ArrayFrames(simulation.array()), simulation.labels(3))
    return recording, engine.fit([recording], Settings(backbone=None, training_steps=10))


def test_only_the_frames_around_a_wanted_one_are_read_from_a_long_video(pair):
    recording, model = pair
    video = Watched([recording.frames.original(0)] * 100_000)
    tracks = track_around(model, replace(recording, frames=video), [50_000], quiet, run_up=2)
    assert tracks.frames.tolist() == [*range(49_998, 50_003)]
    assert len(video.read_frames) < 30 + 2 * MARGIN


def test_several_animals_are_followed_from_label_to_label_as_in_a_whole_run(pair):
    recording, model = pair
    first, second, _ = recording.labels.frames
    tracks = track_around(model, recording, [first + 2], quiet, keep_names=True, run_up=1)
    assert tracks.frames.tolist() == [*range(first, second + 1)]
    whole = track_recording(model, recording).on_frames([first + 2])
    np.testing.assert_array_equal(tracks.on_frames([first + 2]).positions, whole.positions)


def test_other_stills_are_passed_over(pair):
    recording, model = pair
    stills = Watched([recording.frames.original(t) for t in range(20)], ordered=False)
    tracks = track_around(model, replace(recording, frames=stills), [1], quiet)
    assert set(tracks.frames[tracks.source.any((1, 2))]) == {1, *recording.labels.frames}
