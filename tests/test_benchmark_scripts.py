"""The commands that download the public data and rebuild the benchmarks' tables."""

import importlib
import subprocess

import pandas as pd
import pytest

from tests.samples import decoded, dlc_project, dlc_table, sample_image, write_video
from tests.support import REPOSITORY


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(REPOSITORY / "benchmarks")
    return importlib.import_module


def commit(folder):
    git = ["git", "-C", folder, "-c", "user.name=regpose", "-c", "user.email=regpose@example.org"]
    for step in (["init", "-q"], ["add", "-A"], ["commit", "-qm", "Labels"]):
        subprocess.run([*git, *step], check=True)
    return subprocess.check_output([*git, "rev-parse", "HEAD"], text=True).strip()


def test_a_set_comes_from_its_pinned_commit_or_not_at_all(script, tmp_path, monkeypatch):
    data, host = script("data"), f"{tmp_path.as_uri()}/"
    (lab := tmp_path / "lab/dog").mkdir(parents=True)
    dlc_project(lab, {"img000.png": (sample_image(0), [1, 2, 3, 4])})
    pinned = commit(lab)
    dlc_project(lab, {"img000.png": (sample_image(0), [5, 6, 7, 8])})
    commit(lab)

    monkeypatch.setitem(data.OPEN_SETS, "dog", [data.Pin("lab/dog", pinned, {"absent": "."})])
    with pytest.raises(SystemExit, match="lab/dog has no absent"):
        data.provide(tmp_path / "data", "dog", host)
    assert not list((tmp_path / "data").iterdir())

    data.OPEN_SETS["dog"] = [data.Pin("lab/dog", pinned, {"labeled-data": "labeled-data"})]
    data.provide(tmp_path / "data", "dog", host)
    table = pd.read_csv(tmp_path / "data/dog/labels.csv")
    assert table[["x", "y"]].to_numpy().tolist() == [[1, 2], [3, 4]]
    assert (tmp_path / "data/dog" / table["image"][0]).is_file()


def test_the_reaching_video_is_halved_with_its_labels(script, tmp_path):
    write_video(tmp_path / "original.avi", 6).rename(tmp_path / "original")
    table = dlc_table({"labeled-data/v/img004.png": [10.5, 20.5, 30.5, 40.5]}, split=False)
    table.to_csv(tmp_path / "CollectedData.csv")
    script("video_labels").write_labels("reaching", tmp_path)
    assert pd.read_csv(tmp_path / "labels.csv").to_numpy().tolist() == [
        ["reaching.avi", 4, "mouse", "nose", 5, 10],
        ["reaching.avi", 4, "mouse", "tail", 15, 20],
    ]
    assert [image.shape[:2] for image in decoded(tmp_path / "reaching.avi")] == [(32, 48)] * 6


def test_a_table_is_rewritten_from_its_command_and_a_failure_changes_nothing(script, tmp_path):
    (tmp_path / "table.py").write_text("print('| Set | PCK |\\n|---|---|\\n| b | 0.9 |')")
    text = (
        "<!-- rebuild: DATA/table.py -->\n\n| Set | PCK |\n|---|--:|\n| a | 0.1 |\n| b | 0.2 |\n\n"
        "<!-- rebuild: DATA/absent.py -->\n\n| Set |\n|---|\n| c |\n"
    )
    (page := tmp_path / "page.md").write_text(text)
    assert script("rebuild").rebuild(page, tmp_path) == ["DATA/absent.py"]
    assert page.read_text() == text.replace("0.2", "0.9")


def test_rows_that_begin_alike_all_survive_a_rebuild(script):
    head = ["| Set | View |\n", "|---|---|\n"]
    new = [*head, "| a | top |\n", "| a | side |\n"]
    kept = "| a | below |\n"
    assert script("rebuild").merged([*head, *new[2:], kept], new) == [*new, kept]


def test_every_table_of_figures_names_a_script(script):
    rebuild = script("rebuild")
    text = rebuild.PAGE.read_text("utf-8").partition("\n## Animals")[2]
    commands = [command for _, command, _ in rebuild.TABLE.findall(text)]
    assert len(commands) == text.count("\n|--")
    assert all((rebuild.HERE / command.split()[0]).is_file() for command in commands)
