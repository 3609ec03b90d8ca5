import shutil

import cv2
import numpy as np
import pandas as pd
import pytest

from regpose import RegposeError, RegposeWarning
from regpose_adapters import open_project
from regpose_adapters.evaluation.external import against_truth
from regpose_adapters.exporting import convert_labels
from tests.scores import mouse_project


@pytest.fixture
def project(tmp_path):
    return open_project(mouse_project(tmp_path / "mouse", frames=8, labelled=2))


def split_for(project, path):
    return against_truth(path, project, project.load())


def edited_truth(project, edit):
    table = edit(pd.read_csv(project.folder / "truth.csv"))
    table.to_csv(path := project.folder / "edited.csv", index=False)
    return path


def stills_table(folder, present, labelled):
    """A DeepLabCut table whose point on img7.png lies at x = 7."""
    (images := folder / "labeled-data/day1").mkdir(parents=True)
    for number in present:
        cv2.imwrite(str(images / f"img{number}.png"), np.zeros((20, 20), np.uint8))
    rows = [f"labeled-data/day1/img{number}.png,{number},5" for number in labelled]
    header = ["scorer,me,me", "bodyparts,nose,nose", "coords,x,y"]
    (path := folder / "CollectedData.csv").write_text("\n".join(header + rows))
    return path


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("format", "out"), [("csv", "t.csv"), ("sleap", "t.slp"), ("dlc", "dlc"), ("nwb", "t.nwb")]
)
def test_truth_is_read_from_other_formats_without_the_labelled_frames(project, format, out):
    expected = split_for(project, project.folder / "truth.csv").truth["mouse"]
    convert_labels(project.folder / "truth.csv", format, out := project.folder.parent / out)
    found = split_for(project, out).truth["mouse"]
    assert found.frames.tolist() == expected.frames.tolist() and len(found.frames) == 6
    np.testing.assert_allclose(
        found.positions[found.placed], expected.positions[expected.placed], atol=1e-3
    )


def test_stills_pair_by_file_name_and_not_by_their_place_in_a_folder(tmp_path):
    stills_table(tmp_path / "ours", present=[1, 2, 3, 4], labelled=[1])
    (tmp_path / "ours/project.yaml").write_text("labels: CollectedData.csv")
    theirs = stills_table(tmp_path / "theirs", present=[1, 4, 9], labelled=[1, 4, 9])
    with pytest.warns(RegposeWarning, match="1 of its images are not in 'day1'"):
        truth = split_for(open_project(tmp_path / "ours"), theirs).truth["day1"]
    assert (truth.frames.tolist(), truth.positions[0, 0, 0, 0]) == ([3], 4)


def test_a_video_that_only_the_truth_has_is_tracked_without_its_labels(project):
    shutil.copy(project.folder / "mouse.mp4", project.folder / "day2.mp4")
    split = split_for(project, edited_truth(project, lambda table: table.assign(video="day2")))
    assert len(split.truth["day2"].frames) == 8 and split.recording("day2").labels is None


def test_keypoints_that_the_truth_lacks_are_not_scored(project):
    path = edited_truth(project, lambda table: table[table.keypoint != "neck"])
    with pytest.warns(RegposeWarning, match="has no .?neck"):
        assert "neck" not in split_for(project, path).truth["mouse"].skeleton.keypoints


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda table: table.assign(keypoint=table.keypoint + "2"), "none of the project's keyp"),
        (lambda table: table.assign(frame=table.frame + 5), "frame 12 of 'mouse', whose last"),
        (lambda table: table.assign(video="moose"), "Did you mean 'mouse'"),
        (lambda table: table.assign(z=1.0), "has 3D points"),
    ],
)
def test_a_truth_that_belongs_elsewhere_is_refused(project, edit, message):
    with pytest.raises(RegposeError, match=message):
        split_for(project, edited_truth(project, edit))


def test_the_projects_own_labels_are_no_truth(project):
    with pytest.raises(RegposeError, match="has not labelled itself"):
        split_for(project, project.labels_path)
