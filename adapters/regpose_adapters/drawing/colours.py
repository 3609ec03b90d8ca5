"""Colours for keypoints and animals, from Okabe and Ito's palette for colour-blind readers."""

from itertools import cycle

from regpose.core.skeleton import Skeleton
from regpose.postprocessing.sides import left_and_right

ORANGE, SKY, GREEN, YELLOW = "#e69f00", "#56b4e9", "#009e73", "#f0e442"
BLUE, VERMILION, PURPLE = "#0072b2", "#d55e00", "#cc79a7"


def keypoint_colours(skeleton: Skeleton) -> list[str]:
    """Cool on one side of the body and warm on the other, so that a swapped pair stands out."""
    colours: dict[str, str] = {}
    sides = cycle([(SKY, ORANGE), (BLUE, VERMILION)])
    for pair in left_and_right(skeleton):
        colours.update(zip(pair, next(sides), strict=True))
    others = [YELLOW, GREEN, PURPLE]
    unpaired = cycle(others if colours else [*others, SKY, ORANGE, BLUE, VERMILION])
    return [colours.get(name) or next(unpaired) for name in skeleton.keypoints]


ANIMAL_COLOURS = (SKY, ORANGE, GREEN, PURPLE, YELLOW, BLUE, VERMILION)
"""For each animal's edges and the rims of its marks, in turn."""
