"""Running a small convolutional network on ONNX Runtime, without torch.

That is faster than torch on a CPU, and spares the second that importing torch takes.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import onnxruntime
from numpy.typing import NDArray

from regpose.nn import onnx_format

_ALL = slice(None)


class OnnxGraph:
    """Layers under construction, from torch's `weights`. Each method returns its output's name."""

    def __init__(self, weights: Mapping[str, NDArray[Any]]) -> None:
        self.nodes: list[bytes] = []
        self.constants: list[bytes] = []
        self._weights = weights

    def conv(
        self, x: str, layer: str, stride: int = 1, dilation: int = 1, outputs: slice = _ALL
    ) -> str:
        """Apply the convolution of this name, padded so that it loses no border."""
        kernel, bias = (self._weights[f"{layer}.{name}"][outputs] for name in ("weight", "bias"))
        shape = {"strides": [stride] * 2, "dilations": [dilation] * 2}
        pads = [dilation * (kernel.shape[-1] // 2)] * 4
        return self._node("Conv", x, *map(self._constant, (kernel, bias)), pads=pads, **shape)

    def relu(self, x: str) -> str:
        """Set negative values to 0."""
        return self._node("Relu", x)

    def add(self, x: str, y: str) -> str:
        """Add two maps."""
        return self._node("Add", x, y)

    def upsample(self, x: str) -> str:
        """Upsample to twice the size, bilinearly."""
        scales = self._constant(np.array([1, 1, 2, 2], np.float32))
        return self._node("Resize", x, "", scales, mode="linear")

    def _node(self, kind: str, *inputs: str, **attributes: Any) -> str:
        name = f"node{len(self.nodes)}"
        self.nodes.append(onnx_format.node(kind, inputs, name, **attributes))
        return name

    def _constant(self, array: NDArray[Any]) -> str:
        name = f"constant{len(self.constants)}"
        self.constants.append(onnx_format.tensor(name, array))
        return name


class OnnxNetwork:
    """A graph's function from the named `inputs` to its `output`, on one thread."""

    def __init__(self, graph: OnnxGraph, inputs: Sequence[str], output: str) -> None:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 3
        onnxruntime.disable_telemetry_events()
        self._inputs = inputs
        model = onnx_format.model(graph.nodes, graph.constants, inputs, output)
        self._session = onnxruntime.InferenceSession(
            model, options, providers=["CPUExecutionProvider"]
        )

    def __call__(self, *arrays: NDArray[np.float32]) -> NDArray[np.float32]:
        inputs = zip(self._inputs, map(np.ascontiguousarray, arrays), strict=True)
        return self._session.run(None, dict(inputs))[0]
