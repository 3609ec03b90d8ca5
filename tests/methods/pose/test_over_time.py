"""What a video adds to its frames: paths, doubt, presence and scale. One mouse, simulated."""

import re
from dataclasses import replace

import cv2
import numpy as np
import pytest

from regpose import ArrayFrames, Recording, RegposeWarning, Settings
from regpose.api import track_recording
from regpose.core.geometry import as_complex
from regpose.engine import dump_model, fit, load_model
from regpose.methods.pose.fitting.carrying import with_neighbours
from regpose.methods.pose.references import read_references
from regpose.methods.pose.tracking.context import RecordingContext
from regpose.methods.pose.tracking.linking import KeyFrameLinker
from regpose.methods.pose.tracking.refinement import PathRefiner
from regpose.methods.pose.tracking.tracklets import gather_tracklets
from regpose.simulation.mouse.simulator import simulate_mouse

SETTINGS = Settings(backbone=None, training_steps=400, scale=0.9)
NEAR = 5  # pixels, on a mouse 58 long without its tail


@pytest.fixture(scope="module")
def labelled():
    simulation = simulate_mouse(150)
    return simulation, Recording("video", ArrayFrames(simulation.array()), simulation.labels(10))


@pytest.fixture(scope="module")
def model(labelled):
    return fit([labelled[1]], SETTINGS)


@pytest.fixture(scope="module")
def new():
    return simulate_mouse(60, seed=1)


def track(model, video):
    return track_recording(model, Recording("day2", ArrayFrames(np.array(video))))


def errors(tracks, positions):
    return np.linalg.norm(tracks.positions - positions, axis=-1)


def misled(model, simulation, rows, shift, share):
    """The snout's errors and confidence, if in these frames this share of its peak lies aside."""
    settings = model.settings.model_copy(update={"key_frame_interval": 1, "spring_stiffness": 0})
    (part,) = load_model(dump_model(model), settings).parts
    context = RecordingContext(part, Recording("day2", ArrayFrames(simulation.array())))
    sightings = KeyFrameLinker(part, 1, 1.0).link(context.stream(range(60)))
    tracklet = max(gather_tracklets(part, sightings), key=lambda each: len(each.numbers))
    snout = simulation.truth.skeleton.index("snout")
    true = as_complex(simulation.truth.positions[:, 0, snout])
    for row in rows:
        points, probabilities, least, widths, _ = tracklet.samples[row].candidates
        points[snout, :2] = true[row] + shift * tracklet.places[row].rotation, true[row]
        probabilities[snout] = least[snout] = [share, 1 - share, 0, 0, 0]
        widths[snout, 1] = widths[snout, 0]
    poses = PathRefiner(part).refine(tracklet).poses
    confidence = part.confidence.calibrate(poses.p_correct, poses.sigma, "video")
    return np.abs(as_complex(poses.positions[:, snout]) - true), confidence[:, snout]


def test_a_run_of_frames_that_prefer_a_wrong_peak_is_outvoted_by_time(model, new):
    run = range(20, 36)
    assert misled(model, new, run, 10j, 0.8)[0][run].max() < NEAR
    alone = replace(model, settings=model.settings.model_copy(update={"fusion": False}))
    assert np.median(misled(alone, new, run, 10j, 0.8)[0][run]) > NEAR


def test_a_point_that_jumps_out_and_back_is_mended_or_doubted(model, new):
    error, confidence = misled(model, new, [30], 27j, 1.0)
    assert confidence[30] < 0.5 or error[30] < NEAR
    assert np.median(confidence) > 0.8


def test_labels_are_carried_to_nearby_frames_and_stay_on_their_features(model, labelled):
    simulation, recording = labelled
    references = list(read_references([(recording, recording.labels)], SETTINGS, colour=False))
    gaps = []
    for reference in with_neighbours(model.parts[0], references, [recording], colour=False):
        for carried in reference.neighbours:
            assert 0 < abs(carried.frame - reference.frame) <= 10
            truth = simulation.truth.positions[carried.frame, 0]
            gaps += list(np.linalg.norm(carried.pose - truth, axis=-1))
    assert np.isfinite(gaps).sum() > 100
    assert np.nanmedian(gaps) < 1 and np.nanpercentile(gaps, 95) < NEAR


def test_an_empty_arena_has_no_points_and_a_warning(model):
    floor = np.median(simulate_mouse(600, seed=1).array()[::10], 0).astype(np.uint8)
    with pytest.warns(RegposeWarning, match="day2: no animal was found"):
        assert not track(model, [floor] * 30).visible.any()


def test_an_object_that_comes_first_does_not_keep_the_mouse_out(model, new):
    video = new.array()
    video[:20] = np.median(simulate_mouse(600, seed=1).array()[::10], 0)
    corners = np.array([(30, 30), (290, 30), (30, 210), (290, 210)])
    gaps = np.linalg.norm(new.truth.positions[20:, 0, :, None] - corners, axis=-1).min((0, 1))
    for image in video:
        cv2.drawMarker(image, corners[gaps.argmax()].tolist(), 50, cv2.MARKER_STAR, 50, 5)
    found = track(model, video)
    assert not found.visible[:20].any()
    assert (errors(found, new.truth.positions)[20:] < NEAR).mean() > 0.9


def test_a_short_visit_is_noticed_between_searches_of_the_whole_frame(model, new):
    (part,) = model.parts
    linking = replace(part.parameters.linking, still_scene=255)  # No change is enough for a search.
    part = replace(part, parameters=replace(part.parameters, linking=linking))
    video, visit = new.array(), np.isin(range(60), range(21, 39))
    video[~visit] = np.median(simulate_mouse(600, seed=1).array()[::10], 0)
    found = track(replace(model, parts=(part,)), video)
    assert not found.visible[~visit].any()
    assert (errors(found, new.truth.positions)[visit] < NEAR).mean() > 0.9


def test_a_mouse_that_is_half_out_of_the_frame_keeps_the_points_that_show(model, new):
    truth = new.truth.positions
    cut = round(np.median(truth[..., 0]))
    found, inside = track(model, new.array()[:, :, :cut]), truth[..., 0] < cut - 3
    partly = (inside.mean(2) >= 0.5) & (inside.mean(2) < 0.9)
    assert partly.sum() >= 3
    assert ((errors(found, truth) < NEAR) & found.visible)[inside & partly[..., None]].mean() > 0.6
    assert found.visible[truth[..., 0] > cut + NEAR].mean() < 0.1


@pytest.mark.parametrize("zoom", [0.5, 2])
def test_a_video_at_another_scale_is_tracked_at_that_scale(model, new, zoom):
    video = [cv2.resize(x, None, None, zoom, zoom, cv2.INTER_AREA) for x in new.array()]
    with pytest.warns(RegposeWarning, match="times as large") as caught:
        found = track(model, video)
    said = re.search(r"about ([\d.]+) times", str(caught[0].message))[1]
    assert float(said) == pytest.approx(zoom, rel=0.15)
    assert (errors(found, (new.truth.positions + 0.5) * zoom - 0.5) < NEAR * zoom).mean() > 0.85


def test_an_unfamiliar_recording_is_named_with_frames_to_label(model, new):
    with pytest.warns(RegposeWarning, match=r"day2.* unlike .* such as \d+, \d+"):
        track(model, 255 - new.array())
