"""Bad input gets one message before the slow work, and earlier results stay whole."""

import sys

import pandas as pd
import pytest
from click.testing import CliRunner

from regpose_adapters import propagate_project, running
from regpose_cli.main import main
from tests.runs import edit_project, result_files


def change_labels(change):
    def spoil(path):
        labels = path.parent / "labels.csv"
        change(pd.read_csv(labels)).to_csv(labels, index=False)

    return spoil


def change_project(**keys):
    return lambda path: edit_project(path, **keys)


def leave_alone(path):
    pass


CASES = {
    "no labels": (change_labels(lambda table: table[:0]), [], "label"),
    "label past the end": (change_labels(lambda t: t.assign(frame=t.frame + 500)), [], "frame 5"),
    "labelled video missing": (lambda path: (path.parent / "mouse.mp4").unlink(), [], "mouse.mp4"),
    "labelled video broken": (
        lambda path: (path.parent / "mouse.mp4").write_text("text"),
        [],
        "mouse.mp4",
    ),
    "misspelt key": (change_project(vidoes=[]), [], "'videos'"),
    "misspelt setting": (change_project(settings={"gama": 1}), [], "'gamma'"),
    "unknown keypoint": (change_project(settings={"keypoints": ["snoot"]}), [], "'snout'"),
    "output is a file": (change_project(output="labels.csv"), [], "labels.csv"),
    "output is under a file": (change_project(output="labels.csv/out"), [], "`output`"),
    "unknown video": (leave_alone, ["--videos", "dya2"], "'day2'"),
    "frames past the end": (leave_alone, ["--seed", "1", "--frames", "90:99"], "24 frames"),
    "two kinds of cluster": (leave_alone, ["--workers", "2", "--scheduler", "x"], "not both"),
}


@pytest.fixture
def refused(project, engine):
    """Runs the command on a project with results, and returns its one message."""
    propagate_project(project)
    before = result_files(project)
    engine.forget()

    def run(*options):
        result = CliRunner().invoke(main, ["propagate", str(project), *options])
        assert isinstance(result.exception, SystemExit) and result.exit_code == 1, result.output
        assert result.output.count("Error: ") == 1
        assert (engine.fits, engine.tracked) == (0, {})
        assert result_files(project) == before
        return result.output

    return run


@pytest.mark.parametrize(("spoil", "options", "words"), CASES.values(), ids=CASES)
def test_bad_input_is_refused_before_the_slow_work(project, refused, spoil, options, words):
    spoil(project)
    assert words in refused(*options)


def test_a_device_that_is_not_there_is_refused(refused):
    import torch

    absent = "mps" if torch.cuda.is_available() else "cuda"
    assert absent in refused("--device", absent).lower()


def test_without_dask_the_message_gives_the_install_command(refused, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "regpose_adapters.running.cluster", raising=False)
    monkeypatch.delattr(running, "cluster", raising=False)
    assert 'pip install ".[cluster]"' in refused("--workers", "2")
