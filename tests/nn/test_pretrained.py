import pytest
import torch
from safetensors.torch import save_file

from regpose import RegposeError, RegposeWarning, Settings
from regpose.nn import weights
from regpose.nn.pretrained import load_backbones
from tests.support import need_module

CPU = torch.device("cpu")


def resnet_from(path, colour=False):
    return load_backbones(Settings(backbone=str(path), fit="fast"), CPU, colour=colour)[0]


def test_the_backbone_equals_torchvisions_resnet_and_loads_from_a_folder(tmp_path):
    torch.manual_seed(0)
    resnet = need_module("torchvision").models.resnet18()
    resnet(torch.rand(4, 3, 64, 64))  # gives batch norm statistics of its own
    save_file(resnet.eval().state_dict(), tmp_path / "model.safetensors")
    image = torch.rand(1, 1, 64, 96)
    layers = [resnet.conv1, resnet.bn1, resnet.relu, resnet.maxpool]
    layers += [resnet.layer1, resnet.layer2, resnet.layer3]
    expected = torch.nn.Sequential(*layers)((image.expand(1, 3, -1, -1) - 0.449) / 0.226)
    assert torch.allclose(resnet_from(tmp_path)(image)[-1], expected, atol=1e-3)


def test_bad_weights_are_refused(tmp_path):
    with pytest.raises(RegposeError, match="no such file"):
        resnet_from(tmp_path / "r.safetensors")
    (tmp_path / "r.safetensors").write_text("not weights")
    with pytest.raises(RegposeError, match="not ResNet-18 weights"):
        resnet_from(tmp_path / "r.safetensors")


def test_an_unreachable_hub_is_tried_once_and_its_cause_is_told(monkeypatch):
    tries = []

    def unreachable(url, timeout):
        tries.append(timeout)
        raise ConnectionError("Name or service not known")

    monkeypatch.setattr(weights, "_failures", {})
    monkeypatch.setattr("huggingface_hub.get_hf_file_metadata", unreachable)
    monkeypatch.setattr("huggingface_hub.try_to_load_from_cache", lambda *_: None)
    assert not weights.backbone_available(Settings())
    with pytest.warns(RegposeWarning, match="service not known. Without it, only classical"):
        assert load_backbones(Settings(), CPU, colour=False) == (None, None)
    assert tries == [10]
