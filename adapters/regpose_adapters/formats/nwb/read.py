"""NWB files that regpose exported, as predictions.

Other writers give times but no frame numbers, and a guess at the rate would shift every point.
"""

from pathlib import Path, PureWindowsPath

import h5py
import numpy as np

from regpose import RegposeError, Skeleton, Tracks
from regpose_adapters.formats.dlc.pandas_h5 import text_of, whole_array
from regpose_adapters.io.dataset import Dataset, Origin
from regpose_adapters.io.reading.assembly import assemble, video_part
from regpose_adapters.io.reading.locator import MediaLocator
from regpose_adapters.io.reading.points import empty_tracks, forget, named_skeleton, put_predictions
from regpose_adapters.media.base import reading

_SKELETON = "processing/behavior/Skeletons/regpose_skeleton"
_LONE_ANIMAL = "untracked"


def read_nwb(path: Path, locator: MediaLocator) -> Dataset:
    parts = []
    with reading(path, "an NWB file"), h5py.File(path, "r") as file:
        if _SKELETON not in file:
            raise RegposeError(
                f"{path} was not exported by regpose, and NWB does not number frames. "
                "Give the SLEAP or DeepLabCut file that it was made from."
            )
        skeleton = _skeleton(file[_SKELETON], path)
        for key, module in file["processing"].items():
            if key.startswith("SLEAP_VIDEO_"):
                tracks = _tracks(module, skeleton, path)
                written = text_of(next(iter(module.values()))["original_videos"][0])
                name = text_of(module.attrs.get("description", PureWindowsPath(written).stem))
                parts.append(video_part(name, written, locator.videos(written), [tracks], locator))
    individuals = dict.fromkeys(name for part in parts for name in part.tracks[0].individuals)
    return assemble(parts, skeleton, list(individuals), Origin("nwb", path))


def _skeleton(group: h5py.Group, path: Path) -> Skeleton:
    nodes = [text_of(node) for node in whole_array(group["nodes"])]
    edges = whole_array(group["edges"]).tolist() if "edges" in group else []
    return named_skeleton(path, nodes, edges=[(nodes[a], nodes[b]) for a, b in edges])


def _tracks(module: h5py.Group, skeleton: Skeleton, path: Path) -> Tracks:
    names = [key.removeprefix("track=") for key in module]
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
