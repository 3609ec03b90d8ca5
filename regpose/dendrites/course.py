"""The neurons of one recording, walked together from frame to frame."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from scipy.spatial import KDTree

from regpose.dendrites.confidence import judge
from regpose.dendrites.looks import measure_looks
from regpose.dendrites.neuron import Neuron, Pose
from regpose.dendrites.soma import Soma, find_soma
from regpose.dendrites.tracing import TracedTree, Tracing
from regpose.frames import Image, Recording
from regpose.geometry import Complexes, Indices, as_complex, as_points
from regpose.pictures import Picture, Pictures
from regpose.propagation.labels import ignored_frames
from regpose.settings import Settings
from regpose.tracks import Source, Tracks
from regpose.trees import ROOT

_READ_AT_ONCE = 8  # A video decodes forwards only, so a walk backwards reads it in blocks.
_FRAGMENT_GAP = 10  # in spacings


@dataclass(frozen=True, eq=False)
class Member:
    """A neuron, with its nodes among the recording's, and the frame whose trace it is made from."""

    neuron: Neuron
    nodes: Indices
    traced_frame: int


class Course:
    def __init__(self, recording: Recording, settings: Settings, near: int = 0) -> None:
        """Each neuron takes its shape from the trace that is nearest the frame `near`."""
        self.settings, self.tracing = settings, Tracing(recording, settings)
        self.ignored = ignored_frames(recording, settings)
        self._pictures = Pictures(recording, settings)

        def nearest(tree: TracedTree) -> int:
            return int(tree.drawn[abs(tree.drawn - near).argmin()])

        by_frame = groupby(sorted(self.tracing.trees, key=nearest), nearest)
        self.members = [m for frame, trees in by_frame for m in self._members(frame, list(trees))]

    def usable(self, frames: Iterable[int]) -> list[int]:
        return [frame for frame in frames if not self.ignored[frame]]

    def blank(self, frames: Iterable[int]) -> Tracks:
        labels = self.tracing.labels
        return Tracks.empty(labels.skeleton, labels.individuals, sorted(frames), labels.ndim)

    def nodes_in(self, tracks: Tracks | None, frame: int) -> Complexes:
        """The nodes on one frame of some tracks under our names; NaN where they are not known."""
        return as_complex((tracks or self.blank([])).on_frames([frame]).positions[0, 0])

    def pictures(self, path: Sequence[int]) -> Iterator[tuple[int, Picture]]:
        """A stack is seen in its maximum projection along z."""
        for start in range(0, len(path), _READ_AT_ONCE):
            block = sorted(frames := path[start : start + _READ_AT_ONCE])
            flat = (
                Picture(p.image.max(0), p.arena) if p.image.ndim == 3 else p
                for p in self._pictures.read(block)
            )
            found = dict(zip(block, flat, strict=True))
            yield from ((frame, found[frame]) for frame in frames)

    def walk(self, path: Sequence[int], before: Complexes) -> Iterator[Tracks]:
        """Each frame's tracks. A neuron that `before` lacks joins in where it is traced."""
        for frame, picture in self.pictures(path):
            tracks, pins = self.blank([frame]), self.tracing.pins(frame)
            for member, pose in self._poses(picture.image, before, pins):
                self.store(tracks, 0, member, pose, picture)
            before = as_complex(tracks.positions[0, 0])
            yield tracks

    def store(self, tracks: Tracks, row: int, member: Member, pose: Pose, picture: Picture) -> None:
        at, places = (row, 0, member.nodes), as_points(pose.nodes)
        depths = self.tracing.labels.on_frames([member.traced_frame]).positions[
            0, 0, member.nodes, 2:
        ]
        tracks.positions[at], tracks.source[at] = np.hstack([places, depths]), Source.TRACKED
        tracks.confidence[at], tracks.visible[at] = judge(
            pose, picture.holds(places), self.settings
        )

    def _poses(
        self, image: Image, before: Complexes, pins: Complexes
    ) -> Iterator[tuple[Member, Pose]]:
        before = np.where(np.isfinite(before), before, pins)
        approaches = {
            member: member.neuron.approach(image, before[member.nodes])
            for member in self.members
            if np.isfinite(before[member.nodes]).all()
        }
        for member, approach in approaches.items():
            others = [each.start for each in approaches.values() if each is not approach]
            rivals = np.concatenate([np.empty(0, complex), *others])
            yield member, member.neuron.settle(approach, pins[member.nodes], rivals)

    def _members(self, frame: int, trees: list[TracedTree]) -> Iterator[Member]:
        ((_, picture),), points = self.pictures([frame]), self.tracing.pins(frame)
        whole, every = self.tracing.tree, np.sort(np.concatenate([tree.nodes for tree in trees]))
        looks = measure_looks(
            picture.image, whole.only(np.isin(range(len(whole)), every)), points[every]
        )
        groups: list[tuple[Indices, Soma | None]] = []
        for nodes in sorted((tree.nodes for tree in trees), key=len, reverse=True):
            root = points[nodes[whole.parents[nodes] == ROOT]].item()
            soma = find_soma(picture.image, root, looks.sigma)
            _join(groups, nodes, soma, points, _FRAGMENT_GAP * looks.spacing)
        for nodes, soma in groups:
            tree = whole.only(np.isin(range(len(whole)), nodes))
            neuron = Neuron(picture.image, tree, points[nodes], looks, soma, self.settings)
            yield Member(neuron, nodes, frame)


def _join(
    groups: list[tuple[Indices, Soma | None]],
    nodes: Indices,
    soma: Soma | None,
    points: Complexes,
    gap: float,
) -> None:
    """Tracing tools give one neuron many roots: stems that start at its soma, and loose pieces."""

    def distance(group: tuple[Indices, Soma | None]) -> float:
        theirs, their_soma = group
        if soma and their_soma:
            return 0 if abs(soma.centre - their_soma.centre) < soma.radius else np.inf
        return float(KDTree(as_points(points[theirs])).query(as_points(points[nodes]))[0].min())

    distances = [distance(group) for group in groups]
    if min(distances, default=np.inf) > gap:
        groups.append((nodes, soma))
    else:
        theirs, their_soma = groups[nearest := int(np.argmin(distances))]
        groups[nearest] = np.union1d(theirs, nodes), their_soma or soma
