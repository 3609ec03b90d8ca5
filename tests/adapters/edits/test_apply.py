import shutil

import pytest

from regpose import RegposeWarning, Source
from regpose_adapters.review import editing
from regpose_adapters.review.editing import Point
from regpose_adapters.review.workspace import Workspace
from tests.reviews import stills_project


@pytest.fixture
def project(tmp_path):
    return stills_project(tmp_path)


def nose_on(project, frame):
    labels = project.load().recording("stills").labels.on_frames([frame])
    at = 0, 0, labels.skeleton.index("nose")
    return labels.positions[at].tolist(), labels.source[at]


def test_an_edit_stays_with_its_image_and_keypoint_when_the_source_changes(project, tmp_path):
    editing.label(Workspace(project), [Point("stills", 1, "", "nose", (5, 6))])
    shutil.copy(tmp_path / "stills/b.png", tmp_path / "stills/a.png")
    rows = "".join(f"stills/b.png,{name},1,2\n" for name in ("ear", "tail", "nose"))
    project.labels_path.write_text(f"image,keypoint,x,y\n{rows}")
    assert nose_on(project, 2) == ([5, 6], Source.HUMAN)
    assert nose_on(project, 1) == ([1, 2], Source.HUMAN)


def test_a_correction_outranks_the_source_and_leaves_its_file_alone(project):
    before = project.labels_path.read_bytes()
    editing.label(Workspace(project), [Point("stills", 0, "", "nose", (5, 6))])
    assert nose_on(project, 0) == ([5, 6], Source.HUMAN)
    assert project.labels_path.read_bytes() == before


def test_a_label_that_the_source_gains_outranks_a_verified_guess(project):
    editing.verify(Workspace(project), [Point("stills", 1, "", "nose", (5, 6))])
    assert nose_on(project, 1) == ([5, 6], Source.VERIFIED)
    with project.labels_path.open("a") as table:
        table.write("stills/d.png,nose,8,9\n")
    assert nose_on(project, 1) == ([8, 9], Source.HUMAN)


def test_a_source_label_can_be_withdrawn_and_a_guess_verified_in_its_place(project):
    workspace, nose = Workspace(project), Point("stills", 0, "", "nose", (5, 6))
    editing.withdraw(workspace, [nose])
    assert nose_on(project, 0)[1] == Source.UNKNOWN
    editing.verify(workspace, [nose])
    assert nose_on(project, 0) == ([5, 6], Source.VERIFIED)


def test_an_edit_whose_image_is_gone_is_told_of_and_kept(project, tmp_path):
    editing.label(Workspace(project), [Point("stills", 1, "", "nose", (5, 6))])
    (tmp_path / "stills/d.png").rename(tmp_path / "away.png")
    with pytest.warns(RegposeWarning, match=r"'nose' on frame d\.png"):
        assert nose_on(project, 1)[1] == Source.UNKNOWN
    (tmp_path / "away.png").rename(tmp_path / "stills/d.png")
    assert nose_on(project, 1) == ([5, 6], Source.HUMAN)


def test_edits_of_a_renamed_recording_are_told_of(project, tmp_path):
    editing.label(Workspace(project), [Point("stills", 1, "", "nose", (5, 6))])
    (tmp_path / "stills").rename(tmp_path / "day1")
    project.labels_path.write_text(project.labels_path.read_text().replace("stills", "day1"))
    with pytest.warns(RegposeWarning, match="edits for the recording 'stills'"):
        project.load()
