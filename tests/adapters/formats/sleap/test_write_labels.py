import shutil

import numpy as np
import pytest
import sleap_io as sio

from regpose import RegposeError, RegposeWarning, Source
from regpose_adapters import export_project, open_project, read_labels
from regpose_adapters.exporting import convert_labels
from tests.adapters.formats.scenes import (
    COUNT,
    LABELLED,
    MOUSE,
    csv_scene,
    dlc_scene,
    sleap_scene,
)
from tests.support import shared_data


def frames_of(items):
    return [item.frame_idx for item in items]


def test_labels_are_user_instances_tracks_are_predictions_and_doubts_are_suggested(tmp_path):
    scene = sleap_scene(tmp_path, individuals=("male", "female"))
    scene.tracks.confidence[[7, 11, 30], 1, 2] = 0.25
    scene.tracks.visible[8, 0, 3] = False
    export_project(scene.store().project, "sleap", tmp_path / "out.slp")
    labels = sio.load_slp(str(tmp_path / "out.slp"))
    assert frames_of(labels.user_labeled_frames) == LABELLED
    assert not any(frame.predicted_instances for frame in labels.user_labeled_frames)
    assert [track.name for track in labels.tracks] == ["male", "female"]
    assert labels.skeleton.edge_names == list(MOUSE.edges)
    assert frames_of(labels.suggestions) == [7, 30]
    assert labels[7].instances[1].points["score"][2] == 0.25
    expected = np.where(scene.expected.visible[..., None], scene.expected.positions, np.nan)
    np.testing.assert_allclose(labels.numpy(), expected, atol=1e-4)
    assert labels[7].image.shape == scene.video[7].shape


def test_labels_on_cropped_images_sit_on_the_video_at_their_true_frames(tmp_path):
    scene = dlc_scene(tmp_path, crop=(20, 80, 10, 60))
    convert_labels(tmp_path / "config.yaml", "sleap", tmp_path / "out.slp")
    labels = sio.load_slp(str(tmp_path / "out.slp"))
    assert labels.video.filename == str(tmp_path / "videos" / "day1.mp4")
    assert frames_of(labels) == LABELLED
    np.testing.assert_allclose(labels.numpy()[LABELLED], scene.labels.positions, atol=1e-4)


def test_a_package_stands_alone_with_the_very_frames_that_were_tracked(tmp_path):
    scene = sleap_scene(tmp_path / "in")
    scene.tracks.confidence[7] = 0.25
    with pytest.warns(RegposeWarning, match="only the 8 labelled and suggested frames"):
        export_project(scene.store().project, "sleap", tmp_path / "out.pkg.slp", add_tracked=3)
    shutil.rmtree(scene.folder)
    labels = sio.load_slp(str((tmp_path / "out.pkg.slp").rename(tmp_path / "moved.pkg.slp")))
    assert (len(labels), len(labels.user_labeled_frames)) == (8, 7)
    for frame in labels:
        np.testing.assert_array_equal(frame.image, scene.video[frame.frame_idx])
    assert labels.video.source_video.filename == str(scene.folder / "day1.mp4")


def test_only_what_a_person_corrects_in_sleap_comes_back_as_a_reference(tmp_path):
    scene = sleap_scene(tmp_path).store()
    export_project(scene.project, "sleap", out := tmp_path / "out.slp", add_tracked=4)
    labels = sio.load_slp(str(out))
    added = next(frame for frame in labels.user_labeled_frames if frame.frame_idx not in LABELLED)
    added.user_instances[0].points["xy"][0] += 2
    predicted = next(frame for frame in labels if not frame.user_instances)
    pose = predicted.instances[0].numpy() + 1
    predicted.instances.append(sio.Instance.from_numpy(pose, labels.skeleton))
    labels.save(str(out))
    scene.project.write_text("labels: out.slp\n")
    back = open_project(scene.project).load().recording("day1").labels
    assert back.frames.tolist() == sorted([*LABELLED, added.frame_idx, predicted.frame_idx])


def test_a_partly_labelled_animal_has_both_instances_and_its_blank_stays_unknown(tmp_path):
    scene = csv_scene(tmp_path, without=[(11, "tail")]).store()
    with pytest.warns(RegposeWarning, match="frame 11: some points were never labelled"):
        export_project(scene.project, "sleap", tmp_path / "out.slp")
    labels = sio.load_slp(str(tmp_path / "out.slp"))
    assert len(labels) == COUNT
    assert [instance.n_visible for instance in labels[11].instances] == [3, 4]
    back = read_labels(tmp_path / "out.slp").recordings[0].labels
    assert back.on_frames([11]).source[0, 0, 3] == Source.UNKNOWN


def test_labels_convert_without_their_video_unless_frames_are_needed(tmp_path):
    sleap_scene(tmp_path)
    (tmp_path / "day1.mp4").unlink()
    convert_labels(tmp_path / "labels.slp", "sleap", tmp_path / "out.slp")
    labels = sio.load_slp(str(tmp_path / "out.slp"))
    assert (labels.video.filename, frames_of(labels)) == (str(tmp_path / "day1.mp4"), LABELLED)
    with pytest.raises(RegposeError, match=r"day1\.mp4 cannot be found"):
        convert_labels(tmp_path / "labels.slp", "sleap", tmp_path / "out.pkg.slp")


@pytest.mark.filterwarnings("ignore:.*which animal is which")
def test_frames_from_a_package_are_embedded_again(tmp_path):
    source = shared_data("formats", "sleap", "minimal_instance.pkg.slp")
    convert_labels(source, "sleap", tmp_path / "out.slp")
    before, after = (sio.load_slp(str(path))[0] for path in (source, tmp_path / "out.slp"))
    tracked = read_labels(source).recordings[0].frames.original(0)
    np.testing.assert_array_equal(after.image, tracked[..., :1])
    assert len(after.user_instances) == len(before.user_instances) == 2
