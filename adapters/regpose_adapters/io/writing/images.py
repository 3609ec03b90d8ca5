"""Writing frames as PNG files, and naming those files."""

import os
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from itertools import compress, count
from pathlib import Path, PurePosixPath

import cv2
import numpy as np

from regpose import Recording, RegposeError, Tracks
from regpose.core.frames import Image, one_plane
from regpose.errors import warn
from regpose.progress import Progress, no_progress
from regpose_adapters.io.dataset import Box
from regpose_adapters.io.sources import FrameRecord, frame_records
from regpose_adapters.io.staging import safe_names
from regpose_adapters.io.writing.clips import Clip
from regpose_adapters.media.images import ImageFrames

_LEAST_DIGITS = 3


@dataclass(frozen=True, eq=False)
class Extract:
    """Some frames of a clip as images in one folder, with their points in those images' pixels."""

    clip: Clip
    tracks: Tracks
    folder: str
    names: Sequence[str]
    crops: Sequence[Box | None]

    def png_pixels(self, row: int) -> Image:
        """Return one row's image, cropped as it will be written."""
        pixels = png_pixels(self.clip.recording, int(self.tracks.frames[row]))
        crop = self.crops[row]
        return pixels[crop[2] : crop[3], crop[0] : crop[1]] if crop else pixels

    def take(self, keep: Sequence[bool]) -> "Extract":
        """Return only the rows where `keep` is true."""
        names, crops = list(compress(self.names, keep)), list(compress(self.crops, keep))
        return replace(
            self, tracks=self.tracks.take(np.flatnonzero(keep)), names=names, crops=crops
        )

    def records(self) -> list[FrameRecord]:
        """Return the record of who placed the points of each image."""
        return frame_records(self.folder, self.tracks, self.names)

    def write(self, parent: Path, progress: Progress = no_progress) -> list[tuple[int, int]]:
        """Write the images to their folder under `parent`. Returns their heights and widths."""
        sizes = []
        (parent / self.folder).mkdir(parents=True, exist_ok=True)
        for row, name in enumerate(self.names):
            image = self.png_pixels(row)
            (parent / self.folder / name).write_bytes(png_bytes(image))
            sizes.append((image.shape[0], image.shape[1]))
            progress(f"Writing images of {self.clip.name}", row + 1, len(self.names))
        return sizes


def extract(clip: Clip, tracks: Tracks, folder: str, *, cropped: bool = False) -> Extract:
    """With `cropped`, the images show the part of the frame that the labelled images showed."""
    crops = [_crop(clip, tracks, row) if cropped else None for row in range(len(tracks.frames))]
    corners = np.array([(box[0], box[2]) if box else (0, 0) for box in crops]).reshape(-1, 1, 1, 2)
    moved = replace(tracks, positions=tracks.positions - corners)
    return Extract(clip, moved, folder, png_names(clip, tracks.frames.tolist()), crops)


def _crop(clip: Clip, tracks: Tracks, row: int) -> Box | None:
    frame = int(tracks.frames[row])
    crop = clip.origin.crop_of(frame)
    if crop is None or frame in clip.origin.images:
        return crop
    x, y = tracks.positions[row][tracks.visible[row]].T
    outside = (x < crop[0]) | (x >= crop[1]) | (y < crop[2]) | (y >= crop[3])
    return None if outside.any() else crop


def known_image(clip: Clip, frame: int) -> PurePosixPath | None:
    """The image that a frame already is or has, as its project names it."""
    frames = clip.recording.frames
    name = clip.origin.images.get(frame) or (
        frames.image_name(frame) if frame < len(frames) else ""
    )
    return PurePosixPath(name) if name else None


def png_names(clip: Clip, frames: Sequence[int]) -> list[str]:
    """The names that images have already, and for others DeepLabCut's: img, then the frame."""
    digits = max(_LEAST_DIGITS, len(str(len(clip.recording.frames) - 1)))
    taken = {PurePosixPath(image).name for image in clip.origin.images.values()}
    names = [known_image(clip, t) or PurePosixPath(numbered_name(t, digits, taken)) for t in frames]
    return [f"{stem}.png" for stem in safe_names(name.stem for name in names)]


def numbered_name(frame: int, digits: int, taken: Container[str]) -> str:
    """Return a name such as img0042.png, with more leading zeros if that name is taken."""
    names = (f"img{frame:0{width}}.png" for width in count(digits))
    return next(name for name in names if name not in taken)


def image_path(clip: Clip, frame: int, folder: Path) -> str:
    """Return the relative path from `folder` to a still's file, or "" for a video's frame."""
    frames = clip.recording.frames
    if frames.ordered:
        return ""
    if not isinstance(frames, ImageFrames):
        return frames.image_name(frame) or ""
    file = frames.files[frame]
    file = file.parent.resolve() / file.name
    try:
        return Path(os.path.relpath(file, folder.resolve())).as_posix()
    except ValueError:  # On another Windows drive.
        return file.as_posix()


def png_pixels(recording: Recording, frame: int) -> Image:
    """A frame as a PNG can hold it: unchanged, if it is 8 or 16 bits of grey or colour."""
    frames = recording.frames
    if frame >= len(frames):
        raise RegposeError(
            f"{recording.name} has points on frame {frame}, but its last frame is "
            f"{len(frames) - 1}. Check that this is the video that was labelled and tracked."
        )
    pixels = frames.original(frame)
    if pixels.ndim == 3 and pixels.shape[-1] != 3:
        if pixels.shape[-1] > 1:
            warn(f"{recording.name} has {pixels.shape[-1]} channels. Its images are made grey.")
        pixels = one_plane(pixels, 2, None)
    if pixels.dtype in (np.uint8, np.uint16):
        return pixels
    warn(f"A PNG cannot hold the {pixels.dtype} of {recording.name}. Each is stretched to 16 bits.")
    values = np.nan_to_num(pixels.astype(np.float64), posinf=0, neginf=0)
    return ((values - values.min()) / (np.ptp(values) or 1) * 65535).round().astype(np.uint16)


def png_bytes(image: Image) -> bytes:
    """Encode a grey or RGB image as PNG."""
    pixels = image if image.ndim == 2 else image[..., ::-1]
    return cv2.imencode(".png", np.ascontiguousarray(pixels))[1].tobytes()
