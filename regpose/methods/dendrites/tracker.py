"""Tracking all the neurons of one recording together, frame by frame."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from scipy.spatial import KDTree

from regpose.core.frames import Image, Recording
from regpose.core.geometry import Complexes, Indices, as_complex, as_points
from regpose.core.labels import ignored_frames
from regpose.core.tracks import Source, Tracks
from regpose.core.trees import ROOT
from regpose.imaging.preprocessing import FramePreprocessor, PreprocessedFrame
from regpose.methods.dendrites.appearance import measure_appearance
from regpose.methods.dendrites.confidence import node_confidence
from regpose.methods.dendrites.neuron import Neuron, TreePose
from regpose.methods.dendrites.reconstructions import Reconstructions, TracedTree
from regpose.methods.dendrites.soma import Soma, find_soma
from regpose.settings import Settings

_READ_AT_ONCE = 8  # Videos decode forward only, so backward tracking reads blocks of frames.
_FRAGMENT_GAP = 10  # in spacings


@dataclass(frozen=True, eq=False)
class Member:
    """A neuron, its node indices in the recording, and the frame of its reconstruction."""

    neuron: Neuron
    nodes: Indices
    traced_frame: int


class MultiTreeTracker:
    """Tracks a recording's neurons, which repel each other, from frame to frame."""

    def __init__(self, recording: Recording, settings: Settings, near: int = 0) -> None:
        """Build each neuron from the reconstruction nearest to the frame `near`."""
        self.settings, self.reconstructions = settings, Reconstructions(recording, settings)
        self.ignored = ignored_frames(recording, settings)
        self._images = FramePreprocessor(recording, settings)

        def nearest(tree: TracedTree) -> int:
            return int(tree.drawn[abs(tree.drawn - near).argmin()])

        by_frame = groupby(sorted(self.reconstructions.trees, key=nearest), nearest)
        self.members = [m for frame, trees in by_frame for m in self._members(frame, list(trees))]

    def usable(self, frames: Iterable[int]) -> list[int]:
        """Return those of the frames that are not ignored."""
        return [frame for frame in frames if not self.ignored[frame]]

    def blank(self, frames: Iterable[int]) -> Tracks:
        """Return tracks of unknown nodes on these frames."""
        labels = self.reconstructions.labels
        return Tracks.empty(labels.skeleton, labels.individuals, sorted(frames), labels.ndim)

    def nodes_in(self, tracks: Tracks | None, frame: int) -> Complexes:
        """The nodes on one frame of some tracks under our names; NaN where they are not known."""
        return as_complex((tracks or self.blank([])).on_frames([frame]).positions[0, 0])

    def images(self, path: Sequence[int]) -> Iterator[tuple[int, PreprocessedFrame]]:
        """Yield the frames. A stack is reduced to its maximum projection along z."""
        for start in range(0, len(path), _READ_AT_ONCE):
            block = sorted(frames := path[start : start + _READ_AT_ONCE])
            flat = (
                PreprocessedFrame(p.pixels.max(0), p.arena) if p.pixels.ndim == 3 else p
                for p in self._images.read(block)
            )
            found = dict(zip(block, flat, strict=True))
            yield from ((frame, found[frame]) for frame in frames)

    def walk(self, path: Sequence[int], before: Complexes) -> Iterator[Tracks]:
        """Yield each frame's tracks.

        A neuron missing from `before` starts at its reconstruction.
        """
        for frame, image in self.images(path):
            tracks, pins = self.blank([frame]), self.reconstructions.pins(frame)
            for member, pose in self._poses(image.pixels, before, pins):
                self.store(tracks, 0, member, pose, image)
            before = as_complex(tracks.positions[0, 0])
            yield tracks

    def store(
        self, tracks: Tracks, row: int, member: Member, pose: TreePose, image: PreprocessedFrame
    ) -> None:
        """Write one neuron's nodes, confidence and visibility into a row of `tracks`."""
        at, places = (row, 0, member.nodes), as_points(pose.nodes)
        depths = self.reconstructions.labels.on_frames([member.traced_frame]).positions[
            0, 0, member.nodes, 2:
        ]
        tracks.positions[at], tracks.source[at] = np.hstack([places, depths]), Source.TRACKED
        tracks.confidence[at], tracks.visible[at] = node_confidence(
            pose, image.holds(places), self.settings
        )

    def _poses(
        self, image: Image, before: Complexes, pins: Complexes
    ) -> Iterator[tuple[Member, TreePose]]:
        before = np.where(np.isfinite(before), before, pins)
        approaches = {
            member: member.neuron.approach(image, before[member.nodes])
            for member in self.members
            if np.isfinite(before[member.nodes]).all()
        }
        for member, approach in approaches.items():
            others = [each.start for each in approaches.values() if each is not approach]
            neighbours = np.concatenate([np.empty(0, complex), *others])
            yield member, member.neuron.settle(approach, pins[member.nodes], neighbours)

    def _members(self, frame: int, trees: list[TracedTree]) -> Iterator[Member]:
        ((_, image),), points = self.images([frame]), self.reconstructions.pins(frame)
        whole, every = (
            self.reconstructions.tree,
            np.sort(np.concatenate([tree.nodes for tree in trees])),
        )
        appearance = measure_appearance(
            image.pixels, whole.only(np.isin(range(len(whole)), every)), points[every]
        )
        files = [name.rpartition(":")[0] for name in self.reconstructions.labels.skeleton.keypoints]
        groups: list[tuple[Indices, Soma | None]] = []
        for nodes in sorted((tree.nodes for tree in trees), key=len, reverse=True):
            root = points[nodes[whole.parents[nodes] == ROOT]].item()
            soma = find_soma(image.pixels, root, appearance.sigma)
            _join(groups, nodes, soma, points, files, _FRAGMENT_GAP * appearance.spacing)
        for nodes, soma in groups:
            tree = whole.only(np.isin(range(len(whole)), nodes))
            neuron = Neuron(image.pixels, tree, points[nodes], appearance, soma, self.settings)
            yield Member(neuron, nodes, frame)


def _join(
    groups: list[tuple[Indices, Soma | None]],
    nodes: Indices,
    soma: Soma | None,
    points: Complexes,
    files: Sequence[str],
    gap: float,
) -> None:
    """Group roots into neurons: tracing tools give stems and loose fragments their own roots.

    Trees from different files are one neuron only if they grow from one soma.
    """

    def distance(group: tuple[Indices, Soma | None]) -> float:
        theirs, their_soma = group
        if soma and their_soma:
            return 0 if abs(soma.centre - their_soma.centre) < soma.radius else np.inf
        if files[theirs[0]] != files[nodes[0]]:
            return np.inf
        return float(KDTree(as_points(points[theirs])).query(as_points(points[nodes]))[0].min())

    distances = [distance(group) for group in groups]
    if min(distances, default=np.inf) > gap:
        groups.append((nodes, soma))
    else:
        theirs, their_soma = groups[nearest := int(np.argmin(distances))]
        groups[nearest] = np.union1d(theirs, nodes), their_soma or soma
