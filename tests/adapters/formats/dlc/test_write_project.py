import json

import numpy as np
import pandas as pd
import pytest
import tifffile
import yaml

from regpose import RegposeError, RegposeWarning, Skeleton
from regpose_adapters import export_project, read_labels
from regpose_adapters.exporting import convert_labels
from regpose_adapters.io.writing import images as images
from tests.adapters.formats.scenes import (
    ARENA,
    LABELLED,
    csv_scene,
    dlc_scene,
    made_up_tracks,
    read_png,
    sleap_scene,
)


def table_of(root, folder="day1"):
    (path,) = (root / "labeled-data" / folder).glob("CollectedData_*.h5")
    return pd.read_hdf(path, key="df_with_missing")


def numbers(table):
    return [int(name[3:-4]) for *_, name in table.index]


def sources(root):
    frames = json.loads((root / "regpose-sources.json").read_text())["frames"]
    return {int(frame["frame"][3:-4]): frame["source"] for frame in frames}


def test_labels_alone_make_a_project_whose_images_are_the_videos_frames(tmp_path):
    scene, out = sleap_scene(tmp_path / "in"), tmp_path / "out"
    export_project(scene.project, "dlc", out)
    table = table_of(out)
    assert numbers(table) == LABELLED
    np.testing.assert_array_equal(table, scene.labels.positions.reshape(4, -1))
    for row, frame in zip(table.index, LABELLED, strict=True):
        np.testing.assert_array_equal(read_png(out.joinpath(*row)), scene.video[frame])
    copy = out / "labeled-data" / "day1" / "CollectedData_regpose.csv"
    pd.testing.assert_frame_equal(pd.read_csv(copy, header=[0, 1, 2], index_col=[0, 1, 2]), table)
    config = yaml.safe_load((out / "config.yaml").read_text())
    assert config["video_sets"] == {str(scene.folder / "day1.mp4"): {"crop": "0, 96, 0, 64"}}


def test_added_frames_are_confident_and_come_back_as_tracked(tmp_path):
    scene, out = dlc_scene(tmp_path / "in"), tmp_path / "out"
    scene.tracks.confidence[::2] = 0.55
    scene.tracks.visible[1::2, 0, 3] = False
    report = export_project(scene.store().project, "dlc", out, add_tracked=6)
    assert (report.frames, report.added_tracked) == (10, 6)
    added = [frame for frame, source in sources(out).items() if source == "tracked"]
    assert len(added) == 6 and all(frame % 2 for frame in added)
    table = table_of(out).set_axis(numbers(table_of(out)))
    assert table["Ana"]["tail"].loc[added].isna().all(axis=None)
    back = read_labels(out / "config.yaml")
    assert back.recordings[0].labels.frames.tolist() == LABELLED
    assert back.predictions["day1"].frames.tolist() == added
    with pytest.warns(RegposeWarning, match="predictions in .* are left out"):
        assert convert_labels(out / "config.yaml", "dlc", tmp_path / "again").frames == 4


def test_too_few_confident_frames_are_reported(tmp_path):
    scene = dlc_scene(tmp_path)
    scene.tracks.confidence[2:] = 0.55
    with pytest.warns(RegposeWarning, match="Only 2 of the 9 .* a mean confidence of 0.6"):
        export_project(scene.store().project, "dlc", tmp_path / "few", add_tracked=9)
    with pytest.warns(RegposeWarning, match="Only 2 of the 9 .* every visible point"):
        export_project(scene.project, "dlc", tmp_path / "sure", add_tracked=9, min_confidence=0.8)
    more = export_project(scene.project, "dlc", tmp_path / "a", add_tracked=9, min_confidence=0.5)
    assert more.added_tracked == 9


def test_a_partly_labelled_frame_is_withheld_or_completed_but_never_blanked(tmp_path):
    scene = csv_scene(tmp_path, without=[(11, "tail"), (20, "tail")])
    scene.tracks.confidence[20, 0, 3] = 0.4
    with pytest.warns(RegposeWarning, match="day1, frames 11, 20: only partly labelled"):
        export_project(scene.store().project, "dlc", tmp_path / "plain")
    assert numbers(table_of(tmp_path / "plain")) == [2, 29]
    with pytest.warns(RegposeWarning, match="day1, frame 20: only partly labelled"):
        export_project(scene.project, "dlc", tmp_path / "more", add_tracked=1)
    assert not table_of(tmp_path / "more").isna().any(axis=None)
    assert sources(tmp_path / "more")[11] == "tracked"
    labels = read_labels(tmp_path / "more" / "config.yaml").recordings[0].labels
    assert labels.on_frames([11]).given.ravel().tolist() == [True, True, True, False]


def test_converted_blanks_that_nobody_looked_at_are_reported(tmp_path):
    csv_scene(tmp_path, without=[(11, "tail")])
    with pytest.warns(RegposeWarning, match="frame 11: some points were never labelled"):
        convert_labels(tmp_path / "labels.csv", "dlc", tmp_path / "out")
    assert numbers(table_of(tmp_path / "out")) == LABELLED


@pytest.mark.filterwarnings("ignore:.*cut from its video")
def test_frames_are_exported_in_the_pixels_of_the_cropped_images(tmp_path):
    scene, out = dlc_scene(tmp_path / "in", crop=(20, 80, 10, 60)), tmp_path / "out"
    export_project(scene.store().project, "dlc", out, add_tracked=3)
    table = table_of(out)
    expected = scene.expected.on_frames(numbers(table)).positions - (20, 10)
    np.testing.assert_allclose(table, expected.reshape(7, -1))
    for row, frame in zip(table.index, numbers(table), strict=True):
        np.testing.assert_array_equal(
            read_png(out.joinpath(*row)), scene.video[frame, 10:60, 20:80]
        )


def test_a_video_with_no_labels_gets_a_folder_and_an_entry(tmp_path):
    scene = dlc_scene(tmp_path / "in").add_video("day2", made_up_tracks(seed=1)).store()
    export_project(scene.project, "dlc", tmp_path / "out", add_tracked=5, videos=["day2"])
    assert len(table_of(tmp_path / "out", "day2")) == 5
    config = yaml.safe_load((tmp_path / "out" / "config.yaml").read_text())
    assert list(config["video_sets"]) == [str(scene.folder / "day2.mp4")]


def test_unique_body_parts_come_last(tmp_path):
    dlc_scene(tmp_path, ARENA, ("single", "a", "b"))
    convert_labels(tmp_path / "config.yaml", "dlc", tmp_path / "out")
    assert table_of(tmp_path / "out").columns[-1] == ("Ana", "single", "corner", "y")


def test_names_stay_text_for_every_yaml_reader_and_for_spreadsheets(tmp_path):
    names = ["no", "001", "1_000", "1:30", "null", "=A1", "~"]
    export_project(sleap_scene(tmp_path, Skeleton(names)).project, "dlc", tmp_path / "out")
    assert yaml.safe_load((tmp_path / "out" / "config.yaml").read_text())["bodyparts"] == names
    assert ",'=A1," in next(tmp_path.glob("out/labeled-data/*/*.csv")).read_text()


def test_sixteen_bit_frames_stay_exact(tmp_path):
    stack = np.random.default_rng(0).integers(0, 4096, (5, 20, 30), np.uint16)
    tifffile.imwrite(tmp_path / "cells.tif", stack, imagej=True, metadata={"axes": "TYX"})
    (tmp_path / "labels.csv").write_text("video,frame,keypoint,x,y\ncells,3,a,1,2\n")
    convert_labels(tmp_path / "labels.csv", "dlc", tmp_path / "out")
    np.testing.assert_array_equal(
        read_png(tmp_path / "out/labeled-data/cells/img003.png"), stack[3]
    )


def test_a_scorer_cannot_lead_outside(tmp_path):
    with pytest.raises(RegposeError, match="cannot be part of a file name"):
        export_project(sleap_scene(tmp_path).project, "dlc", tmp_path / "out", scorer="/../../x")


def test_a_failure_half_way_leaves_the_earlier_export_as_it_was(tmp_path, monkeypatch):
    scene = dlc_scene(tmp_path / "in").store()
    export_project(scene.project, "dlc", tmp_path / "out")
    room = iter([b"png", b"png"])

    def until_the_disk_is_full(image):
        for data in room:
            return data
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(images, "png_bytes", until_the_disk_is_full)
    with pytest.raises(OSError, match="No space"):
        export_project(scene.project, "dlc", tmp_path / "out", add_tracked=3, overwrite=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "out"]
    assert numbers(table_of(tmp_path / "out")) == LABELLED
