"""Frames as the network sees them: worms near 1 on a plate of 0, whatever the lighting."""

import cv2
import numpy as np

from regpose.core.centre_lines import Shade
from regpose.core.frames import Image

CLIP = 11
"""How many frames the network sees at once."""

_WIDER_THAN_A_WORM = np.ones((9, 9), np.uint8)


def above_plate(bright: Image) -> Shade:
    """Remove structures wider than a few worms, from an image in which worms are bright."""
    image = bright.astype(np.float32)
    plate = cv2.morphologyEx(cv2.blur(image, (3, 3)), cv2.MORPH_OPEN, _WIDER_THAN_A_WORM)
    return image - cv2.blur(plate, (9, 9))


def clip_around(frame: int, count: int) -> list[int]:
    """The frames of a clip, mirrored at the video's ends."""
    steps = abs(frame + np.arange(CLIP) - CLIP // 2)
    return (count - 1 - abs(count - 1 - steps)).tolist()
