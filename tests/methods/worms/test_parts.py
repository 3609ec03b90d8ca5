from dataclasses import replace

import numpy as np
import pytest
import torch

from regpose import RegposeError
from regpose.core.centre_lines import POINTS
from regpose.core.geometry import as_points
from regpose.methods.worms.dataset import TrainingConfig
from regpose.methods.worms.detection import Found
from regpose.methods.worms.linking import link
from regpose.methods.worms.losses import Batch, losses
from regpose.methods.worms.shading import clip_around
from regpose.methods.worms.weights import SHIPPED, read_weights
from regpose.simulation.worms.motion import Undulation, moving_bodies
from regpose.simulation.worms.simulator import simulate_worms
from regpose_adapters.running import worm_training
from regpose_adapters.running.worm_training import train_worms


def travelling_wave(drag_ratio):
    values = 0.05, 9.0, 0.8, 0.0, 0.0, drag_ratio
    return Undulation(*(np.array([value]) for value in values), np.zeros((3, 1)))


def test_a_wave_moves_a_body_only_as_far_as_its_drag_is_uneven():
    def travel(drag_ratio):
        body = moving_bodies(travelling_wave(drag_ratio), np.array([40.0]), 41)[:, 0]
        np.testing.assert_allclose(abs(np.diff(body)).sum(1), 40, rtol=0.01)
        return abs(body[-1].mean() - body[0].mean())

    wavelength = 2 * np.pi / 9 * 40 * 0.846  # as laid on the plate: J0(0.8) of its length
    assert travel(1.0) < 0.01 and 2 < travel(2.0) < 20
    assert travel(1000.0) == pytest.approx(2 * wavelength, rel=0.1)  # It slides along its track.


def test_a_simulated_plate_is_seeded_and_dark_along_its_truth():
    plate, again = (simulate_worms(3, (128, 96), worms=6, seed=4) for _ in range(2))
    image, truth = plate.original(2), plate.truth
    assert image.shape == (96, 128) and (image == again.original(2)).all()
    x, y = truth.positions[2][truth.visible[2]].round().astype(int).T
    assert image[y, x].mean() < np.median(image) - 30


def test_clips_are_mirrored_at_the_ends_of_a_video():
    assert clip_around(1, 20)[:7] == [4, 3, 2, 1, 0, 1, 2]
    assert clip_around(19, 20)[4:8] == [18, 19, 18, 17]


def test_no_loss_or_latent_vector_cares_which_end_is_the_head():
    network, batch = read_weights(SHIPPED).network().eval(), TrainingConfig().batch(0)
    results = []
    for lines in (batch.lines, batch.lines.flip(-2)):
        torch.manual_seed(0)
        results.append({k: v.item() for k, v in losses(network, Batch(batch.clips, lines)).items()})
    assert results[0] == pytest.approx(results[1], rel=1e-3) and min(results[0].values()) > 0
    ends = [network.latents(network.encoded(x)) for x in (batch.lines, batch.lines.flip(-2))]
    torch.testing.assert_close(*ends, atol=1e-3, rtol=1e-3)


def test_interrupted_training_ends_with_the_same_weights(tmp_path, monkeypatch):
    monkeypatch.setattr(worm_training, "_STEPS_A_SAVE", 2)
    config, path = TrainingConfig(steps=4), tmp_path / "broken.safetensors"

    def interrupt(_, done, total):
        if done == 3:
            raise OSError

    with pytest.raises(OSError):
        train_worms(path, config, "cpu", progress=interrupt)
    assert read_weights(path).record["steps_done"] == 2
    resumed = train_worms(path, config, "cpu")
    whole = train_worms(tmp_path / "whole.safetensors", config, "cpu")
    torch.testing.assert_close(resumed.tensors, whole.tensors)
    assert resumed.tensors["line_head.weight"].any() and not resumed.moments
    with pytest.raises(RegposeError, match="--steps 4"):
        train_worms(path, replace(config, fps=5), "cpu")


def test_another_file_is_not_taken_for_weights(tmp_path):
    (path := tmp_path / "notes.safetensors").write_text("not a network")
    with pytest.raises(RegposeError, match="does not hold the worm network's weights"):
        read_weights(path)


def crossing(frames):
    """(frames, 2, POINTS, xy): two straight worms that pass through each other, first end ahead."""
    along = np.arange(-1, frames + 1)[:, None] - frames / 2 + np.linspace(18, -18, POINTS)
    return as_points(np.stack([along, along * np.exp(0.5j)], 1) + 100 + 100j)


def test_linking_keeps_worms_apart_through_a_crossing_and_a_gap():
    lines, rng, frames = crossing(40), np.random.default_rng(0), []
    for frame in range(40):
        seen = list(lines[frame : frame + 3].swapaxes(0, 1)[: 1 if 18 <= frame < 24 else 2])
        seen += [seen[0] + 50] * (frame == 7)  # a false line
        shuffled = [seen[n][:, :: rng.choice([-1, 1])] for n in rng.permutation(len(seen))]
        frames.append((frame, Found(np.array(shuffled), np.full(len(seen), 0.9))))
    level, sloping = sorted(link(frames), key=lambda track: np.ptp(track.lines[0][:, 1]))
    np.testing.assert_allclose(level.head_first(), lines[1:-1, 0], atol=1e-4)
    np.testing.assert_allclose(sloping.head_first(), lines[1:-1, 1], atol=1e-4)
    assert max(sloping.confidence[18:24]) < 0.5 < sloping.confidence[24]
