"""The manual's references are current, and its tutorials run as they are written."""

import json
import re
import runpy
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import regpose
from regpose import Settings, Tracks
from regpose.nn.weights import backbone_available
from regpose_adapters import read_labels
from regpose_cli.main import main
from tests.support import REPOSITORY, need, need_module


def blocks(page, language):
    text = (REPOSITORY / "docs/tutorials" / page).read_text("utf-8")
    return re.findall(rf"```{language}\n(.*?)\n```", text, re.DOTALL)


def test_the_generated_references_are_current():
    pages = runpy.run_path(str(REPOSITORY / "scripts/reference.py"))["pages"]()
    stale = [path.name for path, text in pages.items() if path.read_text("utf-8") != text]
    assert not stale, "Run `python scripts/reference.py`."
    assert all(f"| `{name}`" in "".join(pages.values()) for name in Settings.model_fields)


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    need(backbone_available(Settings(fit="fast")), "the pretrained weights cannot be downloaded")
    folder, stored = (
        tmp_path_factory.mktemp("clone"),
        shutil.ignore_patterns("results", "*.sqlite*"),
    )
    shutil.copytree(REPOSITORY / "examples", folder / "examples", ignore=stored)
    return folder


def test_the_first_tutorial_ends_in_accurate_tracks_and_a_plot(clone, monkeypatch):
    monkeypatch.chdir(clone)
    for line in "\n".join(blocks("first-video.md", "sh")).splitlines():
        words = shlex.split(line)[1:]
        # The review page has tests of its own, and would wait for a person here.
        result = CliRunner().invoke(main, words + ["--help"] * (words[0] == "review"))
        assert (result.exit_code, "Warning" in result.output) == (0, False), result.output
    truth = pd.read_csv("examples/mouse/truth.csv").query("visible")
    both = truth.merge(pd.read_csv("tracks.csv"), "left", ["frame", "keypoint"])
    assert (np.hypot(both.x_x - both.x_y, both.y_x - both.y_y) < 5).mean() > 0.9
    assert (clone / "figures/mouse-trajectories.png").is_file()


def test_the_study_tutorial_ends_in_a_figure_of_two_groups(clone, monkeypatch):
    monkeypatch.chdir(clone)
    # A smaller cohort and the fast fit save minutes. The page is left to its own tests.
    more = {"simulate": "--animals 2 --frames 90", "propagate": "--fit fast", "review": "--help"}
    for line in "\n".join(blocks("study.md", "sh")).splitlines():
        words = shlex.split(line)[1:]
        if words[0] == "measure":
            with (clone / "cohort/project.yaml").open("a") as file:
                file.write("\n".join(blocks("study.md", "yaml")))
        result = CliRunner().invoke(main, words + more.get(words[0], "").split())
        assert (result.exit_code, "Warning" in result.output) == (0, False), result.output
    animals = pd.read_csv("paper/animals.csv")
    assert animals.group.tolist() == ["control", "control", "anxious", "anxious"]
    (recording,) = read_labels("cohort/truth.csv").recordings
    floor = {"line": [(0, 0), (287, 0)], "length_cm": 40}
    truth = regpose.measure(recording.labels, space=floor, fps=30, start=1, progress=False).animals
    assert animals.distance_cm[0] == pytest.approx(truth.distance_cm[0], rel=0.03)
    assert (clone / "paper/figures/summary.svg").is_file()


def test_the_python_tutorial_runs_and_the_notebook_has_its_code(clone, monkeypatch):
    need_module("movement")
    monkeypatch.chdir(clone)
    monkeypatch.setenv("MPLBACKEND", "agg")
    code, names = blocks("python.md", "python"), {}
    exec("\n".join(code), names)
    assert len(names["snout"]) > 0.9 * len(names["tracks"].frames)
    assert 0 < names["measures"].zones.time_percent[0] < 100
    assert 10 < float(names["speed"].median()) < 500
    assert np.abs(names["found"].positions[:, 0, 0] - names["centres"]).max() < 1
    cells = json.loads((REPOSITORY / "examples/python.ipynb").read_text("utf-8"))["cells"]
    in_notebook = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    assert in_notebook == [each.replace("examples/mouse", "mouse") for each in code]


def test_tracks_become_a_table_and_movements_own_dataset():
    points = np.arange(2 * 2 * 3 * 2.0).reshape(2, 2, 3, 2)
    points[1, 0, 2] = np.nan
    tracks = Tracks.from_labels([0, 1], points, ["a", "b", "c"], ["m", "n"])
    table = tracks.to_dataframe().set_index(["frame", "individual", "keypoint"])
    assert table.loc[1, "n", "b"].tolist() == [20, 21, 1, True, "human"]
    assert not table.loc[1, "m", "c"]["visible"]
    theirs = need_module("movement.io.load_poses").from_numpy(
        points.transpose(0, 3, 2, 1), None, ["m", "n"], ["a", "b", "c"], fps=10
    )
    assert tracks.to_xarray(fps=10).position.equals(theirs.position)
