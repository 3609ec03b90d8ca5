"""Videos that only seem to be the labelled one, and SLEAP's less usual files."""

import shutil

import h5py
import numpy as np
import pytest
import sleap_io as sio

from regpose import RegposeWarning, Source
from regpose_adapters import read_labels
from regpose_adapters.exporting import convert_labels
from regpose_adapters.media.missing import MissingFrames
from tests.adapters.formats.sleap.test_read import labelled, predicted, save
from tests.samples import NAN, decoded, points_of, write_video

pytestmark = pytest.mark.filterwarnings("error::regpose.RegposeWarning", "ignore:.*rate varies")


def found_videos(path, **options):
    dataset = read_labels(path, **options)
    return [dataset.origin.of(recording.name).video for recording in dataset.recordings]


def two_cams(folder, names):
    videos = [sio.load_video(str(write_video(folder / name / "cam.mp4", 12))) for name in names]
    frames = [sio.LabeledFrame(video, 3, [labelled(1, 2, 3, 4)]) for video in videos]
    sio.Labels(frames).save(str(folder / "a.slp"), verbose=False)
    return folder / "a.slp"


def test_labels_never_go_on_another_video_of_their_name(tmp_path):
    path = two_cams(tmp_path, ["left", "right"])
    shutil.rmtree(tmp_path / "right")
    assert found_videos(path) == [tmp_path / "left/cam.mp4", None]
    (tmp_path / "left").rename(tmp_path / "videos")
    assert found_videos(path) == [None, None]


def test_a_folder_that_differs_by_a_number_is_another_session(tmp_path):
    path = two_cams(tmp_path, ["day2"])
    (tmp_path / "day2").rename(tmp_path / "day1")
    frames = read_labels(path).recordings[0].frames
    assert isinstance(frames, MissingFrames) and "folder called 'day2'" in frames.problem


def test_the_recorded_length_chooses_among_namesakes_and_rules_out_a_lone_one(tmp_path):
    path = two_cams(tmp_path, ["old"])
    write_video(tmp_path / "a/cam.mp4", 30)
    (tmp_path / "old").rename(tmp_path / "b")
    assert found_videos(path) == [tmp_path / "b/cam.mp4"]
    shutil.rmtree(tmp_path / "b")
    assert "has 30 frames" in read_labels(path).recordings[0].frames.problem


def test_a_search_path_is_searched_whole_whatever_the_suffix(tmp_path, monkeypatch):
    monkeypatch.setattr("regpose_adapters.io.reading.locator._MOST_ENTRIES", 2)
    video = write_video(tmp_path / "disk/a/b/c/d/cam.asf", 12, "wmv2")
    (tmp_path / "disk/a/loop").symlink_to(tmp_path / "disk")
    (tmp_path / "labels").mkdir()
    lost = sio.Video("E:/cam.asf", open_backend=False)
    path = save(tmp_path / "labels/a.slp", lost, {3: [labelled(1, 2, 3, 4)]})
    assert found_videos(path, search_paths=[tmp_path / "disk"]) == [video]


@pytest.fixture
def uneven(tmp_path):
    file = write_video(tmp_path / "phone.mp4", 60, times=[n + max(n - 20, 0) for n in range(60)])
    video = sio.Video.from_filename(str(file), plugin="opencv")
    shown = {t: video[t] for t in (50, 30, 4)}
    return file, shown, save(tmp_path / "a.slp", video, {t: [labelled(t, 1, 2, 3)] for t in shown})


def same_picture(one, other):
    return np.abs(one.astype(float) - other).max() < 30


def test_labels_on_an_uneven_video_go_on_the_frames_that_sleap_showed(uneven):
    file, shown, path = uneven
    with pytest.warns(RegposeWarning, match="are renumbered"):
        points = points_of(read_labels(path))
    assert set(points) != set(shown)
    assert [same_picture(decoded(file)[t], shown[row[0]]) for t, row in points.items()] == [
        True
    ] * 3


def test_an_uneven_videos_frames_are_embedded_so_that_sleap_shows_the_right_ones(uneven, tmp_path):
    _, shown, path = uneven
    with pytest.warns(RegposeWarning, match="are renumbered"):
        convert_labels(path, "sleap", tmp_path / "out.slp")
    written = sio.load_slp(str(tmp_path / "out.slp"))
    assert [same_picture(f.image, shown[f[0].numpy()[0, 0]]) for f in written] == [True] * 3


def test_a_negative_frame_has_every_point_hidden(tmp_path):
    video = sio.load_video(str(write_video(tmp_path / "a.mp4", 12)))
    frames = [
        sio.LabeledFrame(video, 1, [labelled(1, 2, 3, 4)]),
        sio.LabeledFrame(video, 5, is_negative=True),
    ]
    sio.Labels(frames).save(str(tmp_path / "a.slp"), verbose=False)
    dataset = read_labels(tmp_path / "a.slp")
    assert points_of(dataset) == {1: [1, 2, 3, 4], 5: [None] * 4}
    assert (dataset.recordings[0].labels.source == Source.HUMAN).all()


def test_repeated_predictions_do_not_block_the_labels(tmp_path):
    track = sio.Track("m")
    twice = [predicted(1, 1, 1, 1, track=track), predicted(2, 2, 2, 2, track=track)]
    twice[1].points["score"] += 0.1
    frames = {0: [labelled(1, 2, 3, 4, track=track)], 4: twice}
    path = save(tmp_path / "a.slp", str(write_video(tmp_path / "a.mp4", 12)), frames)
    with pytest.warns(RegposeWarning, match="1 prediction too many"):
        dataset = read_labels(path)
    assert points_of(dataset) == {0: [1, 2, 3, 4]}
    assert dataset.predictions["a"].positions.ravel().tolist() == [2] * 4


def test_instances_without_tracks_have_no_identities(tmp_path):
    frames = {0: [labelled(1, 2, 3, 4), labelled(50, 2, 53, 4)]}
    path = save(tmp_path / "a.slp", str(write_video(tmp_path / "a.mp4", 12)), frames)
    with pytest.warns(RegposeWarning, match="which animal is which"):
        assert not read_labels(path).recordings[0].has_identities


def test_an_early_analysis_file_has_no_scores(tmp_path):
    tracks = np.arange(2 * 2 * 3 * 5.0).reshape(2, 2, 3, 5)
    with h5py.File(tmp_path / "run.analysis.h5", "w") as file:
        file.update(tracks=tracks, track_occupancy=np.ones((5, 2)))
        file.update(track_names=np.array([b"m", b"f"]), node_names=np.array([b"a", b"b", b"c"]))
    found = read_labels(tmp_path / "run.analysis.h5").predictions["run"]
    assert np.array_equal(found.positions, tracks.transpose(3, 0, 2, 1))
    assert found.visible.all()


def test_the_analysis_csv_is_read_onto_the_video_in_its_name(tmp_path):
    video = write_video(tmp_path / "run.mp4", 12)
    path = tmp_path / "labels.v001.000_run.analysis.csv"
    path.write_text(
        "track,frame_idx,instance.score,a.b.x,a.b.y,a.b.score,c.x,c.y,c.score\n"
        "m,7,0.9,1.5,2.5,0.75,,,\nf,7,0.9,3,4,0.5,5,6,0.25\n"
    )
    dataset = read_labels(path)
    found = dataset.predictions["run"]
    assert (found.skeleton.keypoints, found.individuals) == (("a.b", "c"), ("m", "f"))
    assert np.array_equal(found.positions.ravel(), [1.5, 2.5, NAN, NAN, 3, 4, 5, 6], equal_nan=True)
    assert found.confidence.ravel().tolist() == [0.75, 0, 0.5, 0.25]
    assert (found.frames.tolist(), dataset.origin.of("run").video) == ([7], video)


def test_nwb_training_labels_keep_their_frames(tmp_path):
    video = sio.load_video(str(write_video(tmp_path / "run.mp4", 12)))
    rows = {9: labelled(1, 2, 3, 4), 2: labelled(5, 6, NAN, NAN)}
    labels = sio.Labels([sio.LabeledFrame(video, t, [each]) for t, each in rows.items()])
    sio.save_nwb(labels, str(tmp_path / "a.nwb"), nwb_format="annotations")
    assert points_of(read_labels(tmp_path / "a.nwb"), "run") == {
        2: [5, 6, None, None],
        9: [1, 2, 3, 4],
    }
