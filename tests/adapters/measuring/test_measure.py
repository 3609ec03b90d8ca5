"""`regpose measure` and the exports of a study, as a user runs them."""

import json
import re

import cv2
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import regpose
from regpose_adapters import export_project, open_project
from regpose_cli.main import main
from tests.floors import drawn_tracks
from tests.reviews import FRAMES, plant_results
from tests.studies import SPACE, study_project
from tests.support import need_module


def run(*words):
    return CliRunner().invoke(main, list(map(str, words)))


def test_a_study_becomes_tables_figures_and_one_page(tmp_path):
    result = run("measure", study_project(tmp_path).path, "--bin", 1, "--per-frame")
    assert result.exit_code == 0, result.output
    assert re.search(r"control +2 +14\.[78]", result.output)
    out = tmp_path / "results/measures"
    assert pd.read_csv(out / "animals.csv").speed_cm_s.tolist() == pytest.approx([5, 10, 15])
    zones = pd.read_csv(out / "zones.csv")
    assert zones.latency_s.tolist() == pytest.approx([1, 0.5, 1 / 3], abs=1e-3)
    assert len(pd.read_csv(out / "zones_by_bin.csv")) == 6
    assert pd.read_csv(out / "frames.csv").in_centre.sum() == round(30 * zones.time_s.sum())
    assert "Time in centre (%)" in (out / "figures/summary.svg").read_text()
    assert (out / "figures/time-course.pdf").read_bytes().startswith(b"%PDF")
    page = (out / "report.html").read_text()
    assert "40 × 40 cm" in page and regpose.__version__ in page
    assert all(source.startswith("data:") for source in re.findall(r'(?:src|href)="(.*?)"', page))
    assert json.loads((out / "regpose-provenance.json").read_text())["version"] == 1


def test_names_stay_text_in_the_report_the_figures_and_the_tables(tmp_path):
    sheet = (
        "video,subject,group,=dose\na,=1+1,<script>x</script>,-5\nb,@me,$a^$ {b},+1\nc,_m,+/-,1\n"
    )
    more = "study: {sheet: animals.csv}\n" + SPACE.replace("centre", '"<i>$x^${}"')
    assert (
        run("measure", study_project(tmp_path, more, sheet).path, tmp_path / "out").exit_code == 0
    )
    page = (tmp_path / "out/report.html").read_text()
    assert "<script" not in page and "<i>" not in page and "&lt;script&gt;" in page
    assert "$a^$ {b}" in (tmp_path / "out/figures/summary.svg").read_text()
    table = pd.read_csv(tmp_path / "out/animals.csv", dtype=str)
    assert table.subject.tolist() == ["'=1+1", "'@me", "_m"]
    assert table["'=dose"].tolist() == ["-5", "'+1", "1"]


def test_a_group_plot_shows_every_animal(tmp_path):
    found = regpose.measure(study_project(tmp_path, animals=2), progress=False)
    for figure in (found.plot("speed_cm_s"), found.plot("separation_cm", by="subject")):
        dots = [
            each.get_offsets() for each in figure.axes[0].collections if hasattr(each, "get_sizes")
        ]
        assert sum(map(len, dots)) == 6
    assert found.plot()._repr_png_().startswith(b"\x89PNG")


def test_bad_input_gets_one_message_and_leaves_earlier_tables(tmp_path):
    project = study_project(tmp_path)
    assert run("measure", project.path).exit_code == 0
    assert "no column 'sex'" in run("measure", project.path, "--by", "sex").output
    (tmp_path / "b_timestamps.csv").write_text("0\n33\n")
    result = run("measure", project.path)
    assert (result.exit_code, result.output.count("Error")) == (1, 1)
    assert "b_timestamps.csv has 2 timestamps, but its video has 60 frames" in result.output
    assert len(pd.read_csv(tmp_path / "results/measures/animals.csv")) == 3


def test_true_times_reach_the_measures_the_exports_and_xarray(tmp_path):
    need_module("xarray")
    project, times = study_project(tmp_path), np.arange(FRAMES) / 15 + 0.1 * (np.arange(FRAMES) > 9)
    np.savetxt(tmp_path / "b_timestamps.csv", times, header="time (s)", comments="")
    assert regpose.measure(project, progress=False).animals.speed_cm_s[1] == pytest.approx(
        4.88, 0.01
    )
    export_project(project, "csv", tmp_path / "plain.csv")
    export_project(project, "csv", tmp_path / "full.csv", seconds=True, centimetres=True)
    plain, full = (pd.read_csv(tmp_path / name) for name in ("plain.csv", "full.csv"))
    assert list(full) == [*plain, "time_s", "x_cm", "y_cm"] and list(plain)[-1] == "source"
    snout = full.query("video == 'b' and keypoint == 'snout'")
    assert snout.time_s.tolist() == pytest.approx(times, abs=1e-6)
    assert snout[["x_cm", "y_cm"]].values[0] == pytest.approx([9.1, 20])
    assert regpose.load_tracks(project, "b").to_xarray().time.values == pytest.approx(times)
    (tmp_path / "b_timestamps.csv").unlink()
    assert regpose.load_tracks(tmp_path / "full.csv", "b").times == pytest.approx(times, abs=1e-6)


@pytest.fixture
def with_stills(tmp_path):
    def make(more):
        study_project(tmp_path, more)
        (tmp_path / "stills").mkdir()
        cv2.imwrite(str(tmp_path / "stills/1.png"), np.zeros((144, 192), np.uint8))
        names = drawn_tracks([0]).skeleton.keypoints
        rows = "".join(f"stills/1.png,{name},5,6\n" for name in names)
        (tmp_path / "labels.csv").write_text("image,keypoint,x,y\n" + rows)
        with (tmp_path / "project.yaml").open("a") as file:
            file.write("labels: labels.csv\n")
        project = open_project(tmp_path)
        plant_results(project, project.load().recording("stills").labels, "stills")
        return project

    return make


@pytest.mark.filterwarnings("ignore::regpose.RegposeWarning")
@pytest.mark.parametrize("more", ["", SPACE])
def test_training_stills_stay_out_of_a_study_unless_they_are_asked_for(tmp_path, with_stills, more):
    project = with_stills(more)

    def exported(**options):
        export_project(project, "csv", tmp_path / "t.csv", overwrite=True, **options)
        return set(pd.read_csv(tmp_path / "t.csv").video)

    assert exported() == {"a", "b", "c", *(["stills"] * (not more))}
    assert exported(stills=True) == {"a", "b", "c", "stills"}
    assert exported(videos=["stills"]) == {"stills"}
    assert regpose.measure(project, progress=False).animals.recording.tolist() == ["a", "b", "c"]
    assert run("render", project.path, "--only", "plots").exit_code == 0
    assert (tmp_path / "results/render/stills-confidence.png").exists() == (not more)


@pytest.mark.filterwarnings("ignore::regpose.RegposeWarning")
def test_movement_opens_the_exports_with_its_default_calls(tmp_path, with_stills):
    load, project = need_module("movement.io.load_poses"), with_stills(SPACE)
    for format, out in (("sleap", "tracks.slp"), ("sleap", "slp"), ("nwb", "nwb")):
        export_project(project, format, tmp_path / out)
    assert sorted(path.name for path in (tmp_path / "slp").iterdir()) == ["a.slp", "b.slp", "c.slp"]
    for name, poses in (
        ("a", load.from_sleap_file(tmp_path / "tracks.slp")),
        ("b", load.from_sleap_file(tmp_path / "slp/b.slp")),
        ("c", load.from_nwb_file(tmp_path / "nwb/c.nwb")),
    ):
        ours = regpose.load_tracks(project, name).positions[:, 0, 0]
        assert poses.position.sel(keypoints="snout").values[..., 0] == pytest.approx(ours, abs=1e-3)


def test_each_animals_nwb_file_is_valid_and_reads_back(tmp_path):
    pynwb, project = need_module("pynwb"), study_project(tmp_path, animals=2)
    export_project(project, "nwb", tmp_path / "nwb", videos=["b"])
    path = tmp_path / "nwb/b_mouse2.nwb"
    assert not pynwb.validate(path=str(path))
    back = regpose.load_tracks(path)
    assert (back.recording.name, back.individuals) == ("b", ("mouse2",))
    assert back.positions[:, 0] == pytest.approx(regpose.load_tracks(project, "b").positions[:, 1])
