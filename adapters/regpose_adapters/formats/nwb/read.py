"""NWB files: training labels, and the predictions that regpose exported.

Other tools' predictions have times but no frame numbers, and a guessed frame rate would shift every
point.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import h5py
import numpy as np

from regpose import RegposeError, Skeleton, Tracks
from regpose_adapters.formats.dlc.pandas_h5 import text_of, whole_array
from regpose_adapters.io.dataset import Dataset, Origin
from regpose_adapters.io.reading.assembly import assemble, video_part
from regpose_adapters.io.reading.identities import LabelledPose, name_animals, tracks_of_poses
from regpose_adapters.io.reading.locator import MediaLocator
from regpose_adapters.io.reading.points import (
    Blanks,
    empty_tracks,
    forget,
    named_skeleton,
    put_predictions,
    settle_blanks,
)
from regpose_adapters.media.base import reading
from regpose_adapters.media.hdf5_access import open_hdf5

_SKELETON = "processing/behavior/Skeletons/regpose_skeleton"
_LONE_ANIMAL = "untracked"


def read_nwb(path: Path, locator: MediaLocator, blanks: Blanks) -> Dataset:
    """Read an NWB file's training labels, or else the predictions that regpose wrote in it."""
    parts = []
    with reading(path, "an NWB file"), open_hdf5(path) as file:
        modules = file["processing"].values()
        if training := [each for module in modules for each in of_type(module, "PoseTraining")]:
            return read_training(training[0], path, locator, blanks)
        if _SKELETON not in file:
            raise RegposeError(
                f"{path} has no training labels, and NWB does not number predicted frames. "
                "Give the SLEAP or DeepLabCut file that it was made from."
            )
        skeleton = skeleton_of(file[_SKELETON], path)
        for name, animals in _recordings(file):
            tracks = _tracks(animals, skeleton, path)
            written = text_of(next(iter(animals.values()))["original_videos"][0])
            name = name or PureWindowsPath(written).stem
            parts.append(video_part(name, written, locator.videos(written), [tracks], locator))
    individuals = dict.fromkeys(name for part in parts for name in part.tracks[0].individuals)
    return assemble(parts, skeleton, list(individuals), Origin("nwb", path))


def _recordings(file: h5py.File) -> Iterator[tuple[str, dict[str, h5py.Group]]]:
    """Yield each recording's name, and its PoseEstimation for each animal."""
    if (alone := file.get("processing/behavior/PoseEstimation")) is not None:
        animal = file.get("general/subject/subject_id")
        name = _LONE_ANIMAL if animal is None else text_of(animal[()])
        yield text_of(file["general/session_id"][()]), {name: alone}
    for key, module in file["processing"].items():
        if key.startswith("SLEAP_VIDEO_"):
            animals = {name.removeprefix("track="): each for name, each in module.items()}
            yield text_of(module.attrs.get("description", "")), animals


def _tracks(module: dict[str, h5py.Group], skeleton: Skeleton, path: Path) -> Tracks:
    names = list(module)
    count, ndim = next(iter(module.values()))[skeleton.keypoints[0]]["data"].shape
    individuals = [""] if names == [_LONE_ANIMAL] else names
    tracks = empty_tracks(skeleton, individuals, range(count), path, ndim)
    for animal, estimation in enumerate(module.values()):
        for point, keypoint in enumerate(skeleton.keypoints):
            data, scores = (
                whole_array(estimation[keypoint][key]) for key in ("data", "confidence")
            )
            put_predictions(tracks, (slice(None), animal, point), data, scores)
    unseen = np.isnan(tracks.positions[..., 0]).all(-1, keepdims=True)
    forget(tracks, np.broadcast_to(unseen, tracks.source.shape))
    return tracks


def of_type(group: h5py.Group, kind: str) -> list[h5py.Group]:
    """The group's members of one NWB type, whatever they are called."""
    return [item for item in group.values() if text_of(item.attrs.get("neurodata_type")) == kind]


def skeleton_of(group: h5py.Group, path: Path) -> Skeleton:
    """Read an ndx-pose Skeleton group."""
    nodes = [text_of(node) for node in whole_array(group["nodes"])]
    edges = whole_array(group["edges"]).tolist() if "edges" in group else []
    return named_skeleton(path, nodes, edges=[(nodes[a], nodes[b]) for a, b in edges])


def read_training(group: h5py.Group, path: Path, locator: MediaLocator, blanks: Blanks) -> Dataset:
    """Read the labels in an ndx-pose PoseTraining group."""
    poses: dict[str, list[LabelledPose]] = defaultdict(list)
    skeletons: dict[tuple[str, ...], Skeleton] = {}
    for frame in of_type(group["training_frames"], "TrainingFrame"):
        written, number = _source(frame, path)
        for instance in of_type(frame["skeleton_instances"], "SkeletonInstance"):
            skeleton = skeleton_of(of_type(instance, "Skeleton")[0], path)
            skeletons.setdefault(skeleton.keypoints, skeleton)
            poses[written].append(LabelledPose(number, None, _positions(instance, path)))
    if len(skeletons) != 1:
        raise RegposeError(
            f"{path} has labels of {len(skeletons)} skeletons, and regpose tracks one. Save each "
            "skeleton's instances in a file of its own."
        )
    (skeleton,) = skeletons.values()
    # An instance's id is only its place in its frame, so it names no animal.
    individuals = name_animals(list(poses.values()), (), path)
    labels = [tracks_of_poses(each, skeleton, individuals, path) for each in poses.values()]
    settle_blanks(labels, [np.zeros(len(t.frames), bool) for t in labels], blanks, path)
    locator = replace(locator, named=list(poses))
    parts = [
        video_part(PureWindowsPath(written).stem, written, locator.videos(written), [t], locator)
        for written, t in zip(poses, labels, strict=True)
    ]
    origin = Origin("nwb", path)
    return assemble(parts, skeleton, individuals, origin, has_identities=len(individuals) < 2)


def _source(frame: h5py.Group, path: Path) -> tuple[str, int]:
    files = frame.get("source_video/external_file")
    if files is None or len(files) != 1 or "source_video_frame_index" not in frame.attrs:
        raise RegposeError(
            f"{path}: {frame.name} does not name one video and a frame of it. Give the SLEAP or "
            "DeepLabCut file that it was made from."
        )
    return text_of(files[0]), int(frame.attrs["source_video_frame_index"])


def _positions(instance: h5py.Group, path: Path) -> np.ndarray:
    positions = whole_array(instance["node_locations"]).astype(np.float64)
    if positions.shape[1] != 2:
        raise RegposeError(f"{path}: {instance.name} has z, so it is not in one camera's pixels.")
    if "node_visibility" in instance:
        positions[~whole_array(instance["node_visibility"]).astype(bool)] = np.nan
    return positions
