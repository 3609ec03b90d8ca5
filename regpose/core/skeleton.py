"""The named keypoints of an animal, and how they are joined."""

import re
from collections import Counter
from dataclasses import dataclass

from regpose.errors import RegposeError, did_you_mean

SCENE = "single"
"""The individual that owns a skeleton's unique keypoints, named as DeepLabCut names it."""

_SIDES = (("left", "right"), ("Left", "Right"), ("LEFT", "RIGHT"), ("L", "R"), ("l", "r"))


@dataclass(frozen=True)
class Skeleton:
    """The named keypoints of an animal, and how they are joined.

    Attributes
    ----------
    keypoints : tuple of str
        In the order of the keypoint axis of `Tracks`.
    edges : tuple of (str, str)
        The pairs that are drawn joined.
    symmetries : tuple of (str, str)
        Left-right pairs. Names such as ``left_ear`` and ``right_ear`` pair up without this.
    unique : tuple of str
        Keypoints that occur once in the scene rather than on each animal, such as an arena's
        corners. They belong to the individual called "single".
    """

    keypoints: tuple[str, ...]
    edges: tuple[tuple[str, str], ...] = ()
    symmetries: tuple[tuple[str, str], ...] = ()
    unique: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        # Lists are welcome, but tuples keep the skeleton hashable and comparable.
        for field in ("keypoints", "unique"):
            object.__setattr__(self, field, tuple(getattr(self, field)))
        for field in ("edges", "symmetries"):
            object.__setattr__(self, field, tuple((a, b) for a, b in getattr(self, field)))
        for name, count in Counter(self.keypoints).items():
            if count > 1:
                raise RegposeError(f"The keypoint '{name}' is listed twice. Rename or remove one.")
        paired = {name for pair in self.edges + self.symmetries for name in pair}
        for name in sorted(paired.union(self.unique).difference(self.keypoints)):
            self.index(name)

    def index(self, keypoint: str) -> int:
        """Return a keypoint's index. Raise RegposeError if there is no such keypoint."""
        if keypoint not in self.keypoints:
            hint = did_you_mean(keypoint, self.keypoints)
            raise RegposeError(f"The skeleton has no keypoint '{keypoint}'. {hint}")
        return self.keypoints.index(keypoint)

    def owns(self, individual: str, keypoint: str) -> bool:
        """Whether this individual has this keypoint at all."""
        return not self.unique or (individual == SCENE) == (keypoint in self.unique)

    @property
    def twins(self) -> tuple[int, ...]:
        """Each keypoint's partner on the other side, by symmetry or by name; else its own index."""
        named = [
            (name, name[: match.start()] + right + name[match.end() :])
            for left, right in _SIDES
            for name in self.keypoints
            for match in re.finditer(left, name)
        ]
        place = {name: index for index, name in enumerate(self.keypoints)}
        twins = list(range(len(self.keypoints)))
        for a, b in (map(place.get, pair) for pair in (*self.symmetries, *named)):
            if a is not None and b is not None and twins[a] == a and twins[b] == b:
                twins[a], twins[b] = b, a
        return tuple(twins)
