import shutil

import numpy as np
import pytest
import tifffile

from regpose import RegposeError, RegposeWarning, Settings
from regpose_adapters.project.project import open_project
from tests.samples import (
    decoded,
    dlc_project,
    points_of,
    sample_image,
    write_image,
    write_stills,
    write_video,
    write_yaml,
)

pytestmark = pytest.mark.filterwarnings("error::regpose.RegposeWarning")

STILLS = {"img1.png": (sample_image(1), [1, 2, 3, 4])}


def project(folder, **keys):
    return open_project(write_yaml(folder / "project.yaml", **keys))


def typed(folder, text, **overrides):
    (folder / "project.yaml").write_text(text)
    return open_project(folder, overrides)


def lengths(dataset):
    return {recording.name: len(recording.frames) for recording in dataset.recordings}


def test_a_bare_video_is_a_project(tmp_path):
    write_video(tmp_path / "a.mp4", 3)
    opened = typed(tmp_path, "videos: a.mp4\nsettings:\n")
    dataset = opened.load()
    assert (opened.settings, opened.output) == (Settings(), tmp_path / "results")
    assert (dataset.skeleton, lengths(dataset)) == (None, {"a": 3})


def test_overrides_beat_the_project_which_beats_its_preset(tmp_path):
    write_yaml(tmp_path / "lab/rig.yaml", seed=1, gamma=2, animals=3, backbone="w.safetensors")
    text = "videos: [a.mp4]\npreset: lab/rig.yaml\nsettings: {seed: 2, gamma: 0.5}"
    settings = typed(tmp_path, text, seed=3).settings
    assert (settings.seed, settings.gamma, settings.animals) == (3, 0.5, 3)
    assert settings.backbone == str(tmp_path / "lab/w.safetensors")


def test_settings_take_the_types_that_they_need(tmp_path):
    lines = "keypoints: [001, no], fusion: no, backbone: null, ignore_frames: {007: [3, 5-9]}"
    settings = typed(tmp_path, f"videos: a.mp4\nsettings: {{{lines}}}").settings
    assert (settings.keypoints, settings.fusion, settings.backbone) == (["001", "no"], False, None)
    assert settings.ignore_frames == {"007": [3, "5-9"]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lables: a.csv", "line 2: there is no key `lables`. Did you mean 'labels'"),
        ("detections: [a.csv]", "`detections` takes one path"),
        ("seed: 1", "indent it under `settings:`"),
        ("preset: behavior", "line 2: there is no preset 'behavior'. Did you mean 'behaviour'"),
        ("version: 2", "line 2: .*Upgrade regpose"),
        ("labels: [a, b]", "line 2: `labels` takes one value"),
        ("settings: fast", "line 2: `settings` takes"),
        ("settings:\n  gama: 2", "line 3: there is no setting `gama`. Did you mean 'gamma'"),
        ("settings:\n  output: x", "line 3: .*remove its indentation"),
        (
            "settings:\n  seed: 1\n  gamma: -1",
            "line 4: the setting `gamma` cannot be -1.*greater than 0",
        ),
        ("settings:\n  gamma: .nan", "line 3: the setting `gamma`"),
        ("settings:\n  device: gpu", "line 3: .*'auto', 'cpu', 'cuda' or 'mps'"),
        ("settings:\n  crop: [1, 2, 3]", r"line 3: the setting `crop`.*\[x1, x2, y1, y2\]"),
        ("settings:\n  phases: [{stepz: 1}]", "line 3: .*Did you mean 'steps'"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, text, message):
    with pytest.raises(RegposeError, match=f"project.yaml.*{message}"):
        typed(tmp_path, f"videos: [a.mp4]\n{text}")


def test_a_fault_in_a_preset_names_the_preset(tmp_path):
    write_yaml(tmp_path / "rig.yaml", seed=1, gamma="dim")
    with pytest.raises(RegposeError, match=r"rig\.yaml, line 2: the setting `gamma`"):
        project(tmp_path, videos=["a.mp4"], preset="rig.yaml")


def test_a_preset_that_is_not_there_is_named(tmp_path):
    with pytest.raises(RegposeError, match=r"~rig\.yaml cannot be read"):
        project(tmp_path, videos=["a.mp4"], preset="~rig.yaml")


def test_an_empty_project_and_a_misspelt_path_say_what_to_do(tmp_path):
    with pytest.raises(RegposeError, match="names no `labels` and no `videos`"):
        typed(tmp_path, "# nothing yet\n")
    with pytest.raises(RegposeError, match=r"is not there. Did you mean 'project\.yaml'"):
        open_project(tmp_path / "projet.yaml")


def test_patterns_find_videos_stacks_and_sequences(tmp_path):
    root = tmp_path / "mice [2024]"
    for name in ("mon/cam.avi", "tue/cam.avi", "tue/top.avi", "results/mon.avi"):
        write_video(root / name, 3)
    (root / "tue/notes.txt").touch()
    write_stills(root / "scope", ["t1.tif", "t2.tif"])
    tifffile.imwrite(root / "stack.tif", np.zeros((5, 8, 8), np.uint8))
    dataset = project(root, videos=["**/*.avi", "tue\\*", "scope/*.tif", "*.tif"]).load()
    assert lengths(dataset) == {"mon-cam": 3, "tue-cam": 3, "top": 3, "scope": 2, "stack": 5}
    assert all(recording.frames.ordered for recording in dataset.recordings)
    assert dataset.problems == ()


def test_results_may_lie_beside_the_videos(tmp_path):
    write_video(tmp_path / "a.mp4", 3)
    assert lengths(project(tmp_path, videos=["*.mp4"], output=".").load()) == {"a": 3}


def test_a_broken_video_is_a_problem_and_the_others_go_on(tmp_path):
    write_video(tmp_path / "good.mp4", 3)
    (tmp_path / "bad.mp4").write_text("oops")
    dataset = project(tmp_path, videos=["gone.mp4", "*.mov", "bad.mp4", "good.mp4"]).load()
    assert lengths(dataset) == {"good": 3}
    starts = [problem.split()[0] for problem in dataset.problems]
    assert starts == [str(tmp_path / name) for name in ("gone.mp4", "*.mov", "bad.mp4")]
    with pytest.raises(RegposeError, match=r"bad\.mp4 cannot be read"):
        project(tmp_path, videos=["bad.mp4"]).load()


def test_videos_are_added_to_those_that_the_labels_name_once(tmp_path):
    frames = decoded(write_video(tmp_path / "videos/day1.mp4", 4))
    write_video(tmp_path / "videos/day2.mp4", 3)
    dlc_project(tmp_path / "dlc", {"img1.png": (frames[1], [1, 2, 3, 4])}, video="D:/day1.mp4")
    dataset = project(tmp_path, labels="dlc", videos=["videos/*.mp4"]).load()
    assert (lengths(dataset), points_of(dataset)) == ({"day1": 4, "day2": 3}, {1: [1, 2, 3, 4]})


def test_moved_videos_are_found_through_search_paths(tmp_path):
    write_video(tmp_path / "disk/2024/day1.mp4", 4)
    write_video(tmp_path / "disk/2024/day2.mp4", 3)
    (tmp_path / "p").mkdir()
    (tmp_path / "p/a.csv").write_text("video,frame,keypoint,x,y\nday1.mp4,0,n,1,2")
    with pytest.raises(RegposeError, match=r"day1\.mp4 cannot be found.*search_paths"):
        project(tmp_path / "p", labels="a.csv").load()
    opened = project(tmp_path / "p", labels="a.csv", videos=["day2.mp4"], search_paths=["../disk"])
    assert lengths(opened.load()) == {"day1": 4, "day2": 3}


def test_a_video_that_only_the_labels_name_may_be_missing(tmp_path):
    dlc_project(tmp_path, STILLS, video="videos/day2.mp4")
    with pytest.warns(RegposeWarning, match=r"day2\.mp4 cannot be found"):
        dataset = project(tmp_path, labels="config.yaml").load()
    assert (lengths(dataset), dataset.problems) == ({"day1": 1}, ())


def test_labelled_images_that_are_listed_as_a_video_are_ordered(tmp_path):
    write_stills(tmp_path / "video", ["1.png", "2.png"])
    (tmp_path / "a.csv").write_text("image,keypoint,x,y\nvideo/2.png,n,1,2")
    assert not project(tmp_path, labels="a.csv").load().recordings[0].frames.ordered
    (recording,) = project(tmp_path, labels="a.csv", videos=["video"]).load().recordings
    assert recording.frames.ordered


@pytest.fixture
def labelled_video(tmp_path):
    write_video(tmp_path / "a.mp4", 3)

    def load(rows="0,n,1,2,", **settings):
        (tmp_path / "a.csv").write_text(f"frame,keypoint,x,y,z\n{rows}")
        return project(tmp_path, labels="a.csv", videos=["a.mp4"], settings=settings).load()

    return load


def test_labels_that_do_not_fit_their_video_are_refused(labelled_video):
    with pytest.raises(RegposeError, match="frame 3 of 'a' is labelled, but its last frame is 2"):
        labelled_video("3,n,1,2,")
    with pytest.raises(RegposeError, match="have a z, but its frames are 2D"):
        labelled_video("0,n,1,2,3")


def test_a_label_past_the_edge_is_kept_with_a_warning(labelled_video):
    with pytest.warns(RegposeWarning, match="'n' in frame 1 of 'a' lies past the image's edge"):
        assert points_of(labelled_video("0,n,90,2,\n1,n,2,90,"))[1] == [2, 90]


def test_mask_and_frame_rate_reach_the_recording(tmp_path, labelled_video):
    arena = np.zeros((64, 96), np.uint8)
    arena[8:40] = 1
    write_image(tmp_path / "arena.png", arena)
    (recording,) = labelled_video(mask={"a": "arena.png"}, fps=120).recordings
    assert np.array_equal(recording.mask, arena)
    assert recording.frames.fps == 120
    write_image(tmp_path / "arena.png", arena[:50])
    with pytest.raises(
        RegposeError, match="has 96 × 50 pixels, but the frames of 'a' have 96 × 64"
    ):
        labelled_video(mask="arena.png")


def test_a_setting_for_a_recording_that_is_not_there_is_refused(labelled_video):
    with pytest.raises(RegposeError, match="`crop` names the recording 'b'"):
        labelled_video(crop={"b": [0, 9, 0, 9]})


def test_a_setting_for_a_broken_video_stops_no_other(tmp_path):
    write_video(tmp_path / "a.mp4", 3)
    opened = project(tmp_path, videos=["a.mp4", "b.mp4"], settings={"crop": {"b": [0, 9, 0, 9]}})
    assert lengths(opened.load()) == {"a": 3}


def test_animals_that_only_predictions_name_are_not_expected(tmp_path):
    write_video(tmp_path / "a.mp4", 3)
    rows = "0,m,n,1,2,human\n1,m,n,1,2,tracked\n1,track_9,n,1,2,tracked"
    (tmp_path / "a.csv").write_text(f"frame,individual,keypoint,x,y,source\n{rows}")
    dataset = project(tmp_path, labels="a.csv", videos=["a.mp4"]).load()
    assert dataset.individuals == dataset.recordings[0].labels.individuals == ("m",)


def test_another_tools_project_gets_a_folder_and_finds_it_again(tmp_path, monkeypatch):
    config = dlc_project(tmp_path / "lab/mice", STILLS)
    before = sorted(config.parent.rglob("*"))
    monkeypatch.chdir(tmp_path)
    with pytest.warns(RegposeWarning, match="Wrote .*regpose-mice"):
        first = open_project("lab/mice/config.yaml")
    assert (first.folder, points_of(first.load())) == (
        tmp_path / "regpose-mice",
        {"img1.png": [1, 2, 3, 4]},
    )
    first.path.write_text(first.path.read_text().replace("settings:", "settings:\n  seed: 5"))
    assert open_project("lab/mice").settings.seed == 5
    assert sorted(config.parent.rglob("*")) == before
    shutil.copytree(config.parent, "other/mice")
    with pytest.warns(RegposeWarning, match="regpose-mice-2"):
        assert open_project("other/mice").labels_path == tmp_path / "other/mice/config.yaml"


def test_a_source_that_cannot_be_read_leaves_no_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.slp").write_text("oops")
    with pytest.raises(RegposeError, match=r"a\.slp cannot be read"):
        open_project("a.slp")
    assert [path.name for path in tmp_path.iterdir()] == ["a.slp"]
