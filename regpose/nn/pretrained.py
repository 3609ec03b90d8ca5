"""Loading the pretrained backbones, and saying what is lost without them."""

from collections.abc import Mapping
from typing import Any

import torch
from safetensors import SafetensorError
from safetensors.torch import load_file

from regpose.errors import RegposeError, warn
from regpose.nn.dinov2 import Dinov2
from regpose.nn.module import Network
from regpose.nn.resnet import ResNet
from regpose.nn.weights import WeightsUnavailable, weights_file
from regpose.settings import Settings

_LOST = {
    "backbone": "Without it, only classical filters are left, which is far less accurate.",
    "teacher_backbone": "Without it, tracking is less accurate in clutter and from new viewpoints.",
}


def load_backbones(
    settings: Settings, device: torch.device, *, colour: bool
) -> tuple[ResNet | None, Dinov2 | None]:
    """Return the backbones that the settings ask for; None, with a warning, for one offline."""
    wanted = settings.pretrained
    resnet = _load(ResNet, {"colour": colour}, "backbone", wanted, device)
    return resnet, resnet and _load(Dinov2, {}, "teacher_backbone", wanted, device)


def _load(
    kind: type[Network],
    shape: dict[str, Any],
    setting: str,
    wanted: Mapping[str, str],
    device: torch.device,
) -> Any:
    if (source := wanted.get(setting)) is None:
        return None
    try:
        path = weights_file(source, setting)
    except WeightsUnavailable as cause:
        warn(
            f"The backbone {source} could not be downloaded: {cause}. {_LOST[setting]} On a "
            f"machine with no network, copy model.safetensors from huggingface.co/{source} and "
            f"set `{setting}` to its path."
        )
        return None
    network: Any = kind.empty(**shape)
    try:
        network.load_pretrained(load_file(path))
    except (SafetensorError, KeyError, RuntimeError, OSError) as error:
        raise RegposeError(
            f"{path}: these are not {'ResNet-18' if kind is ResNet else 'DINOv2-small'} weights in "
            f"safetensors format. Set `{setting}` to the model.safetensors of huggingface.co/"
            f"{Settings.model_fields[setting].default}, or remove the setting."
        ) from error
    return network.on(device)
