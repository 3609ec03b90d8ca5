"""The whole engine on simulated mice. One model, on the classical channels, serves most tests."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.spatial.distance import pdist
from torch.overrides import TorchFunctionMode

import regpose
from regpose import (
    ArrayFrames,
    LiveTracker,
    Recording,
    RegposeError,
    Settings,
    Source,
    Tracks,
)
from regpose.api import track_recording
from regpose.engine import dump_model, finalize, fit, load_model, retrack, track_segment
from regpose.interface.segments import Segment
from regpose.methods.pose import segments
from regpose.simulation.mouse.simulator import simulate_mouse

SETTINGS = Settings(backbone=None, training_steps=400, scale=0.7)
NEAR = 5  # pixels, on a mouse 58 long without its tail


def recorded(frames, **options):
    simulation = simulate_mouse(frames, **options)
    return simulation, Recording("video", ArrayFrames(simulation.array()))


@pytest.fixture(scope="module")
def pair():
    simulation, recording = recorded(150, animals=2)
    return simulation.truth, replace(recording, labels=simulation.labels(10))


@pytest.fixture(scope="module")
def model(pair):
    return fit([pair[1]], SETTINGS)


@pytest.fixture(scope="module")
def tracks(model, pair):
    return track_recording(model, pair[1])


def with_settings(model, **changes):
    return load_model(dump_model(model), SETTINGS.model_copy(update=changes))


def share_right(tracks, truth):
    near = np.linalg.norm(tracks.positions - truth.positions, axis=-1) <= NEAR
    return near[truth.visible].mean()


def test_two_animals_are_tracked_under_their_names(tracks, pair):
    truth, labels = pair[0], pair[1].labels
    assert share_right(tracks, truth) > 0.9
    on_labels = tracks.on_frames(labels.frames)
    assert np.array_equal(on_labels.positions[labels.placed], labels.positions[labels.placed])


def test_the_models_description_agrees_with_the_simulation(model, pair):
    body = np.median([pdist(pose).max() for pose in pair[0].positions[:, 0]])
    size, _, viewpoint = model.describe()["Body"].partition(" px, ")
    assert float(size) == pytest.approx(body, rel=0.15)
    assert viewpoint == "free to turn, left and right mirrored"


def test_tolerance_changes_confidence_and_nothing_else(model, tracks, pair):
    strict = track_recording(with_settings(model, tolerance_px=1.5), pair[1])
    assert np.array_equal(strict.positions, tracks.positions, equal_nan=True)
    tracked = (strict.source == Source.TRACKED) & pair[0].visible
    right = np.linalg.norm(strict.positions - pair[0].positions, axis=-1) <= 1.5
    # Registration is more exact in a simulation than in the videos that confidence was fitted on.
    assert 0.5 * right[tracked].mean() < strict.confidence[tracked].mean() < right[tracked].mean()
    assert strict.confidence[tracked].mean() < tracks.confidence[tracked].mean() - 0.2
    assert strict.confidence[tracked & ~right].mean() < strict.confidence[tracked & right].mean()


def test_an_unlabelled_video_gets_names_by_appearance_and_keeps_them_across_segments(
    model, monkeypatch
):
    monkeypatch.setattr(segments, "_LONGEST", 20)
    simulation, recording = recorded(80, animals=2, seed=1)
    assert share_right(track_recording(model, recording), simulation.truth) > 0.9


def test_an_animal_has_rows_only_from_its_entry_to_its_exit(model):
    simulation, recording = recorded(300, animals=2, seed=3, enters_late=True, leaves=True)
    found, truth = track_recording(model, recording), simulation.truth
    has_rows, is_there = ((each.source[:, 1, 0] != Source.UNKNOWN) for each in (found, truth))
    assert not has_rows[[0, -1]].any()
    assert (has_rows == is_there).mean() > 0.85
    assert share_right(found, truth) > 0.8


def test_an_animal_is_found_again_after_the_lights_go_out(model):
    simulation, _ = recorded(70, seed=2)
    video = simulation.array()
    video[20:45] = 128
    found = track_recording(with_settings(model, animals=1), Recording("video", ArrayFrames(video)))
    (who,) = np.flatnonzero(found.visible.any((0, 2)))
    assert not found.visible[20:45].any()
    assert found.confidence[20:45].max() < 0.5
    assert np.isfinite(found.positions[:, who]).all()
    errors = np.linalg.norm(found.positions[:, who] - simulation.truth.positions[:, 0], axis=-1)
    assert (errors[45:] <= NEAR).mean() > 0.9


def test_stills_of_different_sizes_are_searched_one_by_one(model):
    simulation = simulate_mouse(300, animals=2, seed=4)
    shown = np.arange(10, 300, 50)
    images = [np.pad(simulation.frames.original(t), (0, t // 10), "edge") for t in shown]
    found = track_recording(model, Recording("stills", ArrayFrames(images, ordered=False)))
    assert share_right(found, simulation.truth.take(shown)) > 0.7


def test_a_mask_shuts_out_the_next_cage(model):
    (simulation, ours), (_, theirs) = recorded(20, seed=5), recorded(20, seed=6)
    video = [np.hstack([theirs.frames.original(t), ours.frames.original(t)]) for t in range(20)]
    for side in (0, 1):
        mask = np.tile(np.arange(640) // 320 == side, (240, 1))
        recording = Recording("video", ArrayFrames(video), mask=mask)
        found = track_recording(with_settings(model, animals=1), recording)
        assert set(found.positions[found.visible][:, 0] // 320) == {side}
    points = found.positions[:, found.visible.any((0, 2))] - (320, 0)
    assert np.median(np.linalg.norm(points - simulation.truth.positions, axis=-1)) < 2


def test_labels_that_disagree_about_names_swap_them_once_and_raise_doubt(model, pair):
    truth, recording = pair
    positions = np.stack([truth.positions[10], truth.positions[60, ::-1]])
    labels = Tracks.from_labels([10, 60], positions, truth.skeleton, truth.individuals)
    recording = replace(recording, labels=labels)
    parts = (Segment(10, 60), Segment(60, 70))
    chunks = [chunk for each in parts for chunk in track_segment(model, recording, each)]
    found = finalize(model, recording, chunks)
    first = found.positions[:, :1].mean(2)
    follows = np.linalg.norm(first - truth.positions[10:70].mean(2), axis=-1).argmin(1)
    (swap,) = np.flatnonzero(np.diff(follows))
    assert (follows[0], follows[-1]) == (0, 1)
    assert found.doubtful[swap - 1 : swap + 2].any()


def test_labels_without_identities_never_move_a_name(model, pair):
    truth, recording = pair
    positions = np.stack([truth.positions[10], truth.positions[40, ::-1], truth.positions[60]])
    labels = Tracks.from_labels([10, 40, 60], positions, truth.skeleton, truth.individuals)
    alike = replace(model, parts=(replace(model.parts[0], has_identities=False),))
    found = track_recording(alike, replace(recording, labels=labels))
    assert share_right(found, truth) > 0.85
    assert np.array_equal(found.positions[40], truth.positions[40])
    assert (found.source[40] == Source.HUMAN).all()


def test_a_varying_count_reports_only_the_animals_that_are_there(model):
    crowd = replace(model, parts=(replace(model.parts[0], count_varies=True, embedding=None),))
    images = [simulate_mouse(1, animals=n, seed=7).frames.original(0) for n in (1, 3, 2)]
    stills = ArrayFrames([*images, np.full_like(images[0], 128)], ordered=False)
    found = track_recording(crowd, Recording("stills", stills))
    assert found.visible.any(2).sum(1).tolist() == [1, 3, 2, 0]


def test_live_tracking_follows_both_animals_from_a_reused_buffer(model):
    simulation, _ = recorded(60, animals=2, seed=1)
    tracker, buffer, rows = LiveTracker(model), np.empty_like(simulation.array()[0]), []
    for image in simulation.array():
        buffer[...] = image
        rows.append(tracker.track(buffer))
    found = Tracks.joined(rows)
    swapped = replace(found, positions=found.positions[:, ::-1])
    assert max(share_right(each, simulation.truth) for each in (found, swapped)) > 0.85
    with pytest.raises(RegposeError, match="Call `reset`"):
        tracker.track(buffer[1:])
    tracker.reset()
    assert tracker.track(buffer[1:]).frames.tolist() == [0]


class TorchCalls(TorchFunctionMode):
    """Counts what would be a GPU's work: calls on tensors, and copies that make it wait."""

    def __init__(self):
        super().__init__()
        self.calls = self.copies = 0

    def __torch_function__(self, function, types, args=(), kwargs=None):
        result = function(*args, **(kwargs or {}))
        self.calls += isinstance(result, torch.Tensor)
        self.copies += function.__name__ in ("to", "cpu", "item", "tolist", "__bool__")
        return result


def test_a_video_costs_a_device_few_calls_and_copies_for_each_frame(model):
    _, recording = recorded(96, animals=2, seed=1)
    list(track_segment(model, recording, Segment(0, 1)))  # finds the scale, once for a recording
    with TorchCalls() as counted:
        list(track_segment(model, recording, Segment(0, 96)))
    assert 0 < counted.calls / 96 < 120
    assert 0 < counted.copies / 96 < 1.5


def test_two_corrected_points_bring_a_lost_animal_back(model, tracks, pair):
    truth, recording = pair
    lost = replace(tracks, positions=tracks.positions + 70)
    correction = truth.on_frames([30])
    kept = np.zeros(correction.source.shape, bool)
    kept[0, 0, [truth.skeleton.index("snout"), truth.skeleton.index("tail_base")]] = True
    correction.source[:] = kept * Source.HUMAN
    corrected = replace(recording, labels=recording.labels.overlaid(correction))
    again = retrack(model, corrected, range(30, 31), lost)
    assert np.array_equal(again.positions[kept], correction.positions[kept])
    assert (
        np.linalg.norm(again.positions - correction.positions, axis=-1)[0, 0] <= NEAR
    ).mean() > 0.8


def test_a_resumed_video_repeats_an_unbroken_one(model):
    _, recording = recorded(60, animals=2, seed=1)
    whole = Tracks.joined(list(track_segment(model, recording, Segment(0, 60))))
    (resumed,) = track_segment(
        with_settings(model), recording, Segment(0, 60), whole.take(slice(20))
    )
    assert np.array_equal(resumed.positions, whole.positions[20:])


def test_one_label_runs_quietly_and_repeats_with_its_seed(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    simulation = simulate_mouse(6, (160, 120))

    def positions(seed):
        settings = Settings(backbone=None, training_steps=12, seed=seed)
        return regpose.propagate(simulation.array(), simulation.labels(1), settings).positions

    assert np.array_equal(positions(0), positions(0), equal_nan=True)
    assert not np.array_equal(positions(0), positions(1), equal_nan=True)
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())


def test_ctrl_c_in_training_stays_a_keyboard_interrupt(pair):
    def interrupt(task, done, total):
        if done > 0.5 * total:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fit([pair[1]], Settings(backbone=None, training_steps=12), interrupt)
