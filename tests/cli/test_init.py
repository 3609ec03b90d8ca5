import re
from pathlib import Path

import pytest
from click.testing import CliRunner

from regpose_adapters.project import open_project
from regpose_cli.main import main
from tests.samples import dlc_project, picture, write_film, write_stills


@pytest.fixture(autouse=True)
def in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def init(*words):
    return CliRunner().invoke(main, ["init", *words])


def names(path="project.yaml"):
    return [recording.name for recording in open_project(path).load().recordings]


@pytest.mark.parametrize("name", ["day1", "Maus #1 [ü], 'x'"])
def test_a_video_becomes_a_project_to_label(name):
    write_film(Path(f"{name}.mp4"), 3)
    result = init(f"{name}.mp4")
    assert f"{name}: 3 frames, none labelled" in result.output
    assert "regpose review project.yaml" in result.output
    assert names() == [name]


def test_labels_and_folders_of_films_and_images_go_together():
    dlc_project(Path("dlc"), {"img1.png": (picture(1), [1, 2, 3, 4])})
    write_film(Path("films/a.avi"), 3)
    write_stills(Path("scope"), ["1.png"])
    result = init("dlc", "films", "scope", "--out", "work")
    assert "day1: 1 still, 1 labelled" in result.output
    assert "regpose propagate" in result.output
    assert names("work") == ["day1", "a", "scope"]


def test_every_example_in_the_comments_is_valid():
    write_film(Path("a.mp4"), 3)
    init("a.mp4")
    path = Path("project.yaml")
    path.write_text(re.sub(r"# ([a-z_]+: )", r"\1", path.read_text()))
    project = open_project(path)
    assert (project.settings.animals, len(project.search_paths)) == (2, 1)


def test_nothing_is_replaced_unasked():
    write_film(Path("a.mp4"), 3)
    Path("project.yaml").write_text("mine")
    result = init("a.mp4")
    assert (result.exit_code, Path("project.yaml").read_text()) == (1, "mine")
    assert "--overwrite" in result.output
    assert init("a.mp4", "--overwrite").exit_code == 0
    assert names() == ["a"]


def test_a_deeplabcut_config_is_never_replaced():
    config = dlc_project(Path(), {"img1.png": (picture(1), [1, 2, 3, 4])})
    before = config.read_text()
    assert init(".", "--out", "config.yaml", "--overwrite").exit_code == 1
    assert config.read_text() == before


@pytest.mark.parametrize("source", ["gone.mp4", "bad.mp4", "bad.csv"])
def test_a_bad_source_writes_nothing(source):
    for name in ("bad.mp4", "bad.csv"):
        Path(name).write_text("oops")
    result = init(source)
    assert (result.exit_code, Path("project.yaml").exists()) == (1, False)
    assert source in result.output
