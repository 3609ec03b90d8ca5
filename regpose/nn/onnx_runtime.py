"""Running a small convolutional network on ONNX Runtime, which is faster than torch on a CPU.

The graph is built in memory from a trace of the module. torch's own exporter takes seconds.
"""

import operator
from typing import Any

import numpy as np
import onnxruntime
from numpy.typing import NDArray
from torch import fx, nn
from torch.nn import functional

from regpose.nn import onnx_format


class OnnxNetwork:
    """A module's function from arrays to one array, on one thread. Weights are copied once."""

    def __init__(self, module: nn.Module) -> None:
        graph = _GraphBuilder(fx.symbolic_trace(module))
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 3
        onnxruntime.disable_telemetry_events()
        self._inputs = graph.inputs
        self._session = onnxruntime.InferenceSession(
            graph.serialised(), options, providers=["CPUExecutionProvider"]
        )

    def __call__(self, *arrays: NDArray[np.float32]) -> NDArray[np.float32]:
        inputs = zip(self._inputs, map(np.ascontiguousarray, arrays), strict=True)
        return self._session.run(None, dict(inputs))[0]


class _GraphBuilder:
    """Translates convolutions, ReLU, sums, bilinear upsampling and slices of channels."""

    def __init__(self, traced: fx.GraphModule) -> None:
        self.inputs: list[str] = []
        self._nodes: list[bytes] = []
        self._constants: list[bytes] = []
        for node in traced.graph.nodes:
            if node.op == "placeholder":
                self.inputs.append(node.name)
            elif node.op == "output":
                self._output = node.args[0].name
            elif node.op == "call_module":
                self._layer(node, traced.get_submodule(node.target))
            else:
                self._function(node)

    def serialised(self) -> bytes:
        return onnx_format.model(self._nodes, self._constants, self.inputs, self._output)

    def _layer(self, node: fx.Node, layer: nn.Module) -> None:
        if isinstance(layer, nn.Conv2d):
            weights = [self._constant(each.detach().numpy()) for each in layer.parameters()]
            shape = {"strides": layer.stride, "dilations": layer.dilation}
            self._add("Conv", node, *weights, pads=2 * tuple(layer.padding), **shape)
        else:
            self._add({nn.ReLU: "Relu", nn.Identity: "Identity"}[type(layer)], node)

    def _function(self, node: Any) -> None:
        if node.target is operator.add:
            self._add("Add", node, node.args[1].name)
        elif node.target is functional.interpolate and node.kwargs["mode"] == "bilinear":
            scales = np.array([1, 1, *[node.kwargs["scale_factor"]] * 2], np.float32)
            self._add("Resize", node, "", self._constant(scales), mode="linear")
        elif node.target == "narrow":
            axis, start, count = node.args[1:]
            bounds = (np.array([each], np.int64) for each in (start, start + count, axis))
            self._add("Slice", node, *map(self._constant, bounds))
        else:
            raise NotImplementedError(node.format_node())

    def _add(self, kind: str, node: Any, *more: str, **attributes: Any) -> None:
        inputs = [node.args[0].name, *more]
        self._nodes.append(onnx_format.node(kind, inputs, node.name, **attributes))

    def _constant(self, array: np.ndarray) -> str:
        name = f"constant{len(self._constants)}"
        self._constants.append(onnx_format.tensor(name, array))
        return name
