"""A tracked tree as the parts that are measured: each root, which is a soma, and each branch."""

from dataclasses import replace

import numpy as np

from regpose.core.geometry import Floats, Indices, as_complex, length
from regpose.core.skeleton import Skeleton
from regpose.core.tracks import Source, Tracks
from regpose.core.trees import ROOT, Tree, arc_lengths, evenly_spaced

_CHORD_PX = 8.0  # Shorter bends are noise from the reconstruction or the pixel grid.


class Branches:
    """A branch runs from a root or fork to the next fork or tip, and is named by those two."""

    def __init__(self, skeleton: Skeleton) -> None:
        tree, nodes = Tree.of(skeleton), skeleton.keypoints
        roots = np.flatnonzero(tree.parents == ROOT)
        self._parts = [*roots[:, None], *tree.branches]
        ends = (dict.fromkeys([nodes[part[0]], nodes[part[-1]]]) for part in self._parts)
        self.names = tuple("-".join(pair) for pair in ends)

    def lines(self, nodes: Floats) -> tuple[Floats, Indices]:
        """(points, xy) about a pixel apart along every part, and whose each one is.

        Nodes with no position are left out. A fork's own spot goes to the branch that leads to it.
        """
        lines = []
        for part in self._parts:
            line = nodes[part, :2]
            line = line[np.isfinite(line).all(-1)]
            lines.append(evenly_spaced(line, 1.0)[1:] if len(line) > 1 else line)
        owners = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
        return np.concatenate(lines), owners

    def middles(self, tracks: Tracks) -> Tracks:
        """Return each part as one keypoint at its middle node, with confidence pooled over its
        nodes.
        """
        middles = [part[len(part) // 2] for part in self._parts]

        def gathered(values: np.ndarray, how: np.ufunc) -> np.ndarray:
            return np.stack([how.reduce(values[..., part], -1) for part in self._parts], -1)

        sizes = np.array([len(part) for part in self._parts])
        source = gathered(tracks.source, np.minimum)
        return replace(
            tracks,
            skeleton=Skeleton(self.names),
            positions=tracks.positions[:, :, middles],
            confidence=gathered(tracks.confidence, np.add) / sizes,
            visible=(2 * gathered(tracks.visible, np.add) > sizes) & (source != Source.UNKNOWN),
            source=source,
        )

    def shapes(self, tracks: Tracks) -> dict[str, Floats]:
        """(frames, parts) in the image plane; NaN for a root, and where a node has no position."""
        lines = [tracks.positions[:, 0, part, :2] for part in self._parts]
        lengths = [length(np.diff(line, axis=1)).sum(1) for line in lines]
        lengths = np.stack(lengths, -1) + [np.nan if len(part) == 1 else 0 for part in self._parts]
        curvatures = np.full(lengths.shape, np.nan)
        for row, part in np.argwhere(lengths > 0):
            curvatures[row, part] = _mean_curvature(lines[part][row])
        return {"length_px": lengths, "curvature_per_px": curvatures}


def _mean_curvature(line: Floats) -> float:
    """Return the mean absolute curvature, in radians per pixel."""
    step = min(_CHORD_PX, arc_lengths(line)[-1] / 2)
    chords = np.diff(as_complex(evenly_spaced(line, step)))
    turns = abs(np.angle(chords[1:] * chords[:-1].conj()))
    return float(turns.mean() / max(abs(chords).mean(), 1e-9))
