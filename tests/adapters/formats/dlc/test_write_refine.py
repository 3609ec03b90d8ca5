import numpy as np
import pandas as pd

from regpose_adapters import export_project, open_project, read_labels
from regpose_adapters.results import result_problem
from tests.adapters.formats.scenes import LABELLED, dlc_scene, read_png, snapshot


def doubting_scene(folder):
    scene = dlc_scene(folder)
    scene.tracks.confidence[[5, 11, 35], 0, 0] = 0.2, 0.1, 0.3
    scene.tracks.visible[5, 0, 3] = False
    return scene.store()


def test_a_new_project_holds_the_hand_labels_and_the_worst_other_frames(tmp_path):
    scene, out = doubting_scene(tmp_path / "in"), tmp_path / "out"
    assert export_project(scene.project, "dlc-refine", out, to_check=2).to_check == 2
    machine = pd.read_hdf(out / "labeled-data/day1/machinelabels-iter0.h5")["Ana"]
    assert [name for *_, name in machine.index] == ["img005.png", "img035.png"]
    assert machine["snout", "likelihood"].tolist() == [0.2, 0.3]
    np.testing.assert_array_equal(machine["tail"].iloc[0], [np.nan, np.nan, 0])
    np.testing.assert_array_equal(read_png(out.joinpath(*machine.index[1])), scene.video[35])
    assert read_labels(out / "config.yaml").recordings[0].labels.frames.tolist() == LABELLED


def test_frames_saved_from_the_machine_labels_become_references(tmp_path):
    scene, folder = doubting_scene(tmp_path), tmp_path / "labeled-data" / "day1"
    hand = (folder / "CollectedData_Ana.h5").read_bytes()
    export_project(scene.project, "dlc-refine", tmp_path, to_check=2, merge=True)
    after = snapshot(tmp_path)
    export_project(scene.project, "dlc-refine", tmp_path, to_check=2, merge=True)
    assert snapshot(tmp_path) == after and (folder / "CollectedData_Ana.h5").read_bytes() == hand
    project = open_project(scene.project)
    assert result_problem(project, project.load(), "day1") is None

    # What saving the layer in napari does: its rows join the hand labels, without likelihoods.
    refined = pd.read_hdf(folder / "machinelabels-iter2.h5").drop(columns="likelihood", level=2)
    refined.iloc[0, :2] = 40, 41
    saved = pd.concat([pd.read_hdf(folder / "CollectedData_Ana.h5"), refined]).sort_index()
    saved.to_hdf(folder / "CollectedData_Ana.h5", key="keypoints", mode="w")
    saved.to_csv(folder / "CollectedData_Ana.csv")

    labels = project.load().recording("day1").labels
    assert labels.frames.tolist() == sorted([*LABELLED, 5, 35])
    assert labels.on_frames([5]).positions[0, 0, 0].tolist() == [40, 41]
    assert "labels have changed" in result_problem(project, project.load(), "day1")
