"""Labels in NWB: ndx-pose's PoseTraining, which gives each labelled frame's number."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import h5py
import numpy as np

from regpose import RegposeError, Skeleton
from regpose_adapters.formats.dlc.pandas_h5 import text_of, whole_array
from regpose_adapters.io.dataset import Dataset, Origin
from regpose_adapters.io.reading.assembly import assemble, video_part
from regpose_adapters.io.reading.identities import LabelledPose, name_animals, tracks_of_poses
from regpose_adapters.io.reading.locator import MediaLocator
from regpose_adapters.io.reading.points import Blanks, named_skeleton, settle_blanks


def of_type(group: h5py.Group, kind: str) -> list[h5py.Group]:
    """The group's members of one NWB type, whatever they are called."""
    return [item for item in group.values() if text_of(item.attrs.get("neurodata_type")) == kind]


def skeleton_of(group: h5py.Group, path: Path) -> Skeleton:
    nodes = [text_of(node) for node in whole_array(group["nodes"])]
    edges = whole_array(group["edges"]).tolist() if "edges" in group else []
    return named_skeleton(path, nodes, edges=[(nodes[a], nodes[b]) for a, b in edges])


def read_training(group: h5py.Group, path: Path, locator: MediaLocator, blanks: Blanks) -> Dataset:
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
