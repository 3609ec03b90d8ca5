"""Opening the video, stack or folder of images at a path."""

import os
from itertools import islice
from pathlib import Path

from regpose import RegposeError
from regpose_adapters.media.axes import NO_HINT, AxesHint
from regpose_adapters.media.base import FileFrames
from regpose_adapters.media.hdf5 import HDF5_SUFFIXES, Hdf5Frames, split_hdf5_path
from regpose_adapters.media.images import (
    IMAGE_SUFFIXES,
    TIFF_SUFFIXES,
    ImageFrames,
    images_in,
    is_image,
)
from regpose_adapters.media.sequences import open_sequence
from regpose_adapters.media.stacks import TiffFrames
from regpose_adapters.media.video.frames import VIDEO_SUFFIXES, VideoFrames

ZEPHIR_DATA = "data.h5"

_MOST_FOLDERS = 5000


def open_frames(path: Path, hint: AxesHint = NO_HINT) -> FileFrames:
    """An ordered recording, checked as far as can be done without reading it all."""
    frames = _frames_at(path, hint)
    len(frames)
    frames.close()
    return frames


def recording_name(path: Path) -> str:
    """Return the default name of the recording at this path."""
    if path.is_dir():
        return path.name
    if inside := split_hdf5_path(path):
        return f"{recording_name(inside[0])}-{path.name}"
    if path.name == ZEPHIR_DATA:
        return path.parent.name
    return path.stem.removesuffix(".ome")


def video_patterns(folder: Path) -> list[str]:
    """Return patterns, such as `*/*.avi`, for the videos in a folder and in those below it."""
    found = set()
    for place, folders, files in islice(os.walk(folder), _MOST_FOLDERS):
        folders[:] = [name for name in folders if not name.startswith(".")]
        depth = len(Path(place).relative_to(folder).parts)
        suffixes = {Path(name).suffix for name in files if not name.startswith(".")}
        found |= {(depth, each) for each in suffixes if each.lower() in VIDEO_SUFFIXES}
    return [f"{'*/' * depth}*{suffix}" for depth, suffix in sorted(found)]


def _frames_at(path: Path, hint: AxesHint) -> FileFrames:
    if (path / ZEPHIR_DATA).is_file():
        return Hdf5Frames(path / ZEPHIR_DATA, None, hint)
    if path.is_dir():
        if images := images_in(path):
            return open_sequence(images, hint)
        patterns = video_patterns(path)
        remedy = (
            f'For its videos, give the pattern "{path.name}/{patterns[0]}".' if patterns else ""
        )
        raise RegposeError(
            f"{path} holds no images ({', '.join(IMAGE_SUFFIXES)}). "
            + (remedy or "It holds no videos either, at any depth. Check the path.")
        )
    if inside := split_hdf5_path(path):
        return Hdf5Frames(*inside, hint)
    if not path.is_file():
        raise RegposeError(f"{path} is not there. Restore it, or correct the path.")
    if path.suffix.lower() in TIFF_SUFFIXES:
        return TiffFrames(path, hint)
    if path.suffix.lower() in HDF5_SUFFIXES:
        return Hdf5Frames(path, None, hint)
    return ImageFrames([path], ordered=True) if is_image(path) else VideoFrames(path)
