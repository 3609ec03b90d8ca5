"""Recordings as SLEAP's videos: links to their files, or chosen frames kept in the label file."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import sleap_io as sio

from regpose import Frames, Recording
from regpose.progress import Progress, no_progress
from regpose_adapters.io.dataset import RecordingOrigin
from regpose_adapters.io.writing.hdf5 import hdf5_file
from regpose_adapters.io.writing.images import png_bytes, png_pixels
from regpose_adapters.media.embedded import EmbeddedFrames
from regpose_adapters.media.images import ImageFrames
from regpose_adapters.media.joined import JoinedFrames
from regpose_adapters.media.missing import MissingFrames
from regpose_adapters.media.stacks import TiffFrames
from regpose_adapters.media.video.frames import VideoFrames

_COLOUR_SAMPLES = 5
_ATTRIBUTE_BYTES = 64_000


def can_link(frames: Frames) -> bool:
    """Whether SLEAP, given the files' paths, sees the frames as regpose does."""
    if isinstance(frames, JoinedFrames):
        return all(map(can_link, frames.parts))
    if isinstance(frames, VideoFrames):
        return frames.follows_tag and not frames.is_uneven
    return isinstance(frames, ImageFrames | TiffFrames | MissingFrames)


def sleap_numbers(frames: Frames) -> Sequence[int] | None:
    """Each frame's number in SLEAP, where that is not its number here."""
    return frames.numbers if isinstance(frames, EmbeddedFrames) and not frames.ordered else None


def linked_video(recording: Recording, origin: RecordingOrigin) -> sio.Video:
    """Return a SLEAP video that points to the recording's own files."""
    backend = _link(recording, origin)
    return _unopened_video(backend.get("filenames", backend["filename"]), backend)


def embedded_video(recording: Recording, index: int) -> sio.Video:
    """The `index`-th video of a file, whose frames `embed_frames` adds once that is saved."""
    backend = {
        "type": "HDF5Video",
        "filename": ".",
        "dataset": f"video{index}/video",
        "input_format": "channels_last",
        "convert_range": False,
        "has_embedded_images": True,
    }
    return _unopened_video(".", backend | _appearance(recording.frames))


def embed_frames(
    path: Path,
    video: sio.Video,
    recording: Recording,
    origin: RecordingOrigin,
    frames: Sequence[int],
    progress: Progress = no_progress,
) -> None:
    """Store the very frames that were tracked. sleap-io would seek and decode them its own way."""
    numbers = sleap_numbers(recording.frames)
    with hdf5_file(path, "r+") as file:
        name = video.backend_metadata["dataset"]
        images = file.create_dataset(name, (len(frames),), h5py.vlen_dtype(np.int8))
        for row, frame in enumerate(frames):
            images[row] = np.frombuffer(png_bytes(png_pixels(recording, frame)), np.int8)
            progress(f"Embedding frames of {recording.name}", row + 1, len(frames))
        sizes = zip(("frames", "height", "width", "channels"), video.shape, strict=True)
        images.attrs.update(dict(sizes), format="png", channel_order="RGB")
        if recording.frames.fps:
            images.attrs["fps"] = recording.frames.fps
        images.parent["frame_numbers"] = [numbers[t] for t in frames] if numbers else frames
        _describe_source(images.parent.create_group("source_video"), _link(recording, origin))


def _describe_source(group: h5py.Group, backend: dict[str, Any]) -> None:
    text = json.dumps({"filename": backend["filename"], "backend": backend})
    if len(text) < _ATTRIBUTE_BYTES:
        group.attrs["json"] = text
    else:
        group["json"] = np.bytes_(text)


def _unopened_video(filename: str | list[str], backend: dict[str, Any]) -> sio.Video:
    return sio.Video(filename, backend_metadata=backend, open_backend=False)


def _link(recording: Recording, origin: RecordingOrigin) -> dict[str, Any]:
    frames = recording.frames
    backend = _appearance(frames)
    if files := _image_files(frames):
        _, height, width, channels = backend.get("shape", [None] * 4)
        sizes = {"height_": height, "width_": width, "channels_": channels}
        return backend | sizes | {"type": "ImageVideo", "filename": files[0], "filenames": files}
    if isinstance(frames, TiffFrames):
        return backend | {"type": "TiffVideo", "filename": frames.files[0].absolute().as_posix()}
    if isinstance(frames, VideoFrames):
        filename = frames.files[0].absolute().as_posix()
    else:
        filename = origin.named_video or f"{recording.name}.mp4"
    plain = {"bgr": True, "dataset": "", "input_format": ""}
    return backend | plain | {"type": "MediaVideo", "filename": filename}


def _image_files(frames: Frames) -> list[str]:
    if isinstance(frames, ImageFrames):
        return [path.absolute().as_posix() for path in frames.files]
    if isinstance(frames, EmbeddedFrames):
        return _package_images(frames)
    if frames.ordered:
        return []
    return [frames.image_name(index) or "" for index in range(len(frames))]


def _package_images(frames: EmbeddedFrames) -> list[str]:
    """By SLEAP's number: the files that a package's frames came from, if they were stills."""
    names = {number: frames.image_name(index) or "" for index, number in enumerate(frames.numbers)}
    folder = next(iter(names.values())).rpartition("/")[0]
    return [names.get(n, f"{folder}/{n}.png") for n in range(max(names) + 1)] if folder else []


def _appearance(frames: Frames) -> dict[str, Any]:
    if isinstance(frames, MissingFrames):
        return {}
    count = 1 if frames.ordered else _COLOUR_SAMPLES
    samples = [
        frames.original(int(t)) for t in np.unique(np.linspace(0, len(frames) - 1, count) // 1)
    ]
    grey = all(image.ndim == 2 or (image == image[..., :1]).all() for image in samples)
    numbers = sleap_numbers(frames)
    shape = [numbers[-1] + 1 if numbers else len(frames), *samples[0].shape[:2], 1 if grey else 3]
    return {"shape": shape, "grayscale": grey, "fps": frames.fps}
