"""Writing an ONNX model's bytes. The `onnx` package would take over a second to import.

The numbers are the protobuf field numbers of onnx.proto, which never change.
"""

from collections.abc import Sequence

import numpy as np

_OPSET, _IR_VERSION = 17, 8
_TENSOR_TYPES = {"float32": 1, "int64": 7}
_STRING, _INTEGERS = 3, 7  # types of attribute

_Value = int | str | bytes


def tensor(name: str, array: np.ndarray) -> bytes:
    """Return a named constant as a TensorProto."""
    data = array.astype(array.dtype.newbyteorder("<")).tobytes()
    return _message({1: array.shape, 2: [_TENSOR_TYPES[array.dtype.name]], 8: [name], 9: [data]})


def node(kind: str, inputs: Sequence[str], output: str, **attributes: str | Sequence[int]) -> bytes:
    """Return one operation as a NodeProto."""
    packed = [
        _message({1: [name], 4: [value], 20: [_STRING]})
        if isinstance(value, str)
        else _message({1: [name], 8: value, 20: [_INTEGERS]})
        for name, value in attributes.items()
    ]
    return _message({1: inputs, 2: [output], 4: [kind], 5: packed})


def model(
    nodes: Sequence[bytes], tensors: Sequence[bytes], inputs: Sequence[str], output: str
) -> bytes:
    """Return a model whose inputs and output are batches of float images, of any size."""
    ends = {11: [*map(_images, inputs)], 12: [_images(output)]}
    graph = _message({1: nodes, 2: ["network"], 5: tensors, **ends})
    return _message({1: [_IR_VERSION], 7: [graph], 8: [_message({2: [_OPSET]})]})


def _images(name: str) -> bytes:
    kind = _message({1: [_TENSOR_TYPES["float32"]], 2: [_message({1: [b""] * 4})]})
    return _message({1: [name], 2: [_message({1: [kind]})]})


def _message(fields: dict[int, Sequence[_Value]]) -> bytes:
    return b"".join(_field(number, value) for number, values in fields.items() for value in values)


def _field(number: int, value: _Value) -> bytes:
    if isinstance(value, int):
        return _varint(number << 3) + _varint(value)
    data = value.encode() if isinstance(value, str) else value
    return _varint(number << 3 | 2) + _varint(len(data)) + data


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _varint(value >> 7)
