"""Other tools' files and their videos: finding them, noticing a change, and true times."""

import json

import h5py
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from regpose import RegposeWarning
from regpose_adapters import read_labels
from regpose_adapters.exporting import convert_labels
from regpose_adapters.media.joined import JoinedFrames
from regpose_adapters.media.video.frames import VideoFrames
from regpose_cli.main import main
from tests.samples import decoded, dlc_project, dlc_table, save_table, write_video
from tests.support import need_module

GAPPED = [t + 30 * (t >= 10) for t in range(20)]


@pytest.fixture
def sio():
    return need_module("sleap_io")


def analysis(path, scorer="DLC_resnet50_aJan1shuffle1_10", frames=20):
    rows = {t: [1.0, 2, 0.9] for t in range(frames)}
    save_table(dlc_table(rows, ["nose"], scorer, coords=["x", "y", "likelihood"]), path)
    return path


@pytest.mark.parametrize(
    ("video", "table", "scorer"),
    [
        ("run", "run_superanimal_quadruped_hrnet.h5", "superanimal_quadruped_hrnet"),
        ("run", "run_superanimal_quadruped_snapshot-4.h5", "another_scorer"),
        ("run_", "run_DLC_net.h5", "DLC_net"),
        ("my_DLC_test", "my_DLC_testDLC_net_el_filtered.h5", "DLC_net"),
        ("a.b", "out/a.bDeepCut_net.csv", "DeepCut_net"),
    ],
)
def test_an_analysis_finds_its_video_by_name(tmp_path, video, table, scorer):
    for name in {video, "my", "run_2"}:
        write_video(tmp_path / f"{name}.mp4", 20)
    dataset = read_labels(analysis(tmp_path / table, scorer))
    assert dataset.origin.of(video).video == tmp_path / f"{video}.mp4"


def test_a_sleap_analysis_file_finds_its_video_by_its_own_name(tmp_path):
    write_video(tmp_path / "day.1.mp4", 20)
    convert_labels(
        analysis(tmp_path / "day.1DLC_x.csv"),
        "sleap-analysis",
        out := tmp_path / "l.v001.000_day.1.analysis.h5",
    )
    with h5py.File(out, "r+") as file:
        del file["video_path"]
    assert read_labels(out).origin.of("day.1").video == tmp_path / "day.1.mp4"


@pytest.mark.parametrize("link", ["project/videos/day1.mp4", "drive/videos/day1.mp4"])
def test_a_dead_link_does_not_hide_the_video(tmp_path, link):
    video = write_video(tmp_path / "drive/monday/day1.mp4", 9)
    dlc_project(
        tmp_path / "project",
        {"img005.png": (decoded(video)[5], [1, 2, 3, 4])},
        video="/old/videos/day1.mp4",
    )
    (tmp_path / link).parent.mkdir(exist_ok=True)
    (tmp_path / link).symlink_to(tmp_path / "gone.mp4")
    dataset = read_labels(tmp_path / "project/config.yaml", search_paths=[tmp_path / "drive"])
    assert dataset.origin.of("day1").video == video


def labelled(sio, video, frame, point, skeleton):
    return sio.LabeledFrame(
        video, frame, [sio.Instance.from_numpy(np.array([point], float), skeleton)]
    )


@pytest.mark.parametrize(("name", "embed"), [("a.slp", False), ("a.pkg.slp", "user")])
def test_each_of_sleaps_virtual_crops_is_an_arena_in_the_whole_frames_pixels(
    tmp_path, sio, name, embed
):
    whole, skeleton = (
        sio.load_video(str(write_video(tmp_path / "plate.mp4", 9))),
        sio.Skeleton(["nose"]),
    )
    wells = [whole.crop((0, 0, 48, 64)), whole.crop((48, 8, 96, 64))]
    sio.Labels([labelled(sio, x, 2, (5, 6), skeleton) for x in wells]).save(
        str(tmp_path / name), embed=embed, verbose=False
    )
    left, right = read_labels(tmp_path / name).recordings
    assert [x.labels.positions.ravel().tolist() for x in (left, right)] == [[5, 6], [53, 14]]
    assert (left.mask.sum(), right.mask.sum(), right.mask[8:, 48:].all()) == (
        48 * 64,
        48 * 56,
        True,
    )


def test_predictions_of_another_skeleton_keep_the_points_that_the_labels_have(tmp_path, sio):
    video, older = (
        sio.load_video(str(write_video(tmp_path / "a.mp4", 9))),
        sio.Skeleton(["ear", "tail"]),
    )
    guess = sio.PredictedInstance.from_numpy(
        np.array([[1.0, 2], [3, 4]]), older, point_scores=np.ones(2), score=1
    )
    label = sio.Instance.from_numpy(np.array([[5.0, 6], [7, 8]]), sio.Skeleton(["tail", "nose"]))
    sio.Labels([sio.LabeledFrame(video, 1, [guess]), sio.LabeledFrame(video, 4, [label])]).save(
        str(tmp_path / "a.slp")
    )
    with pytest.warns(RegposeWarning, match="Their points 'ear' are left out"):
        dataset = read_labels(tmp_path / "a.slp")
    assert dataset.skeleton.keypoints == ("tail", "nose")
    np.testing.assert_array_equal(dataset.predictions["a"].positions[0, 0], [[3, 4], [np.nan] * 2])


@pytest.mark.parametrize("now", [20, 60])
def test_a_video_that_was_replaced_by_one_of_another_length_is_noticed(tmp_path, sio, now):
    video = sio.load_video(str(write_video(tmp_path / "a.mp4", 40)))
    assert video.shape[0] == 40
    sio.Labels([labelled(sio, video, 2, (5, 6), sio.Skeleton(["nose"]))]).save(
        str(tmp_path / "a.slp")
    )
    video.close()
    write_video(tmp_path / "a.mp4", now)
    for path in (tmp_path / "a.slp", analysis(tmp_path / "aDLC_x.h5", frames=40)):
        with pytest.warns(RegposeWarning, match=f"40 frames, but .*a.mp4 has {now}"):
            read_labels(path)


@pytest.mark.filterwarnings("ignore::regpose.RegposeWarning")
@pytest.mark.parametrize(
    ("name", "codec"), [("a.mp4", "libx264"), ("a.mkv", "libx264"), ("a.avi", "mpeg4")]
)
def test_dropped_frames_keep_their_true_times(tmp_path, name, codec):
    frames = VideoFrames(write_video(tmp_path / name, 20, codec, times=GAPPED))
    assert frames.times() == pytest.approx(np.divide(GAPPED, 30), abs=1e-3)
    assert JoinedFrames([frames, frames]).times()[[19, 20, 39]] == pytest.approx(
        [49 / 30, 50 / 30, 99 / 30], abs=3e-3
    )
    convert_labels(analysis(tmp_path / "aDLC_x.csv"), "nwb", tmp_path / "a.nwb")
    with h5py.File(tmp_path / "a.nwb") as file:
        times = file["processing/SLEAP_VIDEO_000_a/track=untracked/nose/timestamps"][()]
    assert times == pytest.approx(np.divide(GAPPED, 30), abs=1e-3)
    frames.fps = 10
    assert frames.times()[-1] == pytest.approx(1.9)


@pytest.mark.filterwarnings("ignore::regpose.RegposeWarning")
def test_a_worms_speed_is_measured_in_true_time(tmp_path, sio):
    video, names = (
        sio.load_video(str(write_video(tmp_path / "a.mp4", 20, times=GAPPED))),
        list("abcd"),
    )
    skeleton = sio.Skeleton(names, edges=[("a", "b"), ("b", "c"), ("c", "d")])
    poses = [np.array([[t + 3.0 * k, 9] for k in range(4)]) for t in GAPPED]
    guesses = [
        sio.PredictedInstance.from_numpy(x, skeleton, point_scores=np.ones(4), score=1)
        for x in poses
    ]
    sio.Labels([sio.LabeledFrame(video, t, [x]) for t, x in enumerate(guesses)]).save(
        str(tmp_path / "a.slp")
    )
    convert_labels(tmp_path / "a.slp", "motility", tmp_path / "m.csv")
    assert pd.read_csv(tmp_path / "m.csv")["speed_px_per_s"][0] == pytest.approx(30)


@pytest.mark.parametrize("kind", ["dlc-analysis", "sleap-analysis"])
def test_simbas_users_are_told_of_names_that_it_can_pair(tmp_path, kind):
    write_video(tmp_path / "a.mp4", 20)
    words = ["convert", str(analysis(tmp_path / "aDLC_x.csv")), "--to", kind]
    assert "--plain-names" in CliRunner().invoke(main, [*words, str(tmp_path / "usual")]).stderr
    assert (
        "SimBA"
        not in CliRunner().invoke(main, [*words, str(tmp_path / "plain"), "--plain-names"]).stderr
    )
    assert [path.name for path in (tmp_path / "plain").glob("*.h5")] == ["a.h5"]


def test_tracks_in_many_pieces_are_all_kept_and_get_a_warning(tmp_path):
    write_video(tmp_path / "a.mp4", 20)
    rows = "".join(f"a,{t},track{t // 2},nose,1,2,0.9,tracked\n" for t in range(20))
    (tmp_path / "in.csv").write_text(
        "video,frame,individual,keypoint,x,y,confidence,source\n" + rows
    )
    with pytest.warns(RegposeWarning, match="10 tracks, but at most 1 animal in one frame"):
        convert_labels(tmp_path / "in.csv", "dlc-analysis", tmp_path / "out.h5")
    assert pd.read_hdf(tmp_path / "out.h5").xs("x", axis=1, level="coords").count().sum() == 20


@pytest.mark.parametrize(
    ("kind", "out", "read"),
    [
        ("csv", "a.csv", lambda x: x.with_name("a.csv.regpose-provenance.json").read_text()),
        ("dlc", "set", lambda x: (x / "regpose-provenance.json").read_text()),
        (
            "coco",
            "set",
            lambda x: json.dumps(
                json.loads((x / "annotations.json").read_text())["info"]["regpose"]
            ),
        ),
        ("nwb", "a.nwb", lambda x: h5py.File(x)["general/notes"][()]),
        (
            "sleap-analysis",
            "a.h5",
            lambda x: json.dumps(json.loads(h5py.File(x)["provenance"][()])["regpose"]),
        ),
        (
            "sleap",
            "a.slp",
            lambda x: json.dumps(need_module("sleap_io").load_slp(str(x)).provenance["regpose"]),
        ),
    ],
)
def test_each_export_says_what_made_it(tmp_path, kind, out, read):
    write_video(tmp_path / "a.mp4", 5)
    (tmp_path / "in.csv").write_text("video,frame,keypoint,x,y\na,1,nose,1,2\n")
    for overwrite in (False, True):
        convert_labels(tmp_path / "in.csv", kind, tmp_path / out, overwrite=overwrite)
    record = json.loads(read(tmp_path / out))
    assert (record["version"], record["format"], record["labels"]) == (1, kind, "in.csv")
    assert not list(tmp_path.glob("*-replaced-*"))
