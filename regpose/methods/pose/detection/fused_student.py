"""A trained student, which runs on a CPU without torch.

This follows `student.py` layer for layer, and the tests hold the two together.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from regpose.core.frames import Image
from regpose.core.geometry import Floats
from regpose.imaging.preprocessing import WHITE

if TYPE_CHECKING:
    import torch

    from regpose.methods.pose.detection.student import Student
    from regpose.nn.onnx_runtime import OnnxNetwork

COARSE_STRIDE = 16
CONTEXT_DILATIONS = (1, 2, 1)
SAMPLED = 4  # pixels between those from which a view's brightness and contrast are measured
LEAST_SPREAD = 0.02  # of white, so that the noise in a blank view is not amplified
USUAL_MEAN, USUAL_SPREAD = 0.5, 0.25  # of white, by which a whole frame is scaled


@dataclass(frozen=True, eq=False)
class FusedStudent:
    """A student's weights, with batch norm folded into the convolutions."""

    shape: dict[str, Any]  # the arguments of `Student`
    weights: Mapping[str, NDArray[np.float32]]
    gpu: torch.device | None = None

    def new_module(self) -> Student:
        """Return a copy as a torch module, on the CPU."""
        from regpose.methods.pose.detection.student import Student

        return Student.with_weights(self.shape, self.weights)

    @cached_property
    def module(self) -> Student:
        """The network as a torch module, on its device."""
        module = self.new_module()
        return module.on(self.gpu or module.device)

    def run_on_cpu(self, crops: Sequence[Image]) -> tuple[Floats, Floats]:
        """Return what the module would, for (y, x, channels) crops in 0..255."""
        height, width, channels = crops[0].shape
        images = np.empty((len(crops), channels, height, width), np.float32)
        for image, crop in zip(images, crops, strict=True):
            _standardise(np.ascontiguousarray(crop), self._is_aligned, image)
        inputs = [images, _cell_places(height, width)] if self._is_aligned else [images]
        hidden = 2 * self.weights["absent"][None].repeat(len(crops), 0)
        return self._network(*inputs), hidden

    @property
    def _is_aligned(self) -> bool:
        return self.shape.get("aligned", True)

    @cached_property
    def _network(self) -> OnnxNetwork:
        from regpose.nn.onnx_runtime import OnnxGraph, OnnxNetwork

        graph, inputs = OnnxGraph(self.weights), ["images"]

        def layer(x: str, name: str, stride: int = 1, dilation: int = 1) -> str:
            return graph.relu(graph.conv(x, f"{name}.0", stride, dilation))

        fine = layer(layer("images", "fine.0", 4), "fine.1")
        middle = layer(layer(fine, "middle.0", 2), "middle.1")
        coarse = layer(middle, "coarse", 2)
        if self._is_aligned:
            inputs.append("places")
            coarse = graph.add(coarse, graph.conv("places", "place"))
        for index, dilation in enumerate(CONTEXT_DILATIONS):
            coarse = graph.add(coarse, layer(coarse, f"context.{index}", 1, dilation))
        middle = graph.add(middle, graph.upsample(graph.conv(coarse, "narrow")))
        middle, width = layer(middle, "merge_middle"), self.shape["widths"][0]
        # Splitting the weights, and not the result, keeps ONNX Runtime in its fast layout.
        hint, rough = (
            graph.upsample(graph.conv(middle, "hint", outputs=part))
            for part in (slice(width), slice(width, None))
        )
        fine = layer(graph.add(fine, hint), "merge_fine")
        return OnnxNetwork(graph, inputs, graph.add(graph.conv(fine, "maps"), rough))


@njit(cache=True, nogil=True, error_model="numpy")
def _standardise(crop: Image, is_aligned: bool, result: NDArray[np.float32]) -> None:
    """Fill the (channels, y, x) result from a (y, x, 1 or 3) crop."""
    mean, spread = USUAL_MEAN * WHITE, USUAL_SPREAD * WHITE
    if is_aligned:
        sample, total, deviations = crop[::SAMPLED, ::SAMPLED], 0.0, 0.0
        for value in sample.flat:
            total += value
        mean = total / sample.size
        for value in sample.flat:
            deviations += abs(value - mean)
        spread = deviations / sample.size + LEAST_SPREAD * WHITE
    shift, gain, pixels = np.float32(mean), np.float32(1 / spread), crop.ravel()
    # With a constant step through the pixels, the loop is vectorised.
    planes = result.reshape(len(result), -1)
    if len(planes) == 1:
        for i in range(len(pixels)):
            planes[0, i] = (np.float32(pixels[i]) - shift) * gain
        return
    for i in range(planes.shape[1]):
        for channel in range(3):
            planes[channel, i] = (np.float32(pixels[3 * i + channel]) - shift) * gain


@lru_cache(maxsize=16)
def _cell_places(height: int, width: int) -> NDArray[np.float32]:
    x, y = (np.linspace(-3, 3, side // COARSE_STRIDE) for side in (width, height))
    return np.array(np.meshgrid(x, y), np.float32)[None]
