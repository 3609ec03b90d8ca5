import pickle
import shutil

import h5py
import numpy as np
import pytest
import sleap_io as sio

from regpose import RegposeError, RegposeWarning, Source
from regpose_adapters.formats.reading import read_labels
from tests.samples import NAN, decoded, points_of, sample_image, write_stills, write_video

pytestmark = pytest.mark.filterwarnings("error::regpose.RegposeWarning")

SKELETON = sio.Skeleton(["tail", "nose"], edges=[("nose", "tail")], symmetries=[("nose", "tail")])


def labelled(*numbers, track=None, skeleton=SKELETON):
    return sio.Instance.from_numpy(
        np.reshape(numbers, (-1, 2)).astype(float), skeleton, track=track
    )


def predicted(*numbers, track=None):
    points = np.reshape(numbers, (-1, 2)).astype(float)
    return sio.PredictedInstance.from_numpy(points, SKELETON, np.array([0.5, 1.3]), track=track)


def save(path, video, frames, **options):
    video = video if isinstance(video, sio.Video) else sio.Video.from_filename(video)
    labels = sio.Labels([sio.LabeledFrame(video, t, each) for t, each in frames.items()])
    labels.save(str(path), verbose=False, **options)
    return path


@pytest.fixture
def video(tmp_path):
    return str(write_video(tmp_path / "old/day1.mp4", 12))


def test_labels_and_skeleton_are_read_and_a_moved_video_is_found(tmp_path, video):
    path = save(
        tmp_path / "a.slp", video, {7: [labelled(1, 2, 3, 4)], 2: [labelled(5, 6, NAN, NAN)]}
    )
    (tmp_path / "old").rename(tmp_path / "new")
    dataset = read_labels(path)
    assert points_of(dataset, "day1") == {2: [5, 6, None, None], 7: [1, 2, 3, 4]}
    assert dataset.origin.of("day1").video == tmp_path / "new/day1.mp4"
    skeleton = dataset.skeleton
    assert (skeleton.edges, skeleton.symmetries) == ((("nose", "tail"),), (("tail", "nose"),))
    assert (skeleton.keypoints, dataset.individuals) == (("tail", "nose"), ("",))


def test_a_point_that_was_never_placed_is_hidden_despite_its_coordinates(tmp_path, video):
    path = save(tmp_path / "a.slp", video, {0: [labelled(1, 2, 3, 4)], 1: [labelled(5, 6, 7, 8)]})
    with h5py.File(path, "r+") as file:
        points = file["points"][()]
        points["visible"][3] = False
        file["points"][...] = points
    dataset = read_labels(path)
    assert points_of(dataset)[1] == [5, 6, None, None]
    assert dataset.recordings[0].labels.given.all()


def test_predictions_are_tracked_and_never_replace_a_label(tmp_path, video):
    a, b = sio.Track("a"), sio.Track("b")
    frame = [
        labelled(1, 2, 3, 4, track=a),
        predicted(9, 9, 9, 9, track=a),
        predicted(5, 6, 7, 8, track=b),
    ]
    dataset = read_labels(save(tmp_path / "a.slp", video, {3: frame}))
    assert points_of(dataset) == {3: [1, 2, 3, 4, *[None] * 4]}
    assert not dataset.recordings[0].labels.given[0, 1].any()
    tracks = dataset.predictions["day1"]
    assert (tracks.source == Source.TRACKED).all()
    assert tracks.confidence[0, 1].tolist() == [0.5, 1]


def test_animals_without_tracks_are_named_openly_and_never_merged(tmp_path, video):
    left, right = (1, 1, 3, 3), (50, 50, 53, 53)
    frames = {0: [left, right], 4: [right, left], 8: [right]}
    frames = {t: [labelled(*pose) for pose in poses] for t, poses in frames.items()}
    with pytest.warns(RegposeWarning, match="does not say which animal is which"):
        dataset = read_labels(save(tmp_path / "a.slp", video, frames))
    assert dataset.individuals == ("animal1", "animal2")
    assert points_of(dataset) == {0: [*left, *right], 4: [*left, *right], 8: [*[None] * 4, *right]}


def test_broken_predicted_tracks_do_not_split_a_lone_labelled_animal(tmp_path, video):
    poses = {t: (t, t, 9 * t, 9 * t) for t in range(3)}
    frames = {t: [labelled(*p), predicted(*p, track=sio.Track(f"t{t}"))] for t, p in poses.items()}
    dataset = read_labels(save(tmp_path / "a.slp", video, frames))
    assert dataset.recordings[0].labels.given[:, dataset.individuals.index("")].all()


def test_two_tracks_of_one_name_stay_two_animals(tmp_path, video):
    frame = [labelled(n, 2, 3, 4, track=sio.Track("m")) for n in (1, 9)]
    assert read_labels(save(tmp_path / "a.slp", video, {0: frame})).individuals == ("m", "m-2")


def test_two_animals_on_one_track_are_refused(tmp_path, video):
    track = sio.Track("m")
    path = save(tmp_path / "a.slp", video, {5: [labelled(n, 2, 3, 4, track=track) for n in (1, 9)]})
    with pytest.raises(RegposeError, match="frame 5: two animals are both 'm'"):
        read_labels(path)


def test_two_skeletons_are_refused(tmp_path, video):
    frames = {0: [labelled(1, 2, 3, 4)], 1: [labelled(1, 2, skeleton=sio.Skeleton(["cup"]))]}
    with pytest.raises(RegposeError, match="several skeletons"):
        read_labels(save(tmp_path / "a.slp", video, frames))


def test_videos_of_one_name_are_told_apart_by_their_folders(tmp_path):
    paths = [
        write_video(tmp_path / "old" / day / "cam.mp4", n) for day, n in (("mon", 3), ("tue", 4))
    ]
    videos = [sio.Video.from_filename(str(path)) for path in paths]
    sio.Labels([sio.LabeledFrame(v, 0, [labelled(1, 2, 3, 4)]) for v in videos]).save(
        str(tmp_path / "a.slp")
    )
    (tmp_path / "old").rename(tmp_path / "new")
    recordings = read_labels(tmp_path / "a.slp").recordings
    assert [(r.name, len(r.frames)) for r in recordings] == [("mon-cam", 3), ("tue-cam", 4)]


def test_two_candidates_for_a_moved_video_are_not_guessed_between(tmp_path, video):
    path = save(tmp_path / "a.slp", video, {0: [labelled(1, 2, 3, 4)]})
    (tmp_path / "old").rename(tmp_path / "one")
    write_video(tmp_path / "two/day1.mp4", 12, options={"crf": "35"})
    with pytest.raises(RegposeError, match=r"may be .*one.* or .*two"):
        read_labels(path).recordings[0].frames.original(0)


def test_a_package_gives_stills_or_with_its_video_the_whole_video(tmp_path, video):
    frames = {9: [labelled(1, 2, 3, 4)], 4: [labelled(5, 6, 7, 8)]}
    path, truth = save(tmp_path / "a.pkg.slp", video, frames, embed="user"), decoded(video)
    assert points_of(read_labels(path), "day1") == {4: [5, 6, 7, 8], 9: [1, 2, 3, 4]}
    shutil.rmtree(tmp_path / "old")
    dataset = read_labels(path)
    assert points_of(dataset, "day1") == {
        "img000004.png": [5, 6, 7, 8],
        "img000009.png": [1, 2, 3, 4],
    }
    assert dataset.origin.of("day1").frame_numbers == {0: 4, 1: 9}
    stills = pickle.loads(pickle.dumps(dataset.recordings[0].frames))
    assert not stills.ordered
    assert np.abs(stills.original(1).astype(int) - truth[9]).max() <= 3


def test_a_list_of_images_is_joined_by_name(tmp_path):
    write_stills(tmp_path / "pics", ["a.png", "b.png", "c.png"])
    images = [str(tmp_path / "pics" / name) for name in ("c.png", "a.png")]
    path = save(tmp_path / "a.slp", images, {0: [labelled(1, 2, 3, 4)]})
    dataset = read_labels(path)
    assert points_of(dataset, "pics") == {"c.png": [1, 2, 3, 4]}
    assert len(dataset.recordings[0].frames) == 3


def test_a_video_in_hdf5_is_read(tmp_path):
    with h5py.File(tmp_path / "box.h5", "w") as file:
        file["box"] = np.array([sample_image(t) for t in range(3)])
    path = save(tmp_path / "a.slp", str(tmp_path / "box.h5"), {2: [labelled(1, 2, 3, 4)]})
    frames = read_labels(path).recording("box").frames
    assert frames.ordered
    assert np.array_equal(frames.original(2), sample_image(2))


def test_points_on_a_cropped_view_come_in_the_whole_frames_pixels(tmp_path, video):
    view = sio.Video.from_filename(video).crop((10, 20, 60, 50))
    path = save(tmp_path / "a.slp", view, {0: [labelled(1, 2, 3, 4)]})
    assert points_of(read_labels(path)) == {0: [11, 22, 13, 24]}


def test_an_analysis_file_is_all_predictions(tmp_path, video):
    path = save(tmp_path / "a.slp", video, {3: [labelled(1, 2, 3, 4, track=sio.Track("m"))]})
    sio.save_analysis_h5(sio.load_slp(str(path)), str(tmp_path / "a.analysis.h5"))
    dataset = read_labels(tmp_path / "a.analysis.h5")
    assert dataset.recordings[0].labels is None
    assert dataset.predictions["day1"].frames.tolist() == [3]


def test_a_file_that_was_cut_short_is_named(tmp_path, video):
    path = save(tmp_path / "a.slp", video, {0: [labelled(1, 2, 3, 4)]})
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(RegposeError, match=r"a\.slp cannot be read"):
        read_labels(path)
