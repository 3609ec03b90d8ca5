"""Another detector's images, as maps from 0 to 1 of how likely each pixel is to be a cell."""

from abc import abstractmethod

import numpy as np
from numpy.typing import NDArray

from regpose import RegposeError
from regpose.core.frames import Image
from regpose_adapters.media.base import FileFrames

_ROUNDING = 1e-3
_PIXEL_VARIANCE = 1 / 12


class Maps(FileFrames):
    """Stored images, each converted to a map of values from 0 to 1."""

    def __init__(self, stored: FileFrames) -> None:
        self._stored, self.files, self.ndim = stored, stored.files, stored.ndim

    def __len__(self) -> int:
        return len(self._stored)

    def original(self, index: int) -> Image:
        image = self._stored.original(index)
        if image.ndim > self.ndim:
            raise RegposeError(
                f"{self.files[0]} has {image.shape[-1]} channels. Save the one for cells by itself."
            )
        return self._map(image, f"{self.files[0]}, frame {index}")

    def fingerprint(self) -> str:
        return f"{self._stored.fingerprint()}-{type(self).__name__}"

    def close(self) -> None:
        self._stored.close()

    @abstractmethod
    def _map(self, image: Image, where: str) -> NDArray[np.float32]: ...


class ProbabilityMaps(Maps):
    """Maps that are stored as floats from 0 to 1, or as integers over their type's range."""

    def _map(self, image: Image, where: str) -> NDArray[np.float32]:
        white = np.iinfo(image.dtype).max if image.dtype in (np.uint8, np.uint16) else 1
        shares = np.nan_to_num(image.astype(np.float32)) / np.float32(white)
        if shares.min() < -_ROUNDING or shares.max() > 1 + _ROUNDING:
            raise RegposeError(
                f"{where} holds values from {image.min():g} to {image.max():g}, which are not "
                "probabilities. Scale them from 0 to 1, or give label images as `segmentation`."
            )
        return shares.clip(0, 1)


class LabelImages(Maps):
    """Each object becomes a Gaussian of its own size, so that cells which touch stay apart."""

    def _map(self, image: Image, where: str) -> NDArray[np.float32]:
        from skimage.measure import label  # Slow to import.

        if image.dtype.kind == "f" and (image != np.rint(image)).any():
            raise RegposeError(
                f"{where} holds fractions, so it is no label image. Give it as `probabilities`."
            )
        objects = label(image.astype(np.int64) if image.dtype.kind == "f" else image)
        inside = np.nonzero(objects)
        owner = objects[inside] - 1
        sizes, exponent = np.bincount(owner), np.zeros(len(owner))
        for along in inside:
            squares = (along - (np.bincount(owner, along) / sizes)[owner]) ** 2
            exponent -= squares / (np.bincount(owner, squares) / sizes + _PIXEL_VARIANCE)[owner] / 2
        shares = np.zeros(image.shape, np.float32)
        shares[inside] = np.exp(exponent)
        return shares
