"""The real DeepLabCut, for a few steps on a tiny video."""

import importlib.util
import json
import pickle
from dataclasses import replace

import pandas as pd
import pytest
from click.testing import CliRunner

from regpose import RegposeWarning
from regpose_adapters import open_project, read_labels
from regpose_adapters.io.reading.stills import frame_in_name
from regpose_adapters.training import runner
from regpose_adapters.training.comparison.run import compare_project
from regpose_adapters.training.options import Training
from regpose_adapters.training.processes import run_apart
from regpose_cli.main import main
from tests.scores import mouse_project
from tests.support import need

need(importlib.util.find_spec("deeplabcut"), "deeplabcut is not installed")

BRIEF = {"runner.snapshots.max_snapshots": 1}
OPTIONS = {
    "training": Training(steps=4, batch_size=3, updates=BRIEF),
    "add_tracked": 3,
    "min_confidence": 0.05,
}


pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def few_imports():
    """Importing DeepLabCut takes longer than the training, so only one row gets a process."""

    def run(work, title, log, progress):
        if title.endswith("regpose frames"):
            return run_apart(work, title, log, progress)
        return work(lambda task, *count: progress(f"{title}: {task.lower()}", *count))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runner, "run_apart", run)
        yield


@pytest.fixture(scope="module")
def compared(tmp_path_factory, few_imports):
    """A comparison that was stopped in the first network's third step, and then run again."""
    project = open_project(mouse_project(tmp_path_factory.mktemp("compare")), {"device": "cpu"})
    events = []

    def stop(task, done, total):
        events.append(task)
        if (task, done) == ("DeepLabCut: training", 3):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        compare_project(project, progress=stop, announce=events.append, **OPTIONS)
    resumed = []
    result = compare_project(project, progress=lambda *event: resumed.append(event), **OPTIONS)
    return project, result, events, resumed


def test_three_rows_are_measured_alike(compared):
    project, result, *_ = compared
    own, plain, added = result.rows
    assert (plain.name, added.name) == ("DeepLabCut", "DeepLabCut + 3 regpose frames")
    assert [row.run.training_frames for row in result.rows] == [3, 3, 6]
    assert (plain.run.steps, added.run.steps, plain.run.epochs, added.run.epochs) == (4, 4, 4, 2)
    for row in result.rows:
        assert (row.accuracy.points, row.accuracy.missing) == (own.accuracy.points, 0)
        assert row.run.device == own.run.device and row.run.device.startswith("cpu")
        assert min(row.run.training_seconds, row.run.frames_per_second) > 0
    assert 400 < added.run.peak_memory_mb < 8000
    assert own.accuracy.mean_error_px < 5  # test_prediction.py checks the other rows' scores.
    html = (project.output / "comparison/report.html").read_text("utf-8")
    assert "DeepLabCut has not learned" in html and " beats " not in html
    assert "The cpu recipe" in html and "resnet18.a1_in1k" in html


def test_the_time_is_estimated_before_any_tool_starts(compared):
    _, _, events, _ = compared
    estimate = next(n for n, text in enumerate(events) if "DeepLabCut needs about" in text)
    assert estimate < events.index("regpose: fitting") < events.index("DeepLabCut: training")


def test_a_stopped_run_goes_on_from_its_snapshot(compared):
    *_, resumed = compared
    assert not any(task.startswith("regpose") for task, *_ in resumed)
    steps = [done for task, done, _ in resumed if task == "DeepLabCut: training"]
    assert steps[0] >= 2 and steps[-1] == 4


def test_no_scored_frame_or_neighbour_is_in_a_training_set(compared):
    project, result, *_ = compared
    (scored,) = result.scored["mouse"]
    tables = list(project.output.glob("comparison/*/project/training-datasets/*/*/Collected*.h5"))
    frames = [frame_in_name(row[-1]) for table in tables for row in pd.read_hdf(table).index]
    assert len(frames) == 3 + 6 and min(abs(frame - scored) for frame in frames) > 2


def test_a_finished_comparison_runs_nothing_again(compared, monkeypatch):
    project, result, *_ = compared
    monkeypatch.delattr(runner, "run_apart")
    again = compare_project(project, **OPTIONS)
    assert [row.accuracy for row in again.rows] == [row.accuracy for row in result.rows]


def test_a_users_network_is_run_as_it_is_with_a_warning_of_what_it_saw(compared):
    project, *_ = compared
    (theirs,) = project.output.glob("comparison/dlc-added-*/project")
    before = {path: path.stat().st_mtime_ns for path in theirs.rglob("*")}
    elsewhere = replace(project, output=project.folder / "again")
    with pytest.warns(RegposeWarning) as warned:
        compare_project(elsewhere, truth=project.folder / "truth.csv", dlc_project=theirs)
    assert any("has seen 3 of the 20 scored frames" in str(each.message) for each in warned)
    assert before == {path: path.stat().st_mtime_ns for path in theirs.rglob("*")}
    _, row = json.loads((elsewhere.output / "comparison/report.json").read_text())["rows"]
    assert row["run"]["training_seconds"] is None and row["accuracy"]["missing"] == 0


def test_train_tests_on_a_persons_frames_and_its_predictions_open_in_review(tmp_path, few_imports):
    path = mouse_project(tmp_path, animals=2)
    arguments = ["train", "dlc", str(path), "--steps", "2", "--add-tracked", "2", "--device", "cpu"]
    said = CliRunner().invoke(
        main, [*arguments, "--min-confidence", "0.05"], catch_exceptions=False
    )
    assert "trained on 3 labelled frames and 2 from regpose" in said.stdout
    (folder,) = tmp_path.glob("results/training/dlc-added-*/project/training-datasets/*/Unaug*")
    _, train, test, _ = pickle.loads(next(folder.glob("Documentation*.pickle")).read_bytes())
    frames = [frame_in_name(row[-1]) for row in pd.read_hdf(next(folder.glob("Coll*.h5"))).index]
    labelled = open_project(path).load().recordings[0].labels.frames
    assert (len(train), len(test)) == (5, 1) and frames[test[0]] in labelled
    assert test[0] not in train
    (predictions,) = tmp_path.glob("results/training/*/predictions.csv")
    assert (
        "--against" in said.stdout and len(read_labels(predictions).predictions["mouse"].frames) > 5
    )
