import json
import re
import sys

import pandas as pd
import pytest
from click.testing import CliRunner

from regpose_cli.main import main
from tests.scores import mouse_project


def compare(*arguments):
    return CliRunner().invoke(main, ["compare", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return mouse_project(tmp_path_factory.mktemp("compare"), labelled=8)


@pytest.fixture(autouse=True)
def without_deeplabcut(monkeypatch):
    monkeypatch.setitem(sys.modules, "deeplabcut", None)


def analysis_file(project, video="mouse", frames=slice(None)):
    """The truth as DeepLabCut's output, 6 px to the right."""
    points = pd.read_csv(project.with_name("truth.csv")).assign(likelihood=0.9)
    points["x"] += 6
    table = points.pivot(index="frame", columns="keypoint", values=["x", "y", "likelihood"])
    table = pd.concat({"DLC_net": table.swaplevel(axis=1)}, axis=1)
    table.columns.names, table.index.name = ["scorer", "bodyparts", "coords"], None
    table.iloc[frames].to_csv(path := project.with_name(f"{video}DLC_net.csv"))
    return path


def test_without_deeplabcut_the_install_command_is_printed(project):
    result = compare(project)
    assert result.exit_code == 1 and 'pip install "regpose[dlc]"' in result.stderr


def test_a_finished_output_is_scored_on_the_held_out_frames(project):
    options = "--predictions", analysis_file(project), "--device", "cpu", "--hold-out", 0.4
    result = compare(project, *options, "--within", 5)
    assert re.search(r"From mouseDLC_net.csv +0.00 +0.00 .* 6.0 px +6.0 px", result.stdout)
    assert "regpose beats From mouseDLC_net.csv" in result.stdout
    assert "it has seen the scored frames" in result.stderr

    analysis_file(project, frames=slice(0, 12))
    numbers = json.loads(compare(project, *options, "--within", 7, "--json").stdout)
    theirs = numbers["rows"][1]["accuracy"]
    assert 0 < theirs["pck"] == pytest.approx(1 - theirs["missing"] / theirs["points"])
    assert any("which count as wrong" in note for note in numbers["notes"])


def test_the_output_for_another_video_is_refused(project):
    result = compare(project, "--predictions", analysis_file(project, "rat"), "--device", "cpu")
    assert result.exit_code == 1 and "no prediction on any scored frame" in result.stderr


@pytest.mark.parametrize(
    "options",
    [
        "--steps 5 --epochs 5",
        "--predictions a.h5 --epochs 5",
        "--truth a.csv --hold-out 0.5",
        "--shuffle 2",
        "--dlc-set seed",
        "--dlc-set train_settings.epochs=3",
    ],
)
def test_options_that_would_be_ignored_are_refused(project, options):
    assert compare(project, *options.split()).exit_code == 2
