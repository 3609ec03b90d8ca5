import csv
import shutil

import numpy as np
import pandas as pd
import pytest
import tifffile

from regpose import RegposeError, RegposeWarning, Skeleton, Source
from regpose_adapters import export_project
from regpose_adapters.exporting import convert_labels
from regpose_adapters.io.writing import clips
from tests.adapters.formats.scenes import (
    ARENA,
    COUNT,
    LABELLED,
    as_labels,
    dlc_scene,
    made_up_tracks,
    sleap_scene,
    write_dlc_folder,
)


def exported(scene, **options):
    export_project(scene.project, "csv", scene.folder / "tracks.csv", overwrite=True, **options)
    return pd.read_csv(scene.folder / "tracks.csv", float_precision="round_trip")


def test_every_point_has_a_row_and_labels_are_exact(tmp_path):
    scene = sleap_scene(tmp_path, individuals=("male", "female"))
    scene.tracks.visible[5, 1, 2] = False
    table = exported(scene.store())
    header = "video,frame,image,individual,keypoint,x,y,z,confidence,visible,source"
    assert list(table) == header.split(",")
    assert table.keypoint[:8].tolist() == 2 * list(scene.tracks.skeleton.keypoints)
    assert table.individual[:8].tolist() == 4 * ["male"] + 4 * ["female"]
    points = table[["x", "y"]].to_numpy().reshape(COUNT, 2, 4, 2)
    np.testing.assert_allclose(points, scene.expected.positions, atol=1e-4)
    np.testing.assert_array_equal(points[LABELLED], scene.labels.positions)
    assert table[table.source == "human"].frame.unique().tolist() == LABELLED
    assert table[~table.visible][["frame", "keypoint"]].values.tolist() == [[5, "right ear"]]
    assert set(table.confidence) == {0.9, 1} and table.image.isna().all() and table.z.isna().all()


def test_absent_animals_and_points_that_an_individual_lacks_get_no_row(tmp_path):
    scene = dlc_scene(tmp_path, ARENA, ("a", "b", "single"))
    scene.tracks.source[30:, 1] = Source.UNKNOWN
    table = exported(scene.store())
    assert table.groupby("individual").size().to_dict() == {"a": 160, "b": 120, "single": 40}


def test_labels_made_since_the_run_win_and_labels_taken_back_are_tracked(tmp_path):
    scene = dlc_scene(tmp_path).store()
    (tmp_path / "labeled-data").rename(tmp_path / "before")
    write_dlc_folder(tmp_path, "day1", as_labels(scene.tracks, [2, 7]), scene.video)
    with pytest.warns(RegposeWarning, match="out of date .the labels have changed"):
        table = exported(scene)
    assert table[table.source == "human"].frame.unique().tolist() == [2, 7]


def test_results_may_hold_other_animals_than_the_labels(tmp_path):
    scene = sleap_scene(tmp_path).add_video("day2", made_up_tracks(individuals=("m1", "m2")))
    table = exported(scene.store()).fillna({"individual": ""})
    assert table.groupby(["video", "individual"]).size().to_dict() == {
        ("day1", ""): 160,
        ("day2", "m1"): 160,
        ("day2", "m2"): 160,
    }


def test_blocks_do_not_show_in_smoothed_and_filled_tracks(tmp_path, monkeypatch):
    scene = sleap_scene(tmp_path)
    scene.tracks.visible[np.random.default_rng(0).random(scene.tracks.visible.shape) < 0.4] = False
    plain, whole = exported(scene.store()), exported(scene, smooth=5, fill_gaps=3)
    monkeypatch.setattr(clips, "_POINTS_PER_BLOCK", 12)
    pd.testing.assert_frame_equal(exported(scene, smooth=5, fill_gaps=3), whole)
    assert (whole.x != plain.x).mean() > 0.3 and whole.visible.equals(plain.visible)


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    names = ("=1+1", "@a", 'b;"c"', "-d,\ne")
    exported(sleap_scene(tmp_path, Skeleton(names), ("+x", "y")).store())
    with (tmp_path / "tracks.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["keypoint"] for row in rows[:4]] == ["'=1+1", "'@a", 'b;"c"', "'-d,\ne"]
    assert rows[0]["individual"] == "'+x"


def test_a_stills_path_leads_from_the_table_to_its_file(tmp_path):
    dlc_scene(tmp_path / "dlc")
    (tmp_path / "dlc" / "videos" / "day1.mp4").unlink()
    with pytest.warns(RegposeWarning, match="cannot be found"):
        convert_labels(tmp_path / "dlc" / "config.yaml", "csv", tmp_path / "out" / "labels.csv")
    images = pd.read_csv(tmp_path / "out" / "labels.csv").image.unique()
    assert images.tolist() == [f"../dlc/labeled-data/day1/img{t:03}.png" for t in LABELLED]


@pytest.mark.filterwarnings("ignore:.*cannot be found")
def test_old_tracks_follow_their_stills_and_never_land_on_other_images(tmp_path):
    scene, folder = dlc_scene(tmp_path).store(), tmp_path / "labeled-data" / "day1"
    (tmp_path / "videos" / "day1.mp4").unlink()
    with pytest.raises(RegposeError, match="no tracks to export"):
        exported(scene)
    shutil.copy(folder / "img002.png", folder / "img035.png")
    scene.store(made_up_tracks(count=5))
    before = exported(scene).query("source == 'tracked'")
    shutil.copy(folder / "img002.png", folder / "img000.png")
    with pytest.warns(RegposeWarning, match="out of date"):
        after = exported(scene).query("source == 'tracked'")
    assert set(after.image) == {"labeled-data/day1/img035.png"}
    assert after.x.tolist() == before.x.tolist()


def test_a_volumes_points_have_z(tmp_path):
    stack = np.zeros((2, 5, 8, 8), np.uint8)
    tifffile.imwrite(tmp_path / "cells.tif", stack, imagej=True, metadata={"axes": "TZYX"})
    (tmp_path / "cells.csv").write_text("video,frame,keypoint,x,y,z\ncells,1,n1,1,2,3.5\n")
    convert_labels(tmp_path / "cells.csv", "csv", tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().split()[
        1
    ] == "cells,1,,,n1,1.0,2.0,3.5,1.0,True,human"
