import numpy as np
import pytest

from regpose import RegposeError, Settings, discover
from regpose.methods.worms import detection
from regpose.metrics.centre_lines import line_score
from regpose.simulation.worms.simulator import simulate_worms

WORMS = Settings(method="worms", device="cpu")


@pytest.mark.parametrize(
    ("size", "looks", "within"),
    [((200, 150), {}, 2), ((400, 300), {"light": True, "length": 75, "contrast": 0.4}, 4)],
    ids=["dark", "light and large"],
)
def test_every_worm_gets_a_line_on_every_frame(size, looks, within):
    plate = simulate_worms(14, size, worms=14, seed=101, **looks)
    found = discover(plate, WORMS)
    score = line_score([(plate.truth, found)], within)
    assert min(score.recall, score.precision, score.integrity) > 0.88
    assert score.adtw_px < within / 4
    assert line_score([(plate.truth.on_frames([0, 13]), found)], within).recall > 0.8


def test_tiles_find_what_the_whole_image_does(monkeypatch):
    plate = simulate_worms(11, (200, 150), worms=14, seed=102)
    whole = discover(plate, WORMS)
    monkeypatch.setattr(detection, "_TILE", 64)
    tiled = discover(plate, WORMS)
    np.testing.assert_allclose(tiled.positions, whole.positions, atol=0.2)


def test_a_short_video_and_a_bare_plate_get_plain_messages():
    with pytest.raises(RegposeError, match=r"has 10 frames.*longer video"):
        discover(simulate_worms(10, (96, 96)), WORMS)
    with pytest.raises(RegposeError, match="No worms were found"):
        discover(simulate_worms(11, (160, 160), worms=0), WORMS)
    with pytest.raises(RegposeError, match="No worms were found"):
        discover(np.full((11, 64, 64), 200, np.uint8), WORMS)


def test_a_rim_and_fibres_are_left_out_but_a_paralysed_worm_is_kept():
    plate = simulate_worms(30, (256, 192), worms=8, gait="swim", fibres=3, rim=True, seed=103)
    inside = np.flatnonzero(plate.truth.visible.all((0, 2)))[0]
    plate.bodies[:, inside] = plate.bodies[0, inside]
    del plate.truth
    found = discover(plate, WORMS)
    score = line_score([(plate.truth, found)], 2)
    assert min(score.precision, score.recall) > 0.9
    still = plate.truth.positions[0, inside, 10]
    assert np.nanmin(np.linalg.norm(found.positions[15, :, 10] - still, axis=-1)) < 2
