"""Large textured nuclei that wander and divide, and spots that do not move as a tissue."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from regpose import (
    ArrayFrames,
    Recording,
    RegposeWarning,
    Settings,
    Tracks,
    discover,
    engine,
    propagate,
)
from regpose.imaging.preprocessing import FramePreprocessor
from regpose.methods.nuclei.resolved_size import resolved_radius
from regpose.methods.nuclei.sizing import width_of_clear_spots
from regpose.metrics.hota import hota
from regpose.postprocessing.lineage import lineage, lineage_of
from regpose.simulation.nuclei.culture import simulate_culture
from regpose.simulation.nuclei.simulator import simulate_nuclei

NUCLEI = Settings(method="nuclei")
pytestmark = pytest.mark.filterwarnings("error::regpose.RegposeWarning")


@cache
def culture(**options):
    simulation = simulate_culture(**{"frames": 12, "size": (320, 256), "cells": 16} | options)
    return simulation, np.array([simulation.original(t) for t in range(len(simulation))])


def shown(tracks):
    return np.where(tracks.visible[:, 0, :, None], tracks.positions[:, 0], np.nan)


@pytest.mark.parametrize("seed", [0, 1])
def test_dim_and_bright_nuclei_are_found_with_their_divisions(seed):
    simulation, video = culture(divisions=4, seed=seed)
    tracks = discover(video, NUCLEI)
    assert hota([(shown(simulation.truth), shown(tracks))], 7).hota > 0.93
    found, true = (
        sorted(cell.rows.start for cell in lineage_of(each) if cell.parent is not None)
        for each in (tracks, simulation.truth)
    )
    assert found == true and len(true) == 8


def test_speckled_nuclei_in_a_thin_stack_are_each_one_cell():
    simulation, video = culture(frames=4, size=(480, 400), cells=5, diameter=70, texture=0.8)
    frames = ArrayFrames(video[:, None] * np.array([0.3, 0.7, 1, 0.7, 0.3])[:, None, None], ndim=3)
    tracks = discover(frames, Settings(method="nuclei", voxel_size=(0.2, 0.2, 1)))
    assert len(tracks.skeleton.keypoints) == 5
    assert hota([(shown(simulation.truth), shown(tracks)[..., :2])], 10).hota == 1
    assert tracks.positions[..., 2] == pytest.approx(2, abs=0.2)


def test_balls_in_a_deep_stack_are_parted_along_z():
    z, y, x = np.mgrid[:40, :64, :64] * np.array([2, 1, 1])[:, None, None, None]
    centres = np.array([(16, 16, 10), (16, 16, 19), (46, 20, 28), (30, 46, 14)])
    light = sum(np.hypot(np.hypot(x - a, y - b), z - 2 * c) < 10 for a, b, c in centres).clip(0, 1)
    video = np.random.default_rng(0).poisson(20 + 200 * light, (3, *light.shape))
    tracks = discover(ArrayFrames(video, ndim=3), Settings(method="nuclei", voxel_size=(1, 1, 2)))
    assert hota([(np.tile(centres, (3, 1, 1)), shown(tracks))], 1.5).hota == 1


def test_some_labelled_nuclei_are_followed_through_a_jump_of_the_stage():
    simulation, video = culture(step=4)
    video, true = video.copy(), simulation.truth.positions.copy()
    video[6:], true[6:] = np.roll(video[6:], 12, axis=2), true[6:] + np.array([12, 0])
    labels = Tracks.from_labels([0], true[:1, 0, ::2], simulation.truth.skeleton.keypoints[::2])
    model = engine.fit([Recording("video", ArrayFrames(video), labels)], NUCLEI)
    assert engine.load_model(engine.dump_model(model), NUCLEI).resolved
    tracks = propagate(video, labels, NUCLEI)
    assert (np.linalg.norm(tracks.positions - true[:, :, ::2], axis=-1) < 7).mean() > 0.97


def test_a_nucleus_that_vanishes_is_hidden_and_then_found_again():
    simulation, video = culture(step=1)
    video, (x, y) = video.copy(), simulation.truth.positions[5, 0, 3].astype(int)
    video[5, max(y - 20, 0) : y + 20, max(x - 20, 0) : x + 20] = np.percentile(video[5], 35)
    tracks = propagate(video, simulation.labels(0), NUCLEI)
    assert tracks.confidence[5, 0, 3] < 0.5 and not tracks.visible[5, 0, 3]
    assert np.abs(tracks.positions - simulation.truth.positions)[6:, 0, 3].max() < 5


def test_sisters_merge_when_tracked_backward():
    simulation, video = culture(divisions=4, seed=0)
    tracks = propagate(video, simulation.labels(11), Settings(method="nuclei", dividing=True))
    assert sum(cell.parent is not None for cell in lineage(tracks.positions[:, 0])) == 8


@pytest.mark.parametrize("options", [{}, {"exposure": 2000, "contrast": 0.9}, {"cells": 12}])
def test_spots_in_glowing_tissue_are_not_taken_for_resolved_nuclei(options):
    image = simulate_nuclei(1, (384, 384), **options).frames.original(0)
    assert resolved_radius([image], np.ones(2)) is None


@pytest.mark.parametrize(("wander", "independent"), [(0, False), (1.2, True)])
def test_springs_are_loosened_for_spots_that_move_on_their_own(wander, independent):
    simulation = simulate_nuclei(16, (256, 256), cells=40, spacing=16, contrast=0.6, wander=wander)
    recording = Recording("video", simulation.frames, simulation.labels(0))
    model = engine.fit([recording], NUCLEI)
    assert model.independent == independent
    assert model.spot_tracker(recording).stiffness == (0.1 if independent else 1)
    explicit = replace(model, settings=Settings(method="nuclei", spring_stiffness=1.0))
    assert explicit.spot_tracker(recording).stiffness == 1
    tracks = propagate(simulation.frames, recording.labels, NUCLEI)
    assert (
        np.linalg.norm(tracks.positions - simulation.truth.positions, axis=-1) < 2
    ).mean() > 0.95


def test_a_bright_edge_of_the_sensor_gives_no_cells():
    simulation = simulate_nuclei(12, (160, 160), cells=30, contrast=0.4)
    video = np.array([simulation.frames.original(t) for t in range(12)])
    video[:, :2] += 15
    tracks = discover(video, NUCLEI)
    assert np.nanmedian(shown(tracks)[..., 1], axis=0).min() > 4
    assert len(tracks.skeleton.keypoints) >= 28


@pytest.mark.parametrize("dim", [{"firing_rate": 0.02}, {"firing_rate": 0.005, "seed": 2}])
def test_dim_spots_are_not_measured_by_the_glow_behind_them(dim):
    frames = simulate_nuclei(40, (512, 512), **dim).frames
    images = FramePreprocessor(Recording("video", frames), NUCLEI).read(range(0, 40, 4))
    sigma = width_of_clear_spots((image.pixels for image in images), np.ones(2))
    assert sigma == pytest.approx([2, 2], abs=0.7)  # They are drawn 1 to 3 px wide.


def test_a_size_that_the_cells_contradict_is_questioned():
    simulation = simulate_nuclei(4, (192, 192), cells=60, contrast=0.4)
    with pytest.warns(RegposeWarning, match=r"taken to be 20 px wide, but.*`spot_px`"):
        propagate(simulation.frames, simulation.labels(0), Settings(method="nuclei", spot_px=20))


def test_labels_on_spots_inside_nuclei_track_the_spots():
    simulation, video = culture(frames=2, diameter=60, cells=4, texture=0)
    centres = simulation.truth.positions[0, 0]
    spots = (centres[:, None] + [(-14, 0), (14, 0), (0, 14)]).reshape(1, -1, 2)
    labels = Tracks.from_labels([0], spots, [f"spot{n}" for n in range(12)])
    with pytest.warns(RegposeWarning):
        model = engine.fit([Recording("video", ArrayFrames(video), labels)], NUCLEI)
    assert not model.resolved


@pytest.mark.parametrize("slices", [0, 3])
def test_a_blank_frame_breaks_no_track(slices):
    simulation, video = culture(step=1)
    video = np.stack([video] * slices, 1) if slices else video.copy()
    video[5] = 0
    frames = ArrayFrames(video, ndim=video.ndim - 1)
    assert len(discover(frames, NUCLEI).skeleton.keypoints) == 16
    if not slices:
        tracks = propagate(frames, simulation.labels(0), NUCLEI)
        assert np.abs(tracks.positions - simulation.truth.positions)[6:].max() < 7
