"""SWC traces as labels: one file, or a folder with a file for each neuron and traced frame.

A project's nodes are the keypoints of one individual, whose edges lead away from the roots.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from regpose import Recording, RegposeError, Settings, Skeleton, Source, Tracks
from regpose.core.geometry import Floats
from regpose.errors import did_you_mean, warn
from regpose_adapters.formats.swc.file import read_swc_file
from regpose_adapters.formats.swc.placing import Placed, place_files
from regpose_adapters.io.dataset import Dataset, Origin, merge_skeletons
from regpose_adapters.io.reading.assembly import Part, assemble
from regpose_adapters.io.reading.locator import MediaLocator
from regpose_adapters.io.reading.points import empty_tracks
from regpose_adapters.io.reconstruction import Trace
from regpose_adapters.media import limits
from regpose_adapters.media.images import natural_order
from regpose_adapters.media.missing import MissingFrames

SWC_SUFFIXES = (".swc", ".eswc")

_LEAST_MATCHED = 0.5  # of a neuron's nodes, on a tracing that has nodes of its own

Neuron = tuple[str, str]
"""The names of its recording and of itself."""


def is_swc(path: Path) -> bool:
    """Whether this is an SWC file, or a folder that holds some."""
    return any(_files(path))


def read_swc(
    path: Path,
    videos: Sequence[Recording] | MediaLocator,
    settings: Settings | None,
    known: Origin | None = None,
) -> Dataset:
    """Read SWC traces as labels. Traces of the neurons in `known` are put onto those nodes."""
    placed = placed_traces(path, videos, settings)
    neurons: dict[Neuron, list[Placed]] = defaultdict(list)
    for each in placed:
        neurons[each.video.name, each.trace.neuron].append(each)
    _check_distinct(neurons)
    if known and known.format == "swc":
        firsts = {key: _counterpart(own[0], neurons, known) for key, own in neurons.items()}
    else:
        firsts = _first_traces(neurons)
    skeleton = merge_skeletons(
        [first.nodes.tree.skeleton(first.keypoints) for first in firsts.values()]
    )
    limits.check_limit(len(skeleton.keypoints), limits.KEYPOINTS, "nodes", path)
    parts = []
    for video in {each.video.name: each.video for each in placed}.values():
        own = [each for each in placed if each.video.name == video.name]
        pairs = [(firsts[video.name, each.trace.neuron], each) for each in own]
        parts.append(_part(video, pairs, skeleton, path))
    return assemble(parts, skeleton, ("",), Origin("swc", path))


def placed_traces(
    path: Path, videos: Sequence[Recording] | MediaLocator, settings: Settings | None
) -> list[Placed]:
    """Read the SWC file or folder at `path`, and find each file's recording and frame."""
    locator = (
        videos if isinstance(videos, MediaLocator) else MediaLocator(path.parent, listed=videos)
    )
    files = [read_swc_file(file) for file in sorted(_files(path), key=natural_order)]
    return place_files(files, locator, settings)


def _files(path: Path) -> Iterator[Path]:
    found = (*path.glob("*"), *path.glob("*/*")) if path.is_dir() else [path]
    for file in found:
        hidden = any(part.startswith(".") for part in file.relative_to(path).parts)
        if file.suffix.lower() in SWC_SUFFIXES and not hidden and not file.is_dir():
            yield file


def _check_distinct(neurons: dict[Neuron, list[Placed]]) -> None:
    remedy = "Put each one's frame in its name, as in neuron_frame12.swc, or remove one."
    for own in neurons.values():
        on_frame: dict[int, Trace] = {}
        for trace in (each.trace for each in own):
            if (first := on_frame.setdefault(trace.frame, trace)) is not trace:
                raise RegposeError(
                    f"{first.path} and {trace.path} trace one neuron on frame {trace.frame}. "
                    + remedy
                )
    unstated = [own[0] for own in neurons.values() if not own[0].states_frame]
    for one, other in combinations(unstated, 2):
        alike = one.video is other.video and one.file.nodes.links == other.file.nodes.links
        if alike and (one.file.nodes.tree.degrees > 2).sum() > 2:
            raise RegposeError(
                f"{one.file.path} and {other.file.path} have the same nodes, so they seem to be "
                f"one neuron, but name no frames. {remedy}"
            )


def _first_traces(neurons: dict[Neuron, list[Placed]]) -> dict[Neuron, Trace]:
    """The trace that gives each neuron its nodes. Their names gain its own if there are several."""
    counts, firsts = Counter(neuron or video for video, neuron in neurons), {}
    for (video, neuron), own in neurons.items():
        name = neuron or video
        prefix = f"{name}:" if counts[name] == 1 else f"{video}/{neuron}:"
        # A file that names no frame came first, and later ones must not take its place.
        first = min(own, key=lambda e: (e.trace.tracked, e.states_frame, e.trace.frame)).trace
        names = (f"{prefix * (len(neurons) > 1)}{node}" for node in first.nodes.ids)
        firsts[video, neuron] = replace(first, keypoints=tuple(names))
    return firsts


def _counterpart(placed: Placed, neurons: dict[Neuron, list[Placed]], known: Origin) -> Trace:
    video, neuron = placed.video.name, placed.trace.neuron
    if isinstance(placed.video.frames, MissingFrames):
        raise RegposeError(placed.video.frames.problem)
    theirs = {trace.neuron: trace for trace in known.of(video).traces if trace.keypoints}
    if len(theirs) == 1 == sum(video == key[0] for key in neurons):
        return next(iter(theirs.values()))
    if neuron not in theirs:
        hint = did_you_mean(neuron, theirs) if theirs else "Trace it in the project first."
        raise RegposeError(
            f"{placed.file.path} traces '{neuron}', which is not one of the project's neurons in "
            f"'{video}'. {hint}"
        )
    return theirs[neuron]


def _part(video: Part, pairs: list[tuple[Trace, Placed]], skeleton: Skeleton, path: Path) -> Part:
    frames = sorted({each.trace.frame for _, each in pairs})
    if isinstance(video.frames, MissingFrames):
        ndim = 3 if any(np.ptp(each.trace.pixels[:, 2]) for _, each in pairs) else 2
        video = replace(
            video, frames=MissingFrames(video.frames.problem, frames[-1] + 1, ndim=ndim)
        )
    tracks = empty_tracks(skeleton, ("",), frames, path, video.frames.ndim)
    column = {name: at for at, name in enumerate(skeleton.keypoints)}
    for first, each in pairs:
        points, source = _on_nodes_of(first, each)
        known = np.isfinite(points).all(-1)
        columns = np.array([column[name] for name in first.keypoints])[known]
        _put(tracks, (frames.index(each.trace.frame), 0, columns), points[known], source)
    traces = tuple(first if first.path == e.trace.path else e.trace for first, e in pairs)
    return replace(video, tracks=[tracks], origin=replace(video.origin, traces=traces))


def _put(tracks: Tracks, at: tuple, points: Floats, source: Source) -> None:
    tracks.positions[at] = points[:, : tracks.ndim]
    tracks.visible[at], tracks.confidence[at], tracks.source[at] = True, 1, source


def _on_nodes_of(first: Trace, placed: Placed) -> tuple[Floats, Source]:
    """Where this file has each of the first trace's nodes; NaN for those that it lacks."""
    trace = placed.trace
    if _has_nodes_of(first, placed):
        row = {node: at for at, node in enumerate(first.nodes.ids)}
        points = np.full((len(row), 3), np.nan)
        points[[row[node] for node in trace.nodes.ids]] = trace.pixels
        return points, Source.TRACKED if trace.tracked else Source.HUMAN
    from regpose.methods.dendrites.alignment import laid_onto  # brings in the whole tracker

    laid = laid_onto(first.nodes.tree, first.pixels[:, :2], trace.nodes.tree, trace.pixels[:, :2])
    if (share := np.isfinite(laid[:, 0]).mean()) < _LEAST_MATCHED:
        warn(
            f"{trace.path} has other nodes than {first.path.name}, and only {share:.0%} of those "
            "fit its lines. If it is another neuron, give it another name."
        )
    # The lines are a person's, but the places along them are not.
    source = Source.TRACKED if trace.tracked else Source.VERIFIED
    return np.column_stack([laid, first.pixels[:, 2]]), source


def _has_nodes_of(first: Trace, placed: Placed) -> bool:
    """Whether a file has all or some of the first trace's nodes.

    Ids alone do not show this, because a new tracing of one branch also counts 1, 2, 3.
    """
    nodes = placed.trace.nodes
    if not set(nodes.links) <= set(first.nodes.links):
        return False
    forks = any(len(children) > 1 for children in nodes.tree.children)
    return forks or placed.file.is_ours or len(nodes.ids) == len(first.nodes.ids)
