"""Animals that are drawn on a floor of 40 cm, where x + iy is in centimetres."""

from dataclasses import replace

import numpy as np

from regpose import Source, Space, Tracks

FPS = 30
FLOOR = Space(corners=[(0, 0), (400, 0), (400, 400), (0, 400)], size_cm=(40, 40))
TILTED = Space(corners=[(150, 60), (480, 80), (600, 440), (30, 400)], size_cm=(40, 40))
BODY = {"snout": 4, "left_ear": 2 - 1j, "right_ear": 2 + 1j, "hips": -4 + 0j, "tail_base": -4}


def seconds(length):
    return np.arange(round(length * FPS)) / FPS


def drawn_tracks(centres, headings=1, space=FLOOR):
    """A rigid body of 8 cm. `centres` and `headings` are (frames,) or (frames, animals)."""
    centres = np.reshape(centres, (len(centres), -1))
    headings = np.reshape(headings, (-1, centres.shape[1])) if np.ndim(headings) else headings
    points = centres[..., None] + np.multiply.outer(headings, list(BODY.values()))
    pixels = space.to_pixels(np.stack([points.real, points.imag], -1))
    names = [f"mouse{n + 1}" for n in range(centres.shape[1])] if centres.shape[1] > 1 else [""]
    tracks = Tracks.from_labels(range(len(pixels)), pixels, list(BODY), names)
    source = np.full(tracks.source.shape, Source.TRACKED)
    return replace(tracks, source=source, times=np.arange(len(pixels)) / FPS)
