import cv2
import numpy as np
import pandas as pd
import pytest
import yaml

from regpose import RegposeError, RegposeWarning, Source
from regpose_adapters import export_project, open_project
from regpose_adapters.exporting import convert_labels
from tests.adapters.formats.scenes import (
    ARENA,
    LABELLED,
    MOUSE,
    as_labels,
    dlc_scene,
    made_up_tracks,
    read_png,
    sleap_scene,
    snapshot,
    write_dlc_config,
    write_slp,
)

TABLE = "labeled-data/day1/CollectedData_Ana.h5"


def labels_of(scene):
    return open_project(scene.project).load().recording("day1").labels


@pytest.mark.filterwarnings("ignore:.*cut from its video")
@pytest.mark.parametrize("names", [(MOUSE, ("",)), (ARENA, ("a", "b", "single"))])
def test_hand_labels_stay_as_they_are_after_a_backup_and_twice_is_once(tmp_path, names):
    scene = dlc_scene(tmp_path, *names, crop=(20, 80, 10, 60)).store()
    before, hand = snapshot(tmp_path), pd.read_hdf(tmp_path / TABLE)
    report = export_project(scene.project, "dlc", tmp_path, add_tracked=5, merge=True)
    merged = pd.read_hdf(tmp_path / TABLE)
    assert (report.frames, len(merged)) == (5, 9)
    pd.testing.assert_frame_equal(merged.loc[hand.index], hand, check_exact=True)
    assert {read_png(tmp_path.joinpath(*row)).shape for row in merged.index} == {(50, 60, 3)}
    after = snapshot(tmp_path)
    changed = {path: data for path, data in before.items() if after[path] != data}
    assert snapshot(report.backup) == changed and len(changed) == 2
    assert labels_of(scene).frames.tolist() == LABELLED
    again = export_project(scene.project, "dlc", tmp_path, add_tracked=5, merge=True)
    assert again.frames == 0 and snapshot(tmp_path) == after


@pytest.mark.filterwarnings("ignore:.*cannot be found")
def test_stills_get_rows_and_their_files_are_left_alone(tmp_path):
    scene = dlc_scene(tmp_path)
    (tmp_path / "videos" / "day1.mp4").unlink()
    cv2.imwrite(str(tmp_path / "labeled-data/day1/photo.jpg"), scene.video[0])
    before = snapshot(scene.store(made_up_tracks(count=5)).folder)
    export_project(scene.project, "dlc", tmp_path, add_tracked=1, merge=True)
    assert pd.read_hdf(tmp_path / TABLE).index[-1] == ("labeled-data", "day1", "photo.jpg")
    new = {path.parts[0] for path in snapshot(tmp_path).keys() - before.keys()}
    assert new == {"regpose-backups", "regpose-sources.json", "regpose-provenance.json"}


def test_an_added_frame_becomes_a_reference_once_a_person_corrects_it(tmp_path):
    scene = dlc_scene(tmp_path).store()
    export_project(scene.project, "dlc", tmp_path / "config.yaml", add_tracked=3, merge=True)
    table = pd.read_hdf(tmp_path / TABLE)
    row = next(row for row in table.index if int(row[2][3:6]) not in LABELLED)
    table.loc[row, ("Ana", "tail", "x")] += 3
    table.to_hdf(tmp_path / TABLE, key="df_with_missing", mode="w")
    table.to_csv((tmp_path / TABLE).with_suffix(".csv"))
    corrected = labels_of(scene).on_frames([int(row[2][3:6])])
    assert corrected.source.ravel().tolist() == [*[Source.VERIFIED] * 3, Source.HUMAN]
    assert len(labels_of(scene).frames) == 5


def test_other_labels_replace_tracked_rows_but_never_hand_labels(tmp_path):
    scene = dlc_scene(tmp_path).store()
    export_project(scene.project, "dlc", tmp_path, add_tracked=36, merge=True)
    other = as_labels(made_up_tracks(seed=5), [2, 3])
    write_slp(tmp_path / "other.slp", other, tmp_path / "videos" / "day1.mp4")
    with pytest.warns(RegposeWarning, match="frame 2: the project has other labels there"):
        convert_labels(tmp_path / "other.slp", "dlc", tmp_path, merge=True)
    expected = other.overlaid(scene.labels)
    np.testing.assert_allclose(labels_of(scene).positions, expected.positions)


def test_an_old_table_that_is_only_a_csv_keeps_its_labels(tmp_path):
    scene = dlc_scene(tmp_path)
    hand = pd.read_hdf(tmp_path / TABLE)
    old = hand.set_axis(["\\".join(row) for row in hand.index]).iloc[:, ::-1]
    old.iloc[:, [1, 0, 3, 2, 5, 4, 7, 6]].to_csv((tmp_path / TABLE).with_suffix(".csv"), sep=";")
    (tmp_path / TABLE).unlink()
    export_project(scene.store().project, "dlc", tmp_path, add_tracked=2, merge=True)
    merged = pd.read_hdf(tmp_path / TABLE)
    np.testing.assert_array_equal(merged.loc[hand.index, hand.columns], hand)
    assert len(merged) == 6 and not merged.isna().any(axis=None)


def test_a_new_video_does_not_hide_the_folders_of_a_windows_project(tmp_path):
    scene = dlc_scene(tmp_path)
    write_dlc_config(tmp_path, scene.labels, ["C:\\mice\\day1.mp4"])
    scene.add_video("day2", made_up_tracks(seed=1)).store()
    export_project(scene.project, "dlc", tmp_path, add_tracked=2, videos=["day2"], merge=True)
    text = (tmp_path / "config.yaml").read_text()
    assert list(yaml.safe_load(text)["video_sets"]) == [
        "C:\\mice\\day1.mp4",
        str(tmp_path / "videos" / "day1.mp4"),
        str(tmp_path / "day2.mp4"),
    ]
    assert text.startswith("# Ana's notes") and labels_of(scene).frames.tolist() == LABELLED


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("- tail\n", "- rump\n", "does not list the body part 'tail'"),
        ("scorer: Ana", "scorer: Ben", "another scorer"),
        ("scorer: Ana", "scorer: ../Ben", "no DeepLabCut project"),
    ],
)
def test_a_project_that_does_not_fit_is_left_alone(tmp_path, old, new, message):
    config = dlc_scene(tmp_path / "theirs").folder / "config.yaml"
    config.write_text(config.read_text().replace(old, new))
    before = snapshot(config.parent)
    with pytest.raises(RegposeError, match=message):
        export_project(sleap_scene(tmp_path / "ours").project, "dlc", config, merge=True)
    assert snapshot(config.parent) == before


@pytest.mark.parametrize("overwrite", [False, True])
def test_the_source_project_is_written_to_only_with_merge(tmp_path, overwrite):
    scene = dlc_scene(tmp_path)
    before = snapshot(tmp_path)
    with pytest.raises(RegposeError, match="--merge"):
        export_project(scene.project, "dlc", tmp_path, overwrite=overwrite)
    assert snapshot(tmp_path) == before
