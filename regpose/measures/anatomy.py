"""Which keypoints stand for an animal's position, its nose, its tail and its joints."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from regpose.core.skeleton import Skeleton
from regpose.measures.options import MeasureOptions

_NOSES = ("nose", "snout", "nosetip", "muzzle", "beak", "head")
_TAILS = ("tailbase", "baseoftail", "tailroot", "tailstart", "tti", "tail1", "tail", "abdomen")
_NECKS = ("neck", "neckbase", "head", "thorax")
_LIMB = re.compile(
    "tail|paw|leg|foot|feet|toe|hand|finger|wrist|elbow|knee|ankle|hoof|fetlock|hock|limb|wing"
    "|antenna|whisker"
)
_EAR = re.compile("(left|right|l|r)?ear(left|right|l|r)?")


@dataclass(frozen=True)
class Anatomy:
    """The roles of a skeleton's keypoints, by name."""

    centre: tuple[str, ...]
    nose: str | None
    neck: tuple[str, ...]
    tail: str | None
    angles: dict[str, tuple[str, str, str]]

    @classmethod
    def of(cls, skeleton: Skeleton, options: MeasureOptions) -> "Anatomy":
        """Take the roles that the options name, and guess the others from the names."""
        names = [name for name in skeleton.keypoints if name not in skeleton.unique]
        nose, tail = options.nose or _first(names, _NOSES), options.tail or _first(names, _TAILS)
        trunk = [name for name in names if name == tail or not _LIMB.search(_plain(name))]
        centre = options.centre or tuple(trunk or names)
        ears = tuple(name for name in names if _EAR.fullmatch(_plain(name)))
        neck = _first([name for name in names if name != nose], _NECKS)
        behind = options.neck or (ears if len(ears) == 2 else (neck,) if neck else centre)
        angles = _joints(skeleton) if options.angles is None else dict(options.angles)
        anatomy = cls(centre, nose, behind, tail, angles)
        for name in anatomy.keypoints:
            skeleton.index(name)
        return anatomy

    @property
    def keypoints(self) -> list[str]:
        """Every keypoint that has a role."""
        joints = [name for angle in self.angles.values() for name in angle]
        every = (*self.centre, self.nose, *self.neck, self.tail, *joints)
        return [name for name in dict.fromkeys(every) if name is not None]


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _first(names: Sequence[str], wanted: Sequence[str]) -> str | None:
    return next((name for word in wanted for name in names if _plain(name) == word), None)


def _joints(skeleton: Skeleton) -> dict[str, tuple[str, str, str]]:
    joints = {}
    for name in skeleton.keypoints:
        ends = dict.fromkeys(a if b == name else b for a, b in skeleton.edges if name in (a, b))
        if len(ends) == 2 and name not in skeleton.unique:
            first, second = ends
            joints[name] = first, name, second
    return joints
