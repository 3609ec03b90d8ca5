from dataclasses import replace

import numpy as np

from regpose import Tracks
from regpose_adapters.rendering.overlay import Painter


def test_an_exchange_of_names_shows_even_without_edges():
    tracks = Tracks.from_labels([0], [[[[40, 40]], [[80, 40]]]], ["nose"], ["ann", "bob"])
    canvases = np.zeros((2, 80, 120, 3), np.uint8)
    for canvas, positions in zip(
        canvases, (tracks.positions, tracks.positions[:, ::-1]), strict=True
    ):
        Painter(replace(tracks, positions=positions), (120, 80), 0).paint(canvas, 0, 1)
    assert (canvases[0, 40, 40] == canvases[1, 40, 40]).all(), "the keypoint keeps its colour"
    assert (canvases[0] != canvases[1]).any(-1).sum() > 50
