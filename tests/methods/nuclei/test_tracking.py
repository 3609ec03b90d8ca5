from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from regpose import (
    ArrayFrames,
    Detections,
    Recording,
    RegposeError,
    Settings,
    Source,
    Tracks,
    discover,
    engine,
    propagate,
)
from regpose.api import track_recording
from regpose.metrics.hota import hota
from regpose.postprocessing.lineage import lineage
from regpose.simulation.nuclei.simulator import simulate_nuclei
from regpose_adapters.media.imageless import ImagelessFrames
from tests.runs import assert_same

NUCLEI = Settings(method="nuclei")


@cache
def tissue(**options):
    return simulate_nuclei(24, (192, 192), cells=60, contrast=0.4, **options)


def video(simulation):
    return np.array([simulation.frames.original(t) for t in range(len(simulation.frames))])


def errors(tracks, simulation):
    return np.linalg.norm(tracks.positions - simulation.truth.positions, axis=-1)[:, 0]


def score(tracks, simulation):
    return hota([(simulation.truth.positions[:, 0], tracks.positions[:, 0])], 2).hota


def test_one_frame_in_the_middle_is_carried_both_ways_and_stays_as_it_is():
    simulation = tissue(drift=25)
    tracks = propagate(simulation.frames, simulation.labels(10), NUCLEI)
    assert np.linalg.norm(np.ptp(simulation.truth.positions, axis=0), axis=-1).mean() > 4
    assert (errors(tracks, simulation) < 2).mean() > 0.98
    assert not errors(tracks, simulation)[10].any() and (tracks.source[10] == Source.HUMAN).all()


def test_dark_cells_are_carried_by_their_neighbours():
    simulation = tissue(firing_rate=0.05, exposure=400)
    tracks = propagate(simulation.frames, simulation.labels(0), NUCLEI)
    assert (errors(tracks, simulation)[simulation.activity < 0.1] < 2).mean() > 0.9
    assert tracks.visible[:, 0][simulation.activity > 0.8].mean() > 0.95


def test_cells_that_blur_into_one_peak_keep_their_own_places():
    simulation = simulate_nuclei(40, (160, 160), cells=150, spacing=3, contrast=0.4)
    tracks = propagate(simulation.frames, simulation.labels(0), NUCLEI)
    assert (errors(tracks, simulation)[-10:] < 2).mean() > 0.98  # Peaks alone give 0.92.


def test_a_blank_frame_loses_nobody():
    simulation, frames = tissue(), video(tissue())
    frames[7] = 0
    assert (
        errors(propagate(frames, simulation.labels(0), NUCLEI), simulation)[9:] < 2
    ).mean() > 0.95


@pytest.mark.parametrize("scale", [np.float32(1e-4), np.uint16(100)])
def test_the_number_type_and_its_range_do_not_matter(scale):
    tracks = propagate(video(tissue())[:8] * scale, tissue().labels(0), NUCLEI)
    assert np.abs(tracks.positions - tissue().truth.positions[:8]).mean() < 0.4


def test_thick_slices_with_and_without_labels():
    simulation = simulate_nuclei(
        8, (96, 80, 20), cells=30, voxel_size=(0.4, 0.4, 1.2), contrast=0.4, amplitude=1
    )
    tracks = propagate(simulation.frames, simulation.labels(0), NUCLEI)
    assert (errors(tracks, simulation) < 2).mean() > 0.95
    assert score(discover(simulation.frames, NUCLEI), simulation) > 0.8


def test_names_pass_to_another_imaging_mode_by_registering_and_then_snapping():
    simulation = tissue()
    first = simulation.frames.original(0)
    other = np.roll(tissue(firing_rate=0.3, exposure=400).frames.original(12), (5, -7), (0, 1))
    phases = [{"level": level, "steps": 4, "detections": 0} for level in (3, 2, 1)]
    phases += [{"level": 1, "descriptors": 0}, {"descriptors": 0, "steps": 3}]
    settings = Settings(method="nuclei", phases=phases)
    tracks = propagate(np.stack([8 * first, other]), simulation.labels(0), settings)
    true = simulation.truth.positions[12] + [-7, 5]
    assert (np.linalg.norm(tracks.positions[1] - true, axis=-1) < 2).mean() > 0.9


def test_dividing_cells_give_their_lineage():
    simulation = simulate_nuclei(40, (160, 160), cells=8, spacing=24, divisions=3, contrast=0.6)
    settings = Settings(method="nuclei", dividing=True)
    cells = lineage(propagate(simulation.frames, simulation.labels(39), settings).positions[:, 0])
    true = lineage(simulation.truth.positions[:, 0])
    assert [(c.parent, c.tracks) for c in cells] == [(c.parent, c.tracks) for c in true]
    assert sum(cell.parent is not None for cell in cells) == 6


def test_with_no_labels_a_cell_that_appears_later_gets_one_track():
    simulation, frames = tissue(), video(tissue())
    late = np.hypot(*(np.mgrid[:192, :192] - 8.0)) ** 2
    frames[12:] += (30 * np.exp(-late / 8)).astype(frames.dtype)
    tracks = discover(frames, NUCLEI)
    assert score(tracks, simulation) > 0.9
    (new,) = np.flatnonzero(np.linalg.norm(tracks.positions[-1, 0] - 8, axis=-1) < 3)
    assert tracks.visible[12:, 0, new].all() and not tracks.visible[:11, 0, new].any()


def test_detections_alone_are_linked():
    true = tissue().truth.positions[:, 0]
    kept = np.random.default_rng(0).random(true.shape[:2]) < 0.9
    detections = Detections(np.nonzero(kept)[0], true[kept])
    recording = Recording("spots", ImagelessFrames("spots.csv", 24, 2), detections=detections)
    tracks = discover(recording, NUCLEI)
    assert len(tracks.skeleton.keypoints) == 60
    assert score(tracks, tissue()) > 0.85


def test_a_resumed_run_equals_an_unbroken_one():
    recording = Recording("video", tissue().frames, tissue().labels(0))
    model = engine.load_model(engine.dump_model(engine.fit([recording], NUCLEI)), NUCLEI)
    segment = engine.plan_segments(recording, NUCLEI)[-1]
    chunks = list(engine.track_segment(model, recording, segment))
    rest = engine.track_segment(model, recording, segment, Tracks.joined(chunks[:9]))
    assert_same(Tracks.joined([*chunks[:9], *rest]), Tracks.joined(chunks))


def test_a_correction_brings_a_lost_cell_back_on_the_frames_around_it():
    simulation = tissue()
    recording = Recording("video", simulation.frames, simulation.labels(0))
    model = engine.fit([recording], NUCLEI)
    tracks = track_recording(model, recording)
    tracks.positions[8:, 0, 5] += 6
    labels = simulation.labels(0, 12)
    labels.source[1, 0, np.arange(60) != 5] = Source.UNKNOWN
    mended = engine.retrack(model, replace(recording, labels=labels), range(8, 18), tracks)
    assert np.abs(mended.positions - simulation.truth.positions[8:18])[:, 0, 5].max() < 1.5


@pytest.mark.parametrize(
    ("frames", "settings", "said"),
    [
        (ArrayFrames(np.zeros((5, 64, 64))), NUCLEI, "No cell stands out"),
        (ArrayFrames(np.zeros((5, 64, 64)), ordered=False), NUCLEI, "set of stills"),
        (tissue().frames, Settings(method="nuclei", dividing=True), "backward"),
    ],
)
def test_what_cannot_be_discovered_is_refused(frames, settings, said):
    with pytest.raises(RegposeError, match=said):
        discover(frames, settings)
