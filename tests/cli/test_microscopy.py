"""Each microscopy preset from `simulate` to its exports, as examples/README.md has it."""

import json

import cv2
import numpy as np
import pandas as pd
import pytest
import sleap_io
from click.testing import CliRunner

from regpose_cli.main import main


@pytest.fixture
def regpose(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, exit_code=0):
        result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
        assert result.exit_code == exit_code, result.output
        return result.output

    return run


def test_two_channel_volumes_of_nuclei(regpose):
    options = "--size 96x80x16 --voxel-size 0.4,0.4,1.2 --cells 20 --frames 12 --contrast 0.4"
    regpose(f"simulate nuclei . {options} --second-channel --firing-rate 0.1 --labelled 0")
    assert "Run `regpose discover` first" in regpose("traces project.yaml", 1)
    regpose("discover project.yaml")
    assert "channel 1 over channel 0, within 1.5 µm" in regpose("traces . out --radius 1.5")
    table = pd.read_csv("out/nuclei-traces.csv")
    assert table["keypoint"].nunique() in range(17, 23) and table["time_s"].max() == 1.1
    np.testing.assert_allclose(table["ratio"], table["f"] / table["f_reference"], rtol=1e-4)
    assert cv2.imread("out/nuclei-traces.png").std() > 10
    assert "--overwrite" in regpose("traces . out", 1)
    assert "overlay.mp4" in regpose("render .")


def test_dividing_cells_export_their_lineage(regpose):
    options = "--size 128x128 --cells 5 --spacing 24 --divisions 1 --frames 30 --contrast 0.6"
    regpose(f"simulate nuclei . {options}")
    regpose("propagate .")
    regpose("export . --to lineage lineage.csv")
    table, (true,) = pd.read_csv("lineage.csv"), pd.read_csv("divisions.csv").itertuples()
    daughters = table[table["parent"].notna()]
    assert set(daughters["keypoint"]) == {true.keypoint, true.sister}
    assert (abs(daughters["first_frame"] - true.frame) <= 4).all()


def test_a_worms_head_from_detections_and_a_behaviour_video(regpose):
    regpose("simulate worm-head . --frames 20 --harshness 0.5 --points-only --behaviour")
    assert "from the behaviour video in 20 of 20" in regpose("discover .")
    regpose("export . --to csv tracks.csv")
    tracks, spots = pd.read_csv("tracks.csv"), pd.read_csv("head.csv")
    assert len(tracks[tracks["visible"]].merge(spots)) == tracks["visible"].sum() > 0.8 * len(spots)
    assert "fluorescence cannot be measured" in regpose("traces .", 1)


def test_a_dendrite_goes_back_out_as_swc(regpose, tmp_path):
    regpose("simulate dendrite . --frames 12 --size 192x160")
    regpose("propagate .")
    regpose("export . --to swc trees")
    trace, files = np.loadtxt("neuron.swc"), sorted(tmp_path.glob("trees/larva/*.swc"))
    assert len(files) == 12 and (np.loadtxt(files[0]) == trace).all()
    assert (np.loadtxt(files[-1])[:, [0, 1, 4, 5, 6]] == trace[:, [0, 1, 4, 5, 6]]).all()
    regpose("traces .")
    assert pd.read_csv("results/traces/larva-traces.csv")["length_px"].median() > 10
    assert "%SSD" in regpose("evaluate . --truth truth.csv --no-curve")
    scores = json.loads(next(tmp_path.glob("results/evaluation/*.json")).read_text())
    assert 0.05 < scores["trees"]["mean"]["sd_px"] < 0.8
    assert "overlay.mp4" in regpose("render . --only film")


def test_a_crowd_of_worms_goes_out_as_a_table_and_to_sleap(regpose, tmp_path):
    regpose("simulate worms . --size 160x128 --worms 8 --frames 40 --gait swim --seed 3")
    assert "dark, about" in regpose("discover .")
    regpose("export . --to motility worms.csv")
    table = pd.read_csv("worms.csv").query("frames == 40")
    assert len(table) >= 5 and 28 < table["length_px"].median() < 44
    assert 0.4 < table["beat_hz"].median() < 2.6
    regpose("export . --to sleap worms.slp")
    assert len(sleap_io.load_slp("worms.slp").tracks) == len(pd.read_csv("worms.csv"))
    assert "Integrity" in regpose("evaluate . --truth truth.csv")
    scores = json.loads(next(tmp_path.glob("results/evaluation/*.json")).read_text())
    assert scores["lines"]["recall"] > 0.85 and scores["lines"]["adtw_px"] < 0.6
    assert "overlay.mp4" in regpose("render . --only film")
