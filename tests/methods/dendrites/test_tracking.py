from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest

from regpose import (
    ArrayFrames,
    Recording,
    RegposeError,
    Settings,
    Skeleton,
    Source,
    Tracks,
    engine,
    propagate,
)
from regpose.core.trees import Tree
from regpose.metrics.trees import tree_distance
from regpose.postprocessing.branches import Branches
from regpose.simulation.dendrite.simulator import simulate_dendrite
from regpose.traces.measuring import measure_traces
from tests.runs import assert_same

DENDRITE = Settings(method="dendrite")


@cache
def larva(neurons=1, traced_frame=0):
    return simulate_dendrite(30, (192 * neurons, 160), neurons=neurons, traced_frame=traced_frame)


@cache
def tracked():
    return propagate(larva().frames, larva().trace(0), DENDRITE)


def mean_sd(tracks, simulation):
    pairs = zip(tracks.positions[:, 0], simulation.truth.positions[:, 0], strict=True)
    return np.mean([tree_distance(simulation.tree, a, simulation.tree, b).sd_px for a, b in pairs])


def test_the_tree_is_followed_below_a_pixel_and_the_trace_stays():
    still = replace(tracked(), positions=tracked().positions[[0] * 30])
    assert mean_sd(tracked(), larva()) < 0.8 < mean_sd(still, larva()) / 2
    assert_same(tracked().take(slice(1)), larva().trace(0))


def test_a_dark_branch_has_low_confidence_and_a_lit_one_high():
    confidence = tracked().confidence[:, 0, [branch[-1] for branch in larva().tree.branches]]
    assert np.median(confidence[larva().activity < 0.05]) < 0.5
    assert np.median(confidence[larva().activity > 0.9]) > 0.7


def test_two_neurons_traced_in_the_middle_of_the_video():
    simulation = larva(2, 14)
    assert mean_sd(propagate(simulation.frames, simulation.trace(14), DENDRITE), simulation) < 0.9


def test_a_second_trace_and_a_corrected_node_are_kept():
    labels = larva().trace(0, 12, 20)
    labels.source[1, 0, :-1] = Source.UNKNOWN
    labels.positions[1, 0, -1] += 1.5
    tracks = propagate(larva().frames, labels, DENDRITE)
    assert (tracks.on_frames(labels.frames).positions == labels.positions)[labels.given].all()
    assert mean_sd(tracks, larva()) < 0.8


def test_a_stack_is_tracked_in_projection_and_the_trace_keeps_its_z():
    flat = np.array([larva().frames.original(t) for t in range(6)])
    trace = larva().trace(0)
    depth = np.linspace(0, 2, trace.positions.shape[2])[None, None, :, None]
    trace = replace(trace, positions=np.concatenate([trace.positions, depth], -1))
    tracks = propagate(
        ArrayFrames(np.stack([0 * flat, flat, 0 * flat], 1), ndim=3), trace, DENDRITE
    )
    assert (tracks.positions[..., 2:] == depth).all()
    assert np.abs(tracks.positions[..., :2] - larva().truth.positions[:6]).mean() < 1


def test_a_resumed_run_equals_an_unbroken_one():
    recording = Recording("video", larva().frames, larva().trace(0))
    model = engine.load_model(engine.dump_model(engine.fit([recording], DENDRITE)), DENDRITE)
    (segment,), done = engine.plan_segments(recording, DENDRITE), tracked().take(slice(16))
    rest = engine.track_segment(model, recording, segment, done)
    assert_same(engine.finalize(model, recording, [done, *rest]), tracked())


@pytest.mark.filterwarnings("ignore:.*lost in the noise")
def test_each_branch_has_its_trace():
    traces = measure_traces(Recording("video", larva().frames), tracked(), DENDRITE)
    found, true = traces.columns["f"][:, 1:], larva().activity
    varied = np.ptp(true, axis=0) > 0.5
    assert np.median(np.diag(np.corrcoef(found.T, true.T), true.shape[1])[varied]) > 0.9


def test_the_length_and_curvature_of_half_a_circle():
    angles = np.linspace(0, np.pi, 40)
    skeleton = Tree(np.arange(40) - 1).skeleton([str(n) for n in range(40)])
    arc = Tracks.from_labels([0], [25 * np.c_[np.cos(angles), np.sin(angles)]], skeleton)
    shapes = Branches(skeleton).shapes(arc)
    assert shapes["length_px"][0, 1] == pytest.approx(25 * np.pi, rel=0.01)
    assert shapes["curvature_per_px"][0, 1] == pytest.approx(1 / 25, rel=0.02)


def test_labels_that_are_no_tree_are_refused():
    with pytest.raises(RegposeError, match="not a traced tree"):
        propagate(larva().frames, Tracks.from_labels([0], [[[5, 5], [9, 9]]], "ab"), DENDRITE)


def two_somas(shift, brightness):
    """An oval soma and a round one, each with a dendrite, below a brighter soma with none."""
    image = np.zeros((160, 160), np.float32)
    for (x, y), axes, light in (
        ((60, 80), (4, 4), 80),
        ((84, 96), (3, 7), 80),
        ((82, 58), (4, 4), 200),
    ):
        cv2.ellipse(image, (x + shift, y), axes, 0, 0, 360, light, -1)
    for x, y in ((60, 80), (84, 96)):
        cv2.line(image, (x + shift, y), (x + shift, y + 40), 80 * brightness)
    noise = np.random.default_rng(shift).normal(100, 2, image.shape)
    return cv2.GaussianBlur(image, (0, 0), 1) + noise


def test_dark_neurons_from_two_files_stay_two_and_keep_their_own_somas():
    nodes = np.array([(x, y + 10 * n) for x, y in ((60, 80), (84, 96)) for n in range(5)], float)
    names = [f"{file}:{n}" for file in "ab" for n in range(5)]
    edges = [(f"{file}:{n}", f"{file}:{n + 1}") for file in "ab" for n in range(4)]
    trace = Tracks.from_labels([0], nodes[None], Skeleton(tuple(names), tuple(edges)))
    video = np.stack([two_somas(0, 1), two_somas(14, 0)])
    model = engine.fit([Recording("larva", ArrayFrames(video), trace)], DENDRITE)
    assert model.describe()["Neurons"].startswith("2,") and "2 found" in model.describe()["Somas"]
    moved = propagate(video, trace, DENDRITE).positions[1, 0] - nodes
    assert np.abs(moved[[0, 5]] - [14, 0]).max() < 5  # within the oval; the others are 25 px away
