"""Only what changed is redone, and nothing stale passes for fresh."""

import shutil

import cv2
import numpy as np
import pandas as pd
import pytest

from regpose_adapters import open_project, propagate_project
from regpose_adapters.formats import model_file
from regpose_adapters.results import models, result_problem, store
from regpose_adapters.running import load_model
from tests.runs import assert_same, edit_project, result_files, stored

EVERY = set(range(24))


@pytest.fixture
def tracked(project, engine):
    propagate_project(project)
    engine.forget()
    return project


def problem(path, name):
    project = open_project(path)
    return result_problem(project, project.load(), name)


def move_a_label(path):
    table = pd.read_csv(path.parent / "labels.csv")
    table.loc[0, "x"] += 0.01
    table.to_csv(path.parent / "labels.csv", index=False)


def swap_videos(path, target, source):
    shutil.copyfile(path.parent / source, path.parent / target)


def test_a_first_run_fits_once_and_tracks_every_recording(project, engine):
    assert "not been tracked" in problem(project, "day2")
    report = propagate_project(project)
    assert (engine.fits, engine.tracked) == (1, {"mouse": EVERY, "day2": EVERY})
    assert {(r.name, r.frames, r.doubtful_frames) for r in report.recordings} == {
        ("mouse", 24, 6),
        ("day2", 24, 6),
    }
    assert problem(project, "day2") is None
    assert not list(report.output.glob("checkpoints/*"))


def test_a_second_run_does_nothing_and_still_says_what_was_chosen(tracked, engine):
    before = result_files(tracked)
    report = propagate_project(tracked)
    assert (engine.fits, engine.tracked) == (0, {})
    assert all(recording.reused for recording in report.recordings) and "Offset" in report.chosen
    assert result_files(tracked) == before


def test_a_moved_project_or_another_device_keeps_the_results(tracked, engine, tmp_path):
    moved = shutil.copytree(tracked.parent, tmp_path / "moved", copy_function=shutil.copyfile)
    propagate_project(open_project(moved / "project.yaml", {"device": "cpu"}))
    assert (engine.fits, engine.tracked) == (0, {})


def test_a_new_video_with_its_own_crop_costs_only_that_video(tracked, engine):
    swap_videos(tracked, "day3.mp4", "day2.mp4")
    edit_project(tracked, videos=["*.mp4"], settings={"crop": {"day3": [0, 60, 0, 60]}})
    propagate_project(tracked)
    assert (engine.fits, engine.tracked) == (0, {"day3": EVERY})


def test_a_replaced_video_is_stale_and_is_tracked_alone(tracked, engine):
    swap_videos(tracked, "day2.mp4", "mouse.mp4")
    assert "video" in problem(tracked, "day2") and problem(tracked, "mouse") is None
    propagate_project(tracked)
    assert (engine.fits, engine.tracked) == (0, {"day2": EVERY})


def test_a_repainted_mask_is_a_change(project, engine):
    edit_project(project, settings={"mask": {"day2": "mask.png"}})
    for edge in (4, 5):
        engine.forget()
        mask = np.pad(np.full((64 - 2 * edge,) * 2, 255, np.uint8), edge)
        cv2.imwrite(str(project.parent / "mask.png"), mask)
        propagate_project(project)
    assert (engine.fits, engine.tracked) == (0, {"day2": EVERY})


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (move_a_label, "the labels have changed"),
        (lambda path: swap_videos(path, "mouse.mp4", "day2.mp4"), "a labelled recording"),
        (lambda path: edit_project(path, settings={"gamma": 0.8}), "`gamma`"),
        (lambda path: edit_project(path, settings={"seed": 1}), "`seed`"),
    ],
)
def test_what_the_model_rests_on_makes_everything_stale(tracked, engine, change, reason):
    change(tracked)
    assert reason in problem(tracked, "day2")
    propagate_project(tracked)
    assert (engine.fits, engine.tracked) == (1, {"mouse": EVERY, "day2": EVERY})
    assert problem(tracked, "day2") is None


def test_recordings_left_out_of_a_refit_stay_stale(tracked, engine):
    move_a_label(tracked)
    propagate_project(tracked, videos=["mouse"])
    assert problem(tracked, "mouse") is None and "labels" in problem(tracked, "day2")


def test_a_seed_for_one_run_is_not_stale_but_is_not_reused_without_it(project, engine):
    propagate_project(open_project(project, {"seed": 7}))
    assert problem(project, "day2") is None
    propagate_project(project)
    assert engine.fits == 2


def test_the_offline_fallback_is_kept_only_until_the_backbone_can_be_had(project, engine):
    engine.online = False
    propagate_project(project)
    engine.forget()
    assert propagate_project(project).lacks_backbone
    assert (engine.fits, engine.tracked) == (0, {})
    engine.online = True
    assert not propagate_project(project).lacks_backbone
    assert (engine.fits, engine.tracked) == (1, {"mouse": EVERY, "day2": EVERY})


def test_another_release_keeps_the_tracks_but_not_the_model(tracked, engine, monkeypatch):
    monkeypatch.setattr(model_file, "version", lambda name: "99")
    swap_videos(tracked, "day2.mp4", "mouse.mp4")
    propagate_project(tracked)
    assert (engine.fits, engine.tracked) == (1, {"day2": EVERY})


def test_damaged_files_are_computed_again(tracked, engine):
    project, expected = open_project(tracked), stored(tracked, "day2")
    for path in (models.model_path(project), store.tracks_path(project, "day2")):
        path.write_bytes(path.read_bytes()[:900])
    assert "damaged" in problem(tracked, "day2")
    propagate_project(tracked)
    assert (engine.fits, engine.tracked) == (1, {"day2": EVERY})
    assert_same(stored(tracked, "day2"), expected)


def test_the_last_model_can_be_loaded_after_the_labels_change(project, engine):
    assert load_model(open_project(project)) is None
    propagate_project(project)
    move_a_label(project)
    assert load_model(open_project(project)).offset == stored(project, "day2").positions[0, 0, 0, 1]
