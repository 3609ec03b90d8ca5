import cv2
import numpy as np
import pandas as pd
import pytest

from regpose import RegposeError, RegposeWarning
from regpose_adapters.formats.reading import read_labels
from tests.samples import (
    NAN,
    decoded,
    dlc_project,
    dlc_table,
    points_of,
    sample_image,
    save_table,
    write_image,
    write_video,
)

pytestmark = pytest.mark.filterwarnings("error::regpose.RegposeWarning")

A, B = [1, 2, 3, 4], [5, 6, 7, 8]
STILLS = {
    "img744.png": (sample_image(0), A),
    "img0777.png": (sample_image(1), B),
    "img9.png": (sample_image(2), None),
}
EXPECTED = {"img744.png": A, "img0777.png": B}
WINDOWS = r"D:\mice\videos\day1.mp4"


def table_path(root, suffix):
    return root / f"labeled-data/day1/CollectedData_Ana{suffix}"


def test_labels_join_their_images_by_name_and_every_image_is_kept(tmp_path):
    config = dlc_project(tmp_path, STILLS, skeleton=[["nose", "tail"], ["bodypart1", "bodypart2"]])
    write_image(tmp_path / "labeled-data/day1_labeled/img744.png", sample_image(0))
    before = config.read_bytes()
    dataset = read_labels(tmp_path)
    (recording,) = dataset.recordings
    assert (recording.name, len(recording.frames), points_of(dataset)) == ("day1", 3, EXPECTED)
    assert recording.frames.image_name(1) == "labeled-data/day1/img744.png"
    assert dataset.origin.of("day1").frame_numbers == {0: 9, 1: 744, 2: 777}
    assert (dataset.skeleton.edges, dataset.origin.scorer) == ((("nose", "tail"),), "Ana")
    assert config.read_bytes() == before


def test_a_missing_image_is_named_and_shifts_nothing(tmp_path):
    config = dlc_project(tmp_path, STILLS | {"img744.png": (None, A)})
    with pytest.warns(RegposeWarning, match="row 1: 'img744.png' cannot be found"):
        assert points_of(read_labels(config)) == {"img0777.png": B}


@pytest.mark.parametrize("gone", [".h5", ".csv"])
def test_either_table_is_enough(tmp_path, gone):
    config = dlc_project(tmp_path, STILLS)
    table_path(tmp_path, gone).unlink()
    assert points_of(read_labels(config)) == EXPECTED


def test_where_the_two_tables_disagree_the_h5_wins(tmp_path):
    config, csv = dlc_project(tmp_path, STILLS), table_path(tmp_path, ".csv")
    csv.write_text(csv.read_text().replace("5.0", "50.0"))
    with pytest.warns(RegposeWarning, match="disagree on 'img0777.png'. The .h5 file is used"):
        assert points_of(read_labels(config)) == EXPECTED


@pytest.mark.parametrize("damaged", [".h5", ".csv"])
def test_a_damaged_table_gives_way_to_its_copy(tmp_path, damaged):
    config = dlc_project(tmp_path, STILLS)
    table_path(tmp_path, damaged).write_text("oops")
    with pytest.warns(RegposeWarning, match=rf"CollectedData_Ana\{damaged}.*is used"):
        assert points_of(read_labels(config)) == EXPECTED


def test_another_scorer_is_read_with_a_warning(tmp_path):
    with pytest.warns(RegposeWarning, match="scorer 'Ana', but the config says 'Bo'"):
        assert points_of(read_labels(dlc_project(tmp_path, STILLS, scorer="Bo"))) == EXPECTED


def test_of_two_scorers_files_the_projects_own_is_read(tmp_path):
    config = dlc_project(tmp_path, STILLS)
    other = dlc_table({"labeled-data/day1/img744.png": B}, scorer="Al")
    save_table(other, tmp_path / "labeled-data/day1/CollectedData_Al.h5")
    with pytest.warns(RegposeWarning, match="Only 'CollectedData_Ana' is read"):
        assert points_of(read_labels(config)) == EXPECTED


def test_body_parts_are_matched_by_name(tmp_path):
    config = dlc_project(tmp_path, STILLS, bodyparts=["tail", "ear", "nose"])
    with pytest.warns(RegposeWarning, match="lists 'ear', which no table has"):
        dataset = read_labels(config)
    assert points_of(dataset)["img744.png"] == [3, 4, None, None, 1, 2]
    assert dataset.recordings[0].labels.given[0, 0].tolist() == [True, False, True]


def test_a_body_part_that_the_config_dropped_keeps_its_labels(tmp_path):
    with pytest.warns(RegposeWarning, match="does not list the body parts 'tail'"):
        assert points_of(read_labels(dlc_project(tmp_path, STILLS, bodyparts=["nose"]))) == EXPECTED


def test_a_body_part_that_is_listed_twice_is_named(tmp_path):
    with pytest.raises(RegposeError, match=r"config.yaml, line 2: .*'nose' is listed twice"):
        read_labels(dlc_project(tmp_path, STILLS, bodyparts=["nose", "tail", "nose"]))


def test_several_animals_and_unique_body_parts(tmp_path):
    keys = {"bodyparts": "MULTI!", "multianimalbodyparts": ["nose"], "uniquebodyparts": ["cup"]}
    config = dlc_project(tmp_path, STILLS, individuals=["m1", "m2"], **keys)
    image = "labeled-data/day1/img9.png"
    mice = dlc_table({image: [1, 2, 3, 4]}, ["nose"], individuals=["m2", "m1"])
    cup = dlc_table({image: [5, 6]}, ["cup"], individuals=["single"])
    for suffix in (".h5", ".csv"):
        save_table(pd.concat([cup, mice], axis=1), table_path(tmp_path, suffix))
    dataset = read_labels(config)
    assert (dataset.individuals, dataset.skeleton.unique) == (("m1", "m2", "single"), ("cup",))
    labels = dataset.recordings[0].labels
    assert labels.positions[labels.given].tolist() == [[3, 4], [1, 2], [5, 6]]


def video_project(root, numbers, change=lambda image: image, video=None, **options):
    """A project whose image imgN.png shows the frame `numbers[N]`, and is labelled N, N, 1, 2."""
    frames = decoded(write_video(root / "moved/deep/day1.mp4", **{"count": 60} | (video or {})))
    images = {f"img{n:03}.png": (change(frames[t]), [n, n, 1, 2]) for n, t in numbers.items()}
    return dlc_project(root, images, video=WINDOWS, **options)


def test_with_the_video_at_hand_labels_sit_on_its_frames(tmp_path):
    dataset = read_labels(video_project(tmp_path, {4: 4, 31: 31}))
    assert points_of(dataset) == {4: [4, 4, 1, 2], 31: [31, 31, 1, 2]}
    origin = dataset.origin.of("day1")
    assert (origin.video, origin.crop_of(4)) == (tmp_path / "moved/deep/day1.mp4", None)
    assert origin.images[31] == "labeled-data/day1/img031.png"


def test_a_folder_called_001_keeps_its_name_and_finds_its_video(tmp_path):
    frames = decoded(write_video(tmp_path / "videos/001.avi", 5))
    config = dlc_project(tmp_path, {"img3.png": (frames[3], A)}, "001", r"C:\x\001.avi")
    table = dlc_table({"x": A})
    table.index = pd.MultiIndex.from_tuples([("labeled-data", 1, "img3.png")])
    save_table(table, tmp_path / "labeled-data/001/CollectedData_Ana.h5")
    assert points_of(read_labels(config), "001") == {3: A}


def test_a_crop_is_found_from_the_pixels_whatever_the_config_says(tmp_path):
    config = video_project(tmp_path, {4: 4, 9: 9}, lambda f: f[10:58, 17:80], crop="5, 68, 0, 48")
    later = decoded(tmp_path / "moved/deep/day1.mp4")[9][6:54, 20:83]
    write_image(tmp_path / "labeled-data/day1/img009.png", later)
    dataset = read_labels(config)
    assert points_of(dataset) == {4: [21, 14, 18, 12], 9: [29, 15, 21, 8]}
    assert dataset.origin.of("day1").crops == {4: (17, 80, 10, 58), 9: (20, 83, 6, 54)}


@pytest.mark.parametrize("change", [lambda f: f, lambda f: f[10:58, 17:80]])
def test_an_inexact_seek_is_corrected_and_reported(tmp_path, change):
    with pytest.warns(RegposeWarning, match="2 of the labelled.*img010.png is frame 12"):
        dataset = read_labels(video_project(tmp_path, {3: 3, 10: 12, 20: 47}, change))
    assert {t: p[0] - p[2] + 1 for t, p in points_of(dataset).items()} == {3: 3, 12: 10, 47: 20}


@pytest.mark.parametrize(("tag", "turns"), [(180, 0), (180, 2), (90, 0), (90, 1), (0, 2)])
def test_the_video_is_turned_as_the_labelled_images_are(tmp_path, tag, turns):
    config = video_project(
        tmp_path, {4: 4}, lambda f: np.rot90(f, turns), {"turn": tag, "count": 6}
    )
    dataset = read_labels(config)
    png = cv2.imread(str(tmp_path / "labeled-data/day1/img004.png"))[..., ::-1]
    assert np.array_equal(dataset.recordings[0].frames.original(4), png)
    assert points_of(dataset) == {4: [4, 4, 1, 2]}


def test_a_video_that_was_compressed_again_still_matches(tmp_path):
    config = video_project(tmp_path, {4: 4, 31: 31})
    write_video(tmp_path / "moved/deep/day1.mp4", 60, options={"crf": "17", "g": "7"})
    assert list(points_of(read_labels(config))) == [4, 31]


def test_images_that_are_not_from_the_video_stay_stills(tmp_path):
    config = video_project(tmp_path, {4: 4, 9: 9}, lambda frame: 255 - frame, {"count": 12})
    with pytest.warns(RegposeWarning, match="cannot be found among the frames"):
        dataset = read_labels(config)
    assert list(points_of(dataset, "day1")) == ["img004.png", "img009.png"]
    assert dataset.recording("day1.mp4").labels is None


def test_an_imported_image_keeps_its_labels_beside_the_video(tmp_path):
    frames = decoded(write_video(tmp_path / "videos/day1.mp4", 6))
    config = dlc_project(tmp_path, {"img4.png": (frames[4], A), "photo.jpg": (sample_image(9), B)})
    with pytest.warns(RegposeWarning, match="photo.jpg"):
        dataset = read_labels(config)
    assert points_of(dataset, "day1") == {4: A}
    assert points_of(dataset, "day1-stills") == {"photo.jpg": B}


def test_a_missing_image_goes_by_its_number_only_where_nothing_was_cropped(tmp_path):
    for name, change in {"whole": lambda f: f, "cut": lambda f: f[10:58, 17:80]}.items():
        config = video_project(tmp_path / name, {4: 4, 9: 9}, change, {"count": 12})
        (tmp_path / name / "labeled-data/day1/img009.png").unlink()
        with pytest.warns(RegposeWarning, match="'img009.png' cannot be found"):
            assert list(points_of(read_labels(config))) == ([4, 9] if name == "whole" else [4])


def test_without_its_video_a_folder_is_stills(tmp_path):
    with pytest.warns(RegposeWarning, match=r"day1.mp4 cannot be found.*search_paths"):
        assert points_of(read_labels(dlc_project(tmp_path, STILLS, video=WINDOWS))) == EXPECTED


def test_a_video_with_no_folder_is_a_recording_and_a_placeholder_is_not(tmp_path):
    write_video(tmp_path / "videos/day2.mp4", 3)
    videos = {"WILL BE UPDATED BY DEMO CODE": None, "/old/day2.mp4": {"crop": "0, 9, 0, 9"}}
    dataset = read_labels(dlc_project(tmp_path, STILLS, video_sets=videos))
    assert [(r.name, len(r.frames)) for r in dataset.recordings] == [("day1", 3), ("day2", 3)]


def test_an_empty_table_is_a_folder_with_no_labels(tmp_path):
    config = dlc_project(tmp_path, STILLS)
    for suffix in (".h5", ".csv"):
        save_table(dlc_table({"labeled-data/day1/a.png": A})[:0], table_path(tmp_path, suffix))
    assert [(r.name, r.labels) for r in read_labels(config).recordings] == [("day1", None)]


def test_a_blank_first_row_loses_nothing(tmp_path):
    config = dlc_project(tmp_path, {"img1.png": (sample_image(0), [NAN] * 4)} | STILLS)
    assert points_of(read_labels(config)) == EXPECTED
