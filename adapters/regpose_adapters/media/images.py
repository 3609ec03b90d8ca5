"""Frames that are each a file of their own."""

import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path

import cv2
import numpy as np
import PIL.Image
import tifffile

from regpose import RegposeError
from regpose.core.frames import Image, one_plane
from regpose_adapters.media import limits
from regpose_adapters.media.base import FileFrames, reading

TIFF_SUFFIXES = (".tif", ".tiff")
IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm", ".webp", *TIFF_SUFFIXES)

_OVERLAY = re.compile(r"img\d+labeled", re.IGNORECASE)  # DeepLabCut draws labels on these
_DEPTH_SAMPLES = 500
_RANGE_SAMPLES = 20


class ImageFrames(FileFrames):
    """Image files: stills, or the frames of a video if `ordered`."""

    def __init__(
        self, files: Sequence[Path], names: Sequence[str] | None = None, *, ordered: bool = False
    ) -> None:
        self.files, self.ordered = tuple(files), ordered
        self.names = tuple(names or (f"{path.parent.name}/{path.name}" for path in files))

    def __len__(self) -> int:
        return len(self.files)

    def image_name(self, index: int) -> str:
        return self.names[index]

    def original(self, index: int) -> Image:
        return read_image(self.files[self._checked(index)])

    def fingerprint(self) -> str:
        return super().fingerprint() + ("-ordered" if self.ordered else "")

    def size_of(self, index: int) -> tuple[int, ...]:
        path = self.files[index]
        if path.suffix.lower() in TIFF_SUFFIXES:
            return super().size_of(index)
        with reading(path, "an image"):
            return _checked_size(path)

    def read(self, indices: Iterable[int], channel: int | None = None) -> Iterator[Image]:
        for index in indices:
            plane = one_plane(self.original(index), 2, channel)
            dtype, white = self._deepest
            if plane.dtype != dtype:
                plane = _rescale(plane, white / _white_level([plane]), dtype)
            yield plane

    @cached_property
    def _deepest(self) -> tuple[np.dtype, float]:
        """The type of the deepest images, and their white. Shallower ones are raised to it."""
        types = {path: _number_type(path) for path in _spread(self.files, _DEPTH_SAMPLES)}
        dtype = max(types.values(), key=lambda dtype: (dtype.kind == "f", dtype.itemsize))
        deep = [path for path in types if types[path] == dtype]
        if len(deep) == len(self.files):
            return dtype, 1.0
        return dtype, _white_level(map(read_image, _spread(deep, _RANGE_SAMPLES)))


def images_in(folder: Path) -> list[Path]:
    """A folder's images in the order of their numbers, without overlays and hidden files."""
    with reading(folder):
        return sorted(filter(is_image, folder.iterdir()), key=natural_order)


def is_image(path: Path) -> bool:
    """Whether a file's name is that of an image, and not of an overlay or a hidden file."""
    named_so = path.suffix.lower() in IMAGE_SUFFIXES and not path.name.startswith(".")
    return named_so and not _OVERLAY.fullmatch(path.stem)


def natural_order(path: Path | str) -> tuple[list[str | int], str]:
    """A sort key that puts img744 before img0777."""
    parts = re.split(r"([0-9]{1,30})", str(path).casefold())
    return [int(part) if at % 2 else part for at, part in enumerate(parts)], str(path)


def read_image(path: Path) -> Image:
    """Read an image as (y, x) or (y, x, channels), in the file's own number type."""
    with reading(path, "an image"):
        if path.suffix.lower() in TIFF_SUFFIXES:
            return _read_tiff(path)
        _checked_size(path)
        return decode_image(np.fromfile(path, np.uint8))


def decode_image(data: Image) -> Image:
    """An encoded image as grey or RGB. OpenCV does it, because Pillow drops 16-bit colour."""
    image = cv2.imdecode(data, cv2.IMREAD_UNCHANGED)
    if image is None:
        raise ValueError("its pixels do not decode")
    return image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_BGR2RGB)


def page_count(path: Path) -> int:
    """Return how many images a file holds, which is 1 except for a TIFF stack."""
    if path.suffix.lower() not in TIFF_SUFFIXES:
        return 1
    with reading(path, "a TIFF file"), tifffile.TiffFile(path) as file:
        return max(len(file.pages), int((file.imagej_metadata or {}).get("images", 1)))


def _read_tiff(path: Path) -> Image:
    with tifffile.TiffFile(path) as file:
        page = file.pages.first
        limits.check_frame_size(page.imagewidth, page.imagelength, path)
        if len(file.pages) > 1:
            raise RegposeError(
                f"{path} is a stack of {len(file.pages)} pages among single images. "
                "Move it out of the folder, or list it under `videos` by itself."
            )
        return page_pixels(page)


def page_pixels(page: tifffile.TiffPage | tifffile.TiffFrame) -> Image:
    """A TIFF page with its channels last."""
    try:
        image = page.asarray()
    except ValueError as error:
        if "imagecodecs" not in str(error):
            raise
        # Pillow reads LZW and JPEG pages, for which tifffile needs a large extra package.
        with PIL.Image.open(page.parent.filehandle.path) as file:
            file.seek(page.index)
            return np.array(file)
    return np.moveaxis(image, 0, -1) if page.axes.startswith("S") else image


def _checked_size(path: Path) -> tuple[int, int]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PIL.Image.DecompressionBombWarning)
        with PIL.Image.open(path) as header:
            limits.check_frame_size(*header.size, path)
            return header.height, header.width


def _number_type(path: Path) -> np.dtype:
    """From the header alone. A damaged file is reported when its turn comes, not here."""
    try:
        if path.suffix.lower() in TIFF_SUFFIXES:
            with tifffile.TiffFile(path) as tiff:
                return np.dtype(tiff.pages.first.dtype)
        with path.open("rb") as file:
            header = file.read(25)
        if header.startswith(b"\x89PNG"):
            return np.dtype(np.uint16 if header[24] == 16 else np.uint8)
        return read_image(path).dtype if header.startswith((b"P5", b"P6")) else np.dtype(np.uint8)
    except (OSError, ValueError, IndexError, RegposeError):
        return np.dtype(np.uint8)


def _white_level(images: Iterable[Image]) -> float:
    """The top of the range that images use: 4095 for 12-bit data in 16-bit files."""
    peak = 0.0
    for image in images:
        if image.dtype == np.uint8:
            return 255.0
        peak = max(peak, float(np.nanmax(image)))
    levels = (1.0, *(2.0**bits - 1 for bits in (8, 10, 12, 14, 16)))
    return next((level for level in levels if level >= peak), peak)


def _rescale(plane: Image, gain: float, dtype: np.dtype) -> Image:
    scaled = plane * np.float32(gain)
    if dtype.kind != "f":
        scaled = scaled.round().clip(0, np.iinfo(dtype).max)
    return scaled.astype(dtype)


def _spread(paths: Sequence[Path], count: int) -> Sequence[Path]:
    return paths[:: -(-len(paths) // count)]
