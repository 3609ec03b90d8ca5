"""From a path to the frames that it holds."""

from pathlib import Path

from regpose import RegposeError
from regpose_adapters.media.base import FileFrames
from regpose_adapters.media.images import (
    IMAGE_SUFFIXES,
    TIFF_SUFFIXES,
    ImageFrames,
    images_in,
    is_image,
)
from regpose_adapters.media.stacks import TiffFrames, ZephirFrames
from regpose_adapters.media.video import VideoFrames

HDF5_SUFFIXES = (".h5", ".hdf5")
ZEPHIR_DATA = "data.h5"


def open_frames(path: Path) -> FileFrames:
    """An ordered recording, checked as far as can be done without reading it all."""
    frames = _frames_at(path)
    len(frames)
    frames.close()
    return frames


def recording_name(path: Path) -> str:
    if path.is_dir():
        return path.name
    if path.name == ZEPHIR_DATA:
        return path.parent.name
    return path.stem.removesuffix(".ome")


def _frames_at(path: Path) -> FileFrames:
    if (path / ZEPHIR_DATA).is_file():
        return ZephirFrames(path / ZEPHIR_DATA)
    if path.is_dir():
        if images := images_in(path):
            return ImageFrames(images, ordered=True)
        raise RegposeError(
            f"{path} holds no images ({', '.join(IMAGE_SUFFIXES)}). "
            f'For the films in a folder, give a pattern such as "{path.name}/*.mp4".'
        )
    if not path.is_file():
        raise RegposeError(f"{path} is not there. Restore it, or correct the path.")
    if path.suffix.lower() in TIFF_SUFFIXES:
        return TiffFrames(path)
    if path.suffix.lower() in HDF5_SUFFIXES:
        return ZephirFrames(path)
    return ImageFrames([path], ordered=True) if is_image(path) else VideoFrames(path)
