"""The animals' looks are described while they are tracked, and travel with the checkpoints."""

import numpy as np
import pytest

from regpose import ArrayFrames, Recording, Settings, Tracks, engine
from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.interface.checkpoint import samples_of
from regpose.interface.segments import Segment
from regpose.methods.pose.identity.appearance import read_appearances
from regpose.methods.pose.tracking.context import RecordingContext
from regpose.simulation.mouse.simulator import simulate_mouse
from regpose_adapters.running.units import Unit, track_unit

pytestmark = pytest.mark.filterwarnings("ignore::regpose.RegposeWarning")

WHOLE = Segment(0, 40)


@pytest.fixture(scope="module")
def pair():
    """A tinted video of two mice, and a model that sees it in grey."""
    simulation = simulate_mouse(WHOLE.stop, (160, 120), animals=2)
    grey = simulation.array().reshape(WHOLE.stop, 120, 160, -1).mean(-1, keepdims=True)
    video = (grey * [1, 0.8, 0.6]).astype(np.uint8)
    recording = Recording("pair", ArrayFrames(video), simulation.labels(4))
    settings = Settings(backbone=None, training_steps=60, ignore_frames=[12])
    model = engine.fit([recording], settings)
    assert not model.parts[0].colour
    return recording, model


def test_the_looks_from_tracking_equal_those_from_reading_the_frames_again(pair):
    recording, model = pair
    *_, chunk = engine.track_segment(model, recording, Segment(8, 32))
    kept = samples_of(chunk)
    assert set(kept["frames"]) == {8, 16, 20, 24, 28}
    context = RecordingContext(model.parts[0], recording)
    again = read_appearances(context, chunk.take(chunk.frames % 4 == 0))
    order = np.argsort(kept["frames"], kind="stable")
    np.testing.assert_array_equal(kept["centres"][order], again.centres)
    assert np.abs(kept["features"][order] - again.features).mean() < 0.002


def test_naming_from_a_checkpoint_reads_no_frame(pair, tmp_path, monkeypatch):
    recording, model = pair
    unit = Unit(recording, WHOLE, range(WHOLE.stop), tmp_path / "checkpoint.h5")
    track_unit(model, unit, lambda _: None)
    chunk = unit.read()
    from_frames = engine.finalize(model, recording, [Tracks.joined([chunk])])
    monkeypatch.setattr(ArrayFrames, "original", lambda *_: pytest.fail("A frame was read."))
    monkeypatch.setattr(ArrayFrames, "size_of", lambda *_: (120, 160))
    named = engine.finalize(model, recording, [chunk])
    np.testing.assert_array_equal(named.positions, from_frames.positions)
    assert np.isfinite(named.identity_confidence).any()
    part = engine.finalize(model, recording, [chunk.take(slice(10))])
    assert part.on_frames([4]).visible.any()


@pytest.mark.parametrize("centre", [70 + 50j, 3 + 97j, -40 - 40j])
@pytest.mark.parametrize("level", [0, 2])
def test_a_part_of_a_frame_has_the_pixels_of_the_whole_pyramid(centre, level):
    rgb = np.random.default_rng(0).integers(0, 256, (101, 150, 3), np.uint8)
    image, step = PreprocessedFrame(rgb[..., 0], None, rgb), 2**level
    part, corner = image.around(centre, 20, level)
    y, x = np.indices(part.shape[:2]) + np.array([corner.imag, corner.real])[:, None, None] / step
    near = np.abs(step * (x + 1j * y) - centre) <= 20
    whole = image.level(level, colour=True)[y.astype(int), x.astype(int)]
    assert part.size and near.any() == (centre.real > 0)
    np.testing.assert_array_equal(part[near], whole[near])
