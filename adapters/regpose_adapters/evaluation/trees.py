"""SD, SSD and %SSD of a project's tracked trees, from lines and whatever nodes they have."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from regpose import Source, Tracks
from regpose.core.geometry import Floats
from regpose.core.trees import APART_PX, ROOT, Tree
from regpose.engine import method_of
from regpose.metrics.trees import TreeDistance, mean_distance, tree_distance
from regpose_adapters.evaluation.splits import Split
from regpose_adapters.evaluation.trials import Trial
from regpose_adapters.formats.swc.read import is_swc, placed_traces
from regpose_adapters.io.reconstruction import Trace
from regpose_adapters.project.project import Project


@dataclass(frozen=True)
class TreeFrame:
    """The distance between the tracked and the true tree on one frame."""

    recording: str
    frame: int
    distance: TreeDistance


@dataclass(frozen=True)
class TreeScore:
    """The tree distances of all scored frames, with their mean."""

    mean: TreeDistance
    frames: list[TreeFrame]
    notes: list[str]


def tree_score(
    project: Project, truth: Path | None, runs: Sequence[tuple[Split, Trial]]
) -> TreeScore | None:
    """Score tracked trees against the truth. Return None for a method that tracks no trees."""
    if method_of(project.settings).target != "tree":
        return None
    source, drawn = truth or project.labels_path, dict[tuple[str, int], list[Trace]]()
    if source and is_swc(source):
        for each in placed_traces(source, runs[0][0].recordings, project.settings):
            drawn.setdefault((each.video.name, each.trace.frame), []).append(each.trace)
    frames, retraced = list[TreeFrame](), False
    for split, trial in runs:
        for name in split.truth.keys() & trial.tracks.keys():
            true = split.truth[name]
            frames += _score_frames(name, true, trial.tracks[name], drawn)
            laid = true.frames[(true.source == Source.VERIFIED).any((1, 2))]
            retraced |= any((name, frame) in drawn for frame in laid.tolist())
    if not frames:
        return None
    frames.sort(key=lambda each: (each.recording, each.frame))
    note = (
        "Some of the truth was traced with other nodes. SD, SSD and %SSD use its own lines; the "
        "errors of single nodes are from where regpose laid its nodes on those lines."
    )
    return TreeScore(mean_distance([each.distance for each in frames]), frames, [note] * retraced)


def tree_facts(score: TreeScore) -> dict[str, str]:
    """Return the tree scores as text, by their titles."""
    mean, worst = score.mean, max(score.frames, key=lambda each: each.distance.sd_px)
    apart = f"{APART_PX:g} px or more apart"
    return {
        "SD": f"{mean.sd_px:.2f} px between the tracked lines and the true ones",
        "SSD": f"{mean.ssd_px:.2f} px where they are {apart}" if mean.ssd_px else "none",
        "%SSD": f"{mean.share_apart:.1%} of their length is {apart}",
        "Worst": f"SD {worst.distance.sd_px:.2f} px, on frame {worst.frame} of {worst.recording}",
    }


def _score_frames(
    name: str, truth: Tracks, found: Tracks, drawn: dict[tuple[str, int], list[Trace]]
) -> Iterator[TreeFrame]:
    tree, found = Tree.of(found.skeleton), found.on_frames(truth.frames)
    truth = truth.with_names(found.skeleton, truth.individuals)
    for row, frame in enumerate(truth.frames.tolist()):
        placed = truth.placed[row, 0]
        true = tree, np.where(placed[:, None], truth.positions[row, 0], np.nan)
        if (name, frame) in drawn:
            # Of several neurons, only those count that were traced on this frame.
            true, placed = _forest(drawn[name, frame]), np.isin(tree.roots, tree.roots[placed])
        elif not placed[tree.edges].all(1).any():
            continue  # Isolated corrected nodes do not form lines.
        else:
            true = _joined_only(tree, placed), true[1]
        ours = np.where(placed[:, None], found.positions[row, 0], np.nan)
        if distance := tree_distance(_joined_only(tree, placed), ours, *true):
            yield TreeFrame(name, frame, distance)


def _joined_only(tree: Tree, placed: np.ndarray) -> Tree:
    """Cut at the nodes that the truth lacks, so that no line is made up across them."""
    return Tree(np.where(placed[tree.parents], tree.parents, ROOT))


def _forest(traces: Sequence[Trace]) -> tuple[Tree, Floats]:
    trees = [trace.nodes.tree for trace in traces]
    return Tree.forest(trees), np.concatenate([trace.pixels for trace in traces])
