"""NWB files: training labels, and the predictions that regpose exported.

Others' predictions have times but no frame numbers, and a guessed rate would shift every point.
"""

from pathlib import Path, PureWindowsPath

import h5py
import numpy as np

from regpose import RegposeError, Skeleton, Tracks
from regpose_adapters.formats.dlc.pandas_h5 import text_of, whole_array
from regpose_adapters.formats.nwb.read_training import of_type, read_training, skeleton_of
from regpose_adapters.io.dataset import Dataset, Origin
from regpose_adapters.io.hdf5_access import open_hdf5
from regpose_adapters.io.reading.assembly import assemble, video_part
from regpose_adapters.io.reading.locator import MediaLocator
from regpose_adapters.io.reading.points import (
    Blanks,
    empty_tracks,
    forget,
    put_predictions,
)
from regpose_adapters.media.base import reading

_SKELETON = "processing/behavior/Skeletons/regpose_skeleton"
_LONE_ANIMAL = "untracked"


def read_nwb(path: Path, locator: MediaLocator, blanks: Blanks) -> Dataset:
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
        for key, module in file["processing"].items():
            if key.startswith("SLEAP_VIDEO_"):
                tracks = _tracks(module, skeleton, path)
                written = text_of(next(iter(module.values()))["original_videos"][0])
                name = text_of(module.attrs.get("description", PureWindowsPath(written).stem))
                parts.append(video_part(name, written, locator.videos(written), [tracks], locator))
    individuals = dict.fromkeys(name for part in parts for name in part.tracks[0].individuals)
    return assemble(parts, skeleton, list(individuals), Origin("nwb", path))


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
