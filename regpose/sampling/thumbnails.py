"""Thumbnail features, whose distances measure how different two frames are."""

from collections.abc import Iterable

import cv2
import numpy as np

from regpose.core.frames import Image
from regpose.core.geometry import Floats

_SIDE = 24
_COMPONENTS = 16
_FITTED_ON = 1000


def thumbnails(images: Iterable[Image]) -> Floats:
    """(frames, features), such that a squared distance is about 2 · (1 − correlation).

    Only the main components are kept, which lets a tree search find near frames in a long video.
    """
    small = np.stack([_thumbnail(image) for image in images])
    sample = small[:: -(-len(small) // _FITTED_ON)]
    axes = np.linalg.svd(sample - sample.mean(0), full_matrices=False)[2][:_COMPONENTS]
    return small @ axes.T


def _thumbnail(image: Image) -> Floats:
    flat = (image.max(0) if image.ndim == 3 else image).astype(np.float32)
    flat = np.nan_to_num(flat) if image.dtype.kind == "f" else flat
    small = np.asarray(cv2.resize(flat, (_SIDE, _SIDE), interpolation=cv2.INTER_AREA), np.float32)
    centred = (small - small.mean()).ravel()
    return centred / (np.linalg.norm(centred) + np.float32(1e-12))
