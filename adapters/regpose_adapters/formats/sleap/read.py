"""SLEAP's labels, packages and analysis files, through sleap-io."""

import json
import shutil
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import h5py
import numpy as np
import sleap_io

from regpose import RegposeError, Skeleton, Tracks
from regpose.errors import warn
from regpose_adapters.formats.sleap.read_videos import parts_of_video, video_of_analysis
from regpose_adapters.io.dataset import Dataset, Origin
from regpose_adapters.io.reading.assembly import assemble
from regpose_adapters.io.reading.identities import (
    LabelledPose,
    have_identities,
    name_animals,
    tracks_of_poses,
    unique_keypoints,
)
from regpose_adapters.io.reading.locator import MediaLocator
from regpose_adapters.io.reading.points import (
    Blanks,
    listing,
    named_skeleton,
    put_labels,
    settle_blanks,
)
from regpose_adapters.io.sources import PROVENANCE_KEY, Sources, parse_sources
from regpose_adapters.media import limits
from regpose_adapters.media.base import reading
from regpose_adapters.media.hdf5_access import open_hdf5, readable_path


def read_slp(path: Path, locator: MediaLocator, blanks: Blanks) -> Dataset:
    """Read the labels and predictions of a .slp file or package."""
    with reading(path, "a SLEAP file"), readable_path(path) as readable:
        _check_sizes(path)
        labels = sleap_io.load_slp(str(readable), open_videos=False)
    return _dataset(labels, Origin("sleap", path), locator, blanks)


def read_sleap_analysis(path: Path, locator: MediaLocator, blanks: Blanks) -> Dataset:
    """Read a SLEAP analysis HDF5 file as predictions."""
    with reading(path, "a SLEAP analysis file"), TemporaryDirectory() as scratch:
        _check_sizes(path)
        shutil.copyfile(path, copy := Path(scratch, "analysis.h5"))
        with h5py.File(copy, "r+", locking=False) as file:
            _add_missing_scores(file)
            written = file["video_path"].asstr()[()] if "video_path" in file else ""
        if not (written and locator.videos(written)):
            name = video_of_analysis(path)
            written = next(map(str, locator.videos_called(name)), written or f"{name}.mp4")
        video = sleap_io.Video(written, open_backend=False)
        labels = sleap_io.load_analysis_h5(str(copy), video=video)
    return _dataset(labels, Origin("sleap-analysis", path), locator, blanks)


def _add_missing_scores(file: h5py.File) -> None:
    """Early analysis files have no scores, and sleap-io needs them."""
    tracks = file["tracks"]
    usual = "track xy node frame" if file.attrs.get("transpose", True) else "frame node xy track"
    axes = json.loads(tracks.attrs["dims"]) if "dims" in tracks.attrs else usual.split()
    per_instance = ("xy", "node")
    lacking = {
        "point_scores": ("xy",),
        "instance_scores": per_instance,
        "tracking_scores": per_instance,
    }
    for name, without in lacking.items():
        if name not in file:
            shape = [n for n, axis in zip(tracks.shape, axes, strict=True) if axis not in without]
            file[name] = np.full(shape, np.nan)


def _check_sizes(path: Path) -> None:
    """sleap-io reads the file's top arrays whole, however large they claim to be."""
    with open_hdf5(path) as file:
        for name, item in file.items():
            if isinstance(item, h5py.Dataset):
                limits.check_limit(item.nbytes, limits.ARRAY_BYTES, f"bytes in `{name}`", path)


def _dataset(labels: Any, origin: Origin, locator: MediaLocator, blanks: Blanks) -> Dataset:
    path = origin.path or Path()
    skeleton = _skeleton(labels, path)
    track_names = _track_names(labels.tracks)
    poses = _poses_by_video(labels, skeleton, track_names)
    named = have_identities(pose for each in poses for pose in each)
    individuals = name_animals(poses, track_names.values(), path)
    unique = unique_keypoints((pose for each in poses for pose in each), skeleton.keypoints)
    skeleton = replace(skeleton, unique=tuple(unique))
    given, predicted = (
        [
            tracks_of_poses(
                [p for p in each if (p.scores is None) == human], skeleton, individuals, path
            )
            for each in poses
        ]
        for human in (True, False)
    )
    given = [
        _with_negative_frames(tracks, labels, video)
        for tracks, video in zip(given, labels.videos, strict=True)
    ]
    locator = replace(
        locator, named=[v.filename for v in labels.videos if isinstance(v.filename, str)]
    )
    record = labels.provenance.get(PROVENANCE_KEY)
    sources = Sources() if record is None else parse_sources(record, path)
    settle_blanks(given, [sources.restore(t, t.frames.tolist()) for t in given], blanks, path)
    parts = [
        replace(part, origin=replace(part.origin, sleap_video=index))
        for index, video in enumerate(labels.videos)
        for part in parts_of_video(video, [predicted[index], given[index]], path, locator)
    ]
    return assemble(
        parts, skeleton, individuals, origin, has_identities=named or len(individuals) < 2
    )


def _with_negative_frames(tracks: Tracks, labels: Any, video: Any) -> Tracks:
    """A person marked a negative frame as having no animal, so all its points are hidden."""
    marked = (f for f in labels.labeled_frames if f.is_negative and f.video is video)
    frames = sorted({f.frame_idx for f in marked} - set(tracks.frames.tolist()))
    if not frames:
        return tracks
    empty = Tracks.empty(tracks.skeleton, tracks.individuals, frames)
    put_labels(empty, (np.broadcast_to(empty.owned, empty.source.shape),), np.full(2, np.nan))
    return tracks.overlaid(empty)


def _skeleton(labels: Any, path: Path) -> Skeleton:
    """Return the skeleton of the labels; or else the one that most of the predictions use."""
    instances = [each for frame in labels.labeled_frames for each in frame.instances]
    every = {id(each.skeleton): each.skeleton for each in instances}
    labelled = (x for x in instances if not isinstance(x, sleap_io.PredictedInstance))
    used = {id(each.skeleton): each.skeleton for each in labelled}
    usual = [every[key] for key, _ in Counter(id(x.skeleton) for x in instances).most_common(1)]
    first, *others = [*used.values()] or usual or labels.skeletons[:1] or [sleap_io.Skeleton()]
    if any(set(other.node_names) != set(first.node_names) for other in others):
        raise RegposeError(
            f"{path} uses several skeletons ({listing([s.name for s in used.values()])}), and "
            "regpose tracks one. Save each skeleton's instances in a file of its own."
        )
    nodes = dict.fromkeys(name for each in every.values() for name in each.node_names)
    if foreign := [name for name in nodes if name not in first.node_names]:
        warn(
            f"Some predictions in {path} use another skeleton. Their points {listing(foreign)} are "
            "left out. No label is affected."
        )
    pairs = [sorted(pair, key=first.node_names.index) for pair in first.symmetry_names]
    return named_skeleton(path, first.node_names, edges=first.edge_names, symmetries=pairs)


def _track_names(tracks: Sequence[Any]) -> dict[int, str]:
    """Return a unique name for each track's `id`. SLEAP lets two tracks share a name."""
    names: dict[int, str] = {}
    taken: set[str] = set()
    for track in tracks:
        name, number = str(track.name), 1
        while name in taken:
            name = f"{track.name}-{(number := number + 1)}"
        taken.add(name)
        names[id(track)] = name
    return names


def _poses_by_video(
    labels: Any, skeleton: Skeleton, tracks: dict[int, str]
) -> list[list[LabelledPose]]:
    poses: dict[int, list[LabelledPose]] = {id(video): [] for video in labels.videos}
    orders: dict[int, np.ndarray] = {}
    for frame in labels.labeled_frames:
        for instance in frame.instances:
            if id(nodes := instance.skeleton) not in orders:
                known = {name: index for index, name in enumerate(nodes.node_names)}
                orders[id(nodes)] = np.array(
                    [known.get(name, -1) for name in skeleton.keypoints], int
                )
            points = np.asarray(instance.points)[orders[id(nodes)]]
            positions = np.where(
                (points["visible"] & (orders[id(nodes)] >= 0))[:, None], points["xy"], np.nan
            )
            scores = points["score"] if isinstance(instance, sleap_io.PredictedInstance) else None
            name = tracks.get(id(instance.track))
            if name is not None or np.isfinite(positions).any():
                poses[id(frame.video)].append(
                    LabelledPose(frame.frame_idx, name, positions, scores)
                )
    return [poses[id(video)] for video in labels.videos]
