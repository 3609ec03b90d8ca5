"""The pipeline with no selector, on a drifting texture: quick, and exact enough to test options."""

from dataclasses import replace

import numpy as np
import pytest

import regpose
from regpose import ArrayFrames, Recording, RegposeError, Settings, Skeleton, Source, Tracks
from regpose.api import track_recording
from regpose.engine import (
    dump_model,
    finalize,
    fit,
    load_model,
    plan_segments,
    retrack,
    track_segment,
)
from tests.drawn import drifting_video, errors, labels_on

VIDEO, TRUTH = drifting_video()


def propagate(labels, video=VIDEO, **settings):
    return regpose.propagate(video, labels, Settings(selector=False, **settings))


def test_one_labelled_frame_is_carried_both_ways():
    tracks = propagate(labels_on([5], TRUTH))
    assert errors(tracks, TRUTH).max() < 0.3
    assert np.array_equal(tracks.positions[5, 0], TRUTH[5])
    assert tracks.source[:, 0, 0].tolist() == [1] * 5 + [Source.HUMAN] + [1] * 6
    assert tracks.visible.all()


@pytest.mark.parametrize(
    "settings",
    [
        {"spring_form": "displacement"},
        {"spring_form": "lennard-jones"},
        {"order": "similarity"},
        {"order": "depth"},
        {"gamma": 0.6},
        {"crop": (8, 92, 4, 90)},
        {"phases": [{"level": 1, "intensity": 0.5}, {"steps": 4, "springs": 0}]},
    ],
)
def test_every_option_still_tracks(settings):
    assert errors(propagate(labels_on([5], TRUTH), **settings), TRUTH).max() < 0.5


def test_volumes_are_tracked_by_the_same_call():
    video, truth = drifting_video(5, (20, 64, 64), (1.0, -0.5, 0.5))
    assert errors(regpose.propagate(video, labels_on([2], truth)), truth).max() < 0.5


def test_a_volumes_own_voxel_size_is_used_and_saved_unless_the_setting_gives_one():
    video, truth = drifting_video(5, (20, 64, 64), (1.0, -0.5, 0.5))
    frames = type("Calibrated", (ArrayFrames,), {"voxel_size": (0.5, 0.5, 2.0)})(video, ndim=3)
    arrays = dump_model(fit([Recording("stack", frames, labels_on([2], truth))], Settings()))
    for settings, depth in ((Settings(), 4), (Settings(voxel_size=(1, 1, 2)), 2)):
        assert load_model(arrays, settings).parts[0].axis_px.tolist() == [1, 1, depth]


def test_deep_data_and_a_chosen_channel():
    noise = np.random.default_rng(0).integers(0, 4096, VIDEO.shape)
    video = np.stack([noise, VIDEO * np.uint16(16)], -1).astype(np.uint16)
    assert errors(propagate(labels_on([5], TRUTH), video, channel=1), TRUTH).max() < 0.3


def test_the_far_anchor_mends_what_a_cut_in_the_video_breaks():
    video, truth = VIDEO.copy(), TRUTH.copy()
    video[6:], truth[6:] = VIDEO[6:].transpose(0, 2, 1), TRUTH[6:, :, ::-1]
    labels = labels_on([0, 11], truth)
    assert errors(propagate(labels, video), truth).max() < 1
    one_sided = propagate(labels, video, fusion=False)
    assert errors(one_sided, truth)[6:11].mean() > 3
    assert one_sided.confidence[6:11].mean() < one_sided.confidence[1:6].mean() - 0.2


def test_ignored_frames_get_no_points():
    video = VIDEO.copy()
    video[[2, 7, 8]] = 0
    tracks = propagate(labels_on([5], TRUTH), video, ignore_frames=[2, "7-8"])
    unknown = (tracks.source == Source.UNKNOWN).all((1, 2))
    assert np.flatnonzero(unknown).tolist() == [2, 7, 8]
    assert errors(tracks, TRUTH)[~unknown].max() < 0.3


def test_a_label_outside_the_references_stays_but_is_not_followed():
    labels = labels_on([2, 8], TRUTH)
    labels.positions[1] += 9
    tracks = propagate(labels, reference_frames=[2])
    assert np.array_equal(tracks.positions[8], labels.positions[1])
    assert np.delete(errors(tracks, TRUTH), 8, 0).max() < 0.3


def test_a_subset_of_keypoints():
    tracks = propagate(labels_on([5], TRUTH), keypoints=["d", "a", "b"])
    assert tracks.skeleton.keypoints == ("a", "b", "d")
    assert errors(tracks, TRUTH[:, [0, 1, 3]]).max() < 0.3


def test_a_keypoint_placed_nowhere_has_rows_but_no_position():
    labels = labels_on([5], TRUTH)
    labels.source[..., 4], labels.positions[..., 4, :] = Source.UNKNOWN, np.nan
    tracks = propagate(labels)
    assert (tracks.source[..., 4] == Source.TRACKED).all()
    assert np.isnan(tracks.positions[..., 4, :]).all()
    assert errors(tracks, TRUTH)[:, :4].max() < 0.3


def test_two_given_points_lead_the_rest_across_a_jump():
    video, truth = drifting_video(2, step=(14, 9), spin=1.2)
    assert errors(propagate(labels_on([0], truth), video), truth)[1].min() > 3
    labels = labels_on([0, 1], truth)
    labels.source[1, 0, [0, 2, 4]] = Source.UNKNOWN
    labels.positions[1, 0, [0, 2, 4]] = np.nan
    tracks = propagate(labels, video)
    assert errors(tracks, truth)[1].max() < 0.5
    assert np.array_equal(tracks.positions[1, 0, [1, 3]], truth[1, [1, 3]])


def test_unique_points_get_a_model_of_their_own():
    positions = np.full((1, 2, 5, 2), np.nan)
    positions[0, 0, :3], positions[0, 1, 3:] = TRUTH[5, :3], TRUTH[5, 3:]
    skeleton = Skeleton(tuple("abcde"), unique=("d", "e"))
    tracks = propagate(Tracks.from_labels([5], positions, skeleton, ["mouse", "single"]))
    assert np.array_equal(tracks.source != Source.UNKNOWN, np.tile(tracks.owned, (12, 1, 1)))
    assert np.abs(tracks.positions[:, tracks.owned] - TRUTH).max() < 0.5


@pytest.mark.parametrize("ordered", [True, False])
def test_a_resumed_segment_repeats_an_unbroken_one(ordered):
    video, truth = drifting_video(110, step=(0.1, 0.05), spin=0.002)
    recording = Recording("video", ArrayFrames(video, ordered=ordered), labels_on([55], truth))
    model = fit([recording], Settings(selector=False, ignore_frames=[3]))
    sent = load_model(dump_model(model), model.settings)
    for segment in plan_segments(recording, model.settings):
        chunks = list(track_segment(model, recording, segment))
        assert len(chunks) > 1
        for kept in {1, len(chunks) - 1}:
            rest = track_segment(sent, recording, segment, Tracks.joined(chunks[:kept]))
            resumed, whole = Tracks.joined([*chunks[:kept], *rest]), Tracks.joined(chunks)
            assert whole.frames.tolist() == list(range(segment.start, segment.stop))
            assert np.array_equal(resumed.positions, whole.positions, equal_nan=True)
            assert np.array_equal(resumed.confidence, whole.confidence)


def test_retracking_follows_a_correction():
    recording = Recording("video", ArrayFrames(VIDEO), labels_on([0], TRUTH))
    model = fit([recording], Settings(selector=False))
    current = track_recording(model, recording)
    corrected = replace(
        recording, labels=labels_on([0, 6], TRUTH + 3 * (np.arange(12) == 6)[:, None, None])
    )
    again = retrack(model, corrected, range(6, 9), current)
    assert again.frames.tolist() == [6, 7, 8]
    assert np.allclose(again.positions, current.positions[6:9] + 3, atol=0.4)
    assert finalize(model, corrected, [again]).source[0, 0, 0] == Source.HUMAN


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"keypoints": ["aa"]}, "names 'aa'.*Did you mean 'a'"),
        ({"reference_frames": [1]}, "No frame can serve as a reference"),
        ({"ignore_frames": {"flim": [1]}}, "names no recording: 'flim'"),
        ({"spring_layout": "skeleton"}, "has no edges"),
        ({"descriptors": False}, "nothing to track with"),
        ({"crop": (200, 300, 0, 50)}, "leave nothing of its 96 × 96 pixels"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, complaint):
    with pytest.raises(RegposeError, match=complaint):
        propagate(labels_on([5], TRUTH), **settings)


def test_a_label_past_the_last_frame_is_refused():
    with pytest.raises(RegposeError, match="frame 11 is labelled, but the last frame is 7"):
        propagate(labels_on([11], TRUTH), VIDEO[:8])
