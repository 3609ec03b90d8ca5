"""A recording keeps its name, and so its edits, whatever happens to its file or to the others."""

import shutil

import pytest

from regpose import RegposeError, Source
from regpose_adapters import open_project
from regpose_adapters.edits.records import Change, Names, PointEdit
from regpose_adapters.edits.store import EditStore
from regpose_adapters.project.creation import init_project, remember_model
from tests.samples import write_video

pytestmark = pytest.mark.filterwarnings("error::regpose.RegposeWarning")


@pytest.fixture
def folder(tmp_path):
    write_video(tmp_path / "day5/m1.mp4", 5)
    (tmp_path / "project.yaml").write_text(
        'videos: ["*/*.*"]\nsettings: {ignore_frames: {m1: [0]}}\n'
    )
    open_project(tmp_path).load()
    edit = PointEdit(2, "", "nose", Source.HUMAN, True, (1.0, 2.0))
    EditStore(tmp_path / "project.yaml").commit(
        "Place", [Change("m1", [edit])], names=Names(["nose"], [""])
    )
    return tmp_path


def state(folder):
    """Each recording's length, and whether it has labels."""
    return {
        x.name: (len(x.frames), x.labels is not None)
        for x in open_project(folder).load().recordings
    }


def test_adding_and_removing_a_namesake_renames_nothing(folder):
    write_video(folder / "day1/m1.mp4", 6)
    assert state(folder) == {"m1": (5, True), "day1-m1": (6, False)}
    write_video(folder / "day2/m1.mp4", 7)
    shutil.rmtree(folder / "day1")
    assert state(folder) == {"m1": (5, True), "day2-m1": (7, False)}


@pytest.mark.parametrize("new", ["archive/m1.mp4", "day5/mouse-one.mp4"])
def test_a_moved_or_renamed_video_keeps_its_name_beside_a_new_one_in_its_place(folder, new):
    (folder / new).parent.mkdir(exist_ok=True)
    (folder / "day5/m1.mp4").rename(folder / new)
    write_video(folder / "day5/m1.mp4", 6)
    assert state(folder) == {"m1": (5, True), "day5-m1": (6, False)}


def test_a_converted_video_keeps_its_name(folder):
    (folder / "day5/m1.mp4").unlink()
    write_video(folder / "day5/m1.avi", 5, "mpeg4")
    assert state(folder) == {"m1": (5, True)}


def test_another_video_does_not_inherit_the_edits_of_one_that_is_away(folder):
    (folder / "project.yaml").write_text('videos: ["*/*.mp4"]\n')
    (folder / "day5/m1.mp4").rename(folder / "away")
    write_video(folder / "day6/m1.mp4", 6)
    with pytest.warns(match="holds edits for the recording 'm1'"):
        assert state(folder) == {"day6-m1": (6, False)}
    (folder / "away").rename(folder / "day5/m1.mp4")
    assert state(folder) == {"m1": (5, True), "day6-m1": (6, False)}


def test_a_label_file_goes_on_naming_the_same_video(folder):
    (folder / "labels.csv").write_text("video,frame,keypoint,x,y\nm1,4,nose,1,2\n")
    (folder / "project.yaml").write_text('videos: ["*/*.mp4"]\nlabels: labels.csv\n')
    write_video(folder / "day1/m1.mp4", 6)
    assert open_project(folder).load().recording("m1").labels.frames.tolist() == [2, 4]


def test_before_anything_is_stored_a_file_can_still_be_renamed(tmp_path):
    write_video(tmp_path / "a/tpyo.mp4", 5)
    (tmp_path / "project.yaml").write_text('videos: ["a/*.mp4"]\n')
    assert list(state(tmp_path)) == ["tpyo"]
    (tmp_path / "a/tpyo.mp4").rename(tmp_path / "a/typo.mp4")
    assert list(state(tmp_path)) == ["typo"]


@pytest.mark.parametrize(
    ("text", "said"), [("{", "is damaged"), ('{"version": 2, "recordings": []}', "newer")]
)
def test_a_bad_list_of_names_is_refused(folder, text, said):
    (folder / "project.names.json").write_text(text)
    with pytest.raises(RegposeError, match=said):
        state(folder)


def test_init_finds_videos_that_lie_further_down(tmp_path):
    write_video(tmp_path / "study/mon/a.avi", 3, "mpeg4")
    write_video(tmp_path / "study/tue/cage1/b.mp4", 4)
    init_project([tmp_path / "study"], tmp_path / "project.yaml")
    assert state(tmp_path) == {"a": (3, False), "b": (4, False)}
    (tmp_path / "project.yaml").write_text("videos: [study]\n")
    with pytest.raises(RegposeError, match=r'the pattern "study/\*/\*.avi"'):
        state(tmp_path)


@pytest.mark.parametrize(
    "settings",
    [
        "",
        "settings:\n  # a note\n",
        "settings:\n  model: old.h5\n",
        "settings: {seed: 3}\n",
        "settings:\n    seed: 3\n",
    ],
)
def test_a_model_is_written_into_a_project_file_of_any_shape(tmp_path, settings):
    (path := tmp_path / "project.yaml").write_text(f"# mine\nvideos: [001]\n{settings}")
    remember_model(path, tmp_path / "a: b.h5")
    project = open_project(path)
    assert (project.settings.model, project.videos) == (str(tmp_path / "a: b.h5"), ("001",))
    assert (project.settings.seed, path.read_text()[:6]) == (3 * ("seed" in settings), "# mine")
