"""SWC: a file for each neuron and frame, with the ids, types, radii and unit of its trace."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from regpose import RegposeError, Source, Tracks
from regpose.core.trees import Tree
from regpose_adapters.io.reconstruction import SWC_VERSION, Nodes, Trace
from regpose_adapters.io.staging import safe_names, staged_folder
from regpose_adapters.io.writing.clips import Clip
from regpose_adapters.io.writing.job import ExportReport, Job
from regpose_adapters.io.writing.naming import check_folder_name, file_stems

_TRACKED_DECIMALS, _GIVEN_DECIMALS = 4, 9  # The latter only clears what a change of unit leaves.
_UNDEFINED = 0  # SWC's type for a node of which nothing is known


def write(job: Job) -> ExportReport:
    """Write a folder of SWC files for each recording."""
    check_folder_name(job.out)
    stems = file_stems(job.clips_with_points)
    total, done, written = sum(len(clip.frames) for clip in stems), 0, 0
    with staged_folder(job.out, job.options.overwrite, job.sources) as folder:
        for clip, stem in stems.items():
            (folder / stem).mkdir()
            for block in clip.blocks():
                written += _write_frames(folder / stem, clip, tracks := job.tidied(clip, block))
                job.progress("Writing frames", done := done + len(tracks.frames), total)
    return ExportReport(job.out, len(stems), written)


def swc_text(trace: Trace, video: str) -> str:
    """Return a trace as the text of an SWC file, with notes on its video and frame."""
    notes = {"regpose-swc": SWC_VERSION, "video": video, "neuron": trace.neuron}
    notes["frame"] = trace.frame
    if trace.pixel_size:
        sizes = (np.format_float_positional(size, trim="0") for size in trace.pixel_size)
        notes["Voxel separation (x,y,z)"] = ", ".join(sizes)
    if trace.tracked:
        notes["tracked"] = trace.nodes.digest
    # A name's line break would begin a node.
    lines = [f"# {name}: {' '.join(str(value).splitlines())}" for name, value in notes.items()]
    nodes = trace.nodes
    rows = zip(
        nodes.links, nodes.types, nodes.positions.tolist(), nodes.radii.tolist(), strict=True
    )
    lines += [
        f"{node} {kind} {x!r} {y!r} {z!r} {radius!r} {parent}"
        for (node, parent), kind, (x, y, z), radius in rows
    ]
    return "\n".join(lines) + "\n"


def _write_frames(folder: Path, clip: Clip, tracks: Tracks) -> int:
    neurons, frames = list(_neurons(clip)), set()
    stems = safe_names(trace.neuron or clip.name for _, trace in neurons)
    digits = len(str(clip.frames[-1]))
    for (animal, first), stem in zip(neurons, stems, strict=True):
        own = tracks.with_names(first.nodes.tree.skeleton(first.keypoints), [animal])
        for row in np.flatnonzero(np.any(np.isfinite(own.positions).all(-1), (1, 2))).tolist():
            trace = _on_row(first, own, row)
            path = folder / f"{stem}_frame{trace.frame:0{digits}}.swc"
            path.write_text(swc_text(trace, clip.name), encoding="utf-8", newline="")
            frames.add(trace.frame)
    return len(frames)


def _neurons(clip: Clip) -> Iterator[tuple[str, Trace]]:
    """Each individual's traces. Labels from another format get ids in their keypoints' order."""
    if clip.origin.traces:
        yield from (("", trace) for trace in clip.origin.traces if trace.keypoints)
        return
    if not clip.skeleton.edges:
        raise RegposeError(
            f"The keypoints of {clip.name} are not joined by edges, and SWC holds a tree. "
            "Use --to csv."
        )
    tree = Tree.of(clip.skeleton)
    ids, types = tuple(range(1, len(tree) + 1)), np.full(len(tree), _UNDEFINED)
    nodes = Nodes(ids, types, np.zeros((len(tree), 3)), np.ones(len(tree)), tree)
    for animal in clip.individuals:
        yield animal, Trace(Path(), animal, 0, nodes, keypoints=clip.skeleton.keypoints)


def _on_row(first: Trace, tracks: Tracks, row: int) -> Trace:
    """Return the trace on one frame. Children of a node with no position join its parent."""
    nodes, given = first.nodes, tracks.source[row, 0] >= Source.VERIFIED
    places = first.pixels
    places[:, : tracks.ndim] = tracks.positions[row, 0]
    places *= first.pixel_size or 1
    exact, known = places.round(_GIVEN_DECIMALS), np.asarray(np.isfinite(places).all(-1))
    places = np.where(given[:, None], exact, places.round(_TRACKED_DECIMALS))
    ids = tuple(np.array(nodes.ids)[known].tolist())
    tree = nodes.tree if known.all() else nodes.tree.only(known)
    nodes = Nodes(ids, nodes.types[known], places[known], nodes.radii[known], tree)
    frame, tracked = int(tracks.frames[row]), not given[known].all()
    return replace(first, frame=frame, nodes=nodes, tracked=tracked)
