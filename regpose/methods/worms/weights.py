"""The network as a safetensors file, with how it was trained and perhaps what resuming needs."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor

from regpose.errors import RegposeError
from regpose.methods.worms.network import WormNetwork

VERSION = 1
SHIPPED = Path(__file__).with_name("worms.safetensors")

_KEY, _MOMENT = "regpose-worms", "moment."


@dataclass(frozen=True, eq=False)
class Weights:
    """A network's tensors, a record of its training, and any optimizer state."""

    tensors: dict[str, Tensor]
    record: dict[str, Any]
    """`syllabus`, `steps_done` and `cpu_seconds`."""
    moments: dict[str, Tensor] = field(default_factory=dict)

    def network(self) -> WormNetwork:
        """Build the network with these weights."""
        network = WormNetwork(self.tensors["basis"], self.record["syllabus"]["length"])
        network.load_state_dict(self.tensors)
        return network

    def to_bytes(self) -> bytes:
        """Return the content of a safetensors file."""
        every = self.tensors | {_MOMENT + name: value for name, value in self.moments.items()}
        plain = {name: value.cpu().contiguous() for name, value in every.items()}
        return save(plain, {_KEY: json.dumps({"version": VERSION} | self.record)})


def read_weights(path: Path) -> Weights:
    """Read and check a file that `regpose train worms` wrote."""
    remedy = "Give a file that `regpose train worms` wrote."
    if not path.is_file():
        raise RegposeError(f"{path}: no such file. {remedy}")
    try:
        with safe_open(path, "pt") as file:
            record = json.loads(file.metadata()[_KEY])
            every = {name: file.get_tensor(name) for name in list(file.keys())}
        if record.pop("version") != VERSION:
            raise RegposeError(f"{path} was written by a newer regpose. Upgrade regpose.")
        moments = {n.removeprefix(_MOMENT): v for n, v in every.items() if n.startswith(_MOMENT)}
        tensors = {name: value for name, value in every.items() if not name.startswith(_MOMENT)}
        (weights := Weights(tensors, record, moments)).network()
    except (SafetensorError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise RegposeError(f"{path} does not hold the worm network's weights. {remedy}") from error
    return weights
