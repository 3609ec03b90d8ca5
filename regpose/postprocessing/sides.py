"""The pairs of points that can be mistaken for each other: left and right, or two animals'."""

from regpose.core.skeleton import Skeleton
from regpose.postprocessing.swaps import Pair


def left_and_right(skeleton: Skeleton) -> list[tuple[str, str]]:
    """The skeleton's pairs, and those that names give away: DeepLabCut's files hold no pairs."""
    names, twins = skeleton.keypoints, skeleton.twins
    pairs = [(name, names[twin]) for name, twin in zip(names, twins, strict=True)]
    # The side that sorts first is the left one, in every spelling that is recognised.
    return [(one, other) for one, other in pairs if one < other]


def left_right_pairs(skeleton: Skeleton, individual: str) -> list[Pair]:
    """Return one animal's left and right points, each as (individual, keypoint)."""
    owned = [pair for pair in left_and_right(skeleton) if skeleton.owns(individual, pair[0])]
    return [((individual, left), (individual, right)) for left, right in owned]


def animal_pairs(skeleton: Skeleton, first: str, second: str) -> list[Pair]:
    """Return the matching points of two animals, each as (individual, keypoint)."""
    shared = [k for k in skeleton.keypoints if skeleton.owns(first, k) and skeleton.owns(second, k)]
    return [((first, keypoint), (second, keypoint)) for keypoint in shared]
