"""A frozen DINOv2-small (Oquab et al. 2023), whose features say what each image patch shows."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn
from torch.nn import functional

from regpose.nn.module import Backbone
from regpose.nn.resnet import IMAGENET_MEAN, IMAGENET_STD

_WIDTH, _HEADS, _DEPTH, _PATCH, _GRID = 384, 6, 12, 14, 37
_TAPPED = (6, 9, 12)

CHANNELS = _WIDTH * len(_TAPPED)
STRIDE = 16


class _Block(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.norm1, self.norm2 = nn.LayerNorm(_WIDTH, 1e-6), nn.LayerNorm(_WIDTH, 1e-6)
        self.qkv, self.merge = nn.Linear(_WIDTH, 3 * _WIDTH), nn.Linear(_WIDTH, _WIDTH)
        self.fc1, self.fc2 = nn.Linear(_WIDTH, 4 * _WIDTH), nn.Linear(4 * _WIDTH, _WIDTH)

    def forward(self, tokens: Tensor) -> Tensor:
        heads = self.qkv(self.norm1(tokens)).unflatten(-1, (3, _HEADS, -1)).permute(2, 0, 3, 1, 4)
        attended = _attend(*heads)
        tokens = tokens + self.merge(attended.transpose(1, 2).flatten(2))
        return tokens + self.fc2(functional.gelu(self.fc1(self.norm2(tokens))))


def _attend(queries: Tensor, keys: Tensor, values: Tensor) -> Tensor:
    if not (queries.is_cpu and queries.dtype == torch.bfloat16):
        return functional.scaled_dot_product_attention(queries, keys, values)
    # In bfloat16 on a CPU, torch's own takes twice as long as this.
    return ((queries * queries.shape[-1] ** -0.5) @ keys.mT).softmax(-1) @ values


class Dinov2(Backbone):
    """The inference pass alone, so that regpose needs neither transformers nor timm."""

    stored_type = torch.half
    positions: Tensor
    class_token: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.patches = nn.Conv2d(3, _WIDTH, _PATCH, _PATCH)
        self.register_buffer("positions", torch.zeros(1, _WIDTH, _GRID, _GRID))
        self.register_buffer("class_token", torch.zeros(1, 1, _WIDTH))
        self.blocks = nn.ModuleList(_Block() for _ in range(_DEPTH))
        self._resized: dict[tuple[int, int, torch.device], Tensor] = {}
        self.requires_grad_(False)

    def forward(self, images: Tensor) -> list[Tensor]:
        """Return one (batch, CHANNELS, y / 16, x / 16) map of (batch, 1 or 3, y, x) in 0..1."""
        rows, columns = (side // STRIDE for side in images.shape[-2:])
        # Shrinking by 14/16 puts the patches on the ResNet's coarsest grid.
        images = functional.interpolate(images, (rows * _PATCH, columns * _PATCH), mode="bilinear")
        patches = self.patches(images.expand(-1, 3, -1, -1))
        tokens = (patches + self._positions(rows, columns)).flatten(2).transpose(1, 2)
        tokens, tapped = torch.cat([self.class_token.expand(len(tokens), -1, -1), tokens], 1), []
        for depth, block in enumerate(self.blocks, 1):
            tokens = block(tokens)
            if depth in _TAPPED:
                tapped.append(functional.layer_norm(tokens[:, 1:], (_WIDTH,)))
        return [torch.cat(tapped, -1).unflatten(1, (rows, columns)).permute(0, 3, 1, 2)]

    def _positions(self, rows: int, columns: int) -> Tensor:
        key = rows, columns, self.positions.device
        if key not in self._resized:
            # Apple's GPUs lack bicubic interpolation in older torch.
            table = self.positions.cpu() if self.positions.is_mps else self.positions
            resized = functional.interpolate(table, (rows, columns), mode="bicubic")
            self._resized[key] = resized.to(self.positions.device)
        return self._resized[key]

    def load_pretrained(self, weights: Mapping[str, Tensor]) -> None:
        """Load the weights of facebook/dinov2-small, folding in its input and layer scales."""
        positions = weights["embeddings.position_embeddings"]
        kernel = weights["embeddings.patch_embeddings.projection.weight"]
        kernel = kernel / torch.tensor(IMAGENET_STD)[:, None, None]
        offset = kernel.sum((2, 3)) @ torch.tensor(IMAGENET_MEAN)
        own = {
            "patches.weight": kernel,
            "patches.bias": weights["embeddings.patch_embeddings.projection.bias"] - offset,
            "positions": positions[:, 1:].unflatten(1, (_GRID, _GRID)).permute(0, 3, 1, 2),
            "class_token": weights["embeddings.cls_token"] + positions[:, :1],
        }
        for depth in range(_DEPTH):
            own |= _block_weights(weights, f"encoder.layer.{depth}", f"blocks.{depth}")
        # Models store these in half precision. Rounding now makes a stored model answer the same.
        self.load_state_dict({name: tensor.half().float() for name, tensor in own.items()})


def _block_weights(weights: Mapping[str, Tensor], theirs: str, ours: str) -> dict[str, Tensor]:
    own: dict[str, Tensor] = {}
    first, second = (weights[f"{theirs}.layer_scale{n}.lambda1"] for n in (1, 2))
    for kind, shape in (("weight", (-1, 1)), ("bias", (-1,))):
        qkv = [f"{theirs}.attention.attention.{name}.{kind}" for name in ("query", "key", "value")]
        parts = {
            "norm1": weights[f"{theirs}.norm1.{kind}"],
            "norm2": weights[f"{theirs}.norm2.{kind}"],
            "qkv": torch.cat([weights[name] for name in qkv]),
            "merge": weights[f"{theirs}.attention.output.dense.{kind}"] * first.view(shape),
            "fc1": weights[f"{theirs}.mlp.fc1.{kind}"],
            "fc2": weights[f"{theirs}.mlp.fc2.{kind}"] * second.view(shape),
        }
        own |= {f"{ours}.{name}.{kind}": tensor for name, tensor in parts.items()}
    return own
