"""The selector's input channels: classical filters, and frozen backbones' features."""

from functools import lru_cache

import torch
from torch import Tensor
from torch.nn import functional

from regpose.methods.pose.detection.backbones import Backbones
from regpose.nn.dinov2 import CHANNELS
from regpose.nn.module import best_layout
from regpose.nn.resnet import WIDTHS

TEMPLATE_CELLS = 9
"""A template's width, in the pixels of a view at half size."""

RESNET, DINOV2 = "ImageNet features", "DINOv2 features"

Layout = list[dict[str, int]]
"""For strides 4, 8 and 16: each source's name and its number of channels, in order."""

_CLASSICAL = {"raw": 4, "Richardson-Lucy": 4, "Laplacian of Gaussian": 4, "ridge": 4}


def channel_layout(templates: int, *, backbone: bool, with_dinov2: bool) -> Layout:
    """Return, for each of the three levels, the number of channels from each source."""
    layout = [dict(_CLASSICAL) if level == 0 or not backbone else {} for level in range(3)]
    if templates:
        layout[0]["descriptor correlation"] = templates
    if backbone:
        for level, width in zip(layout, WIDTHS, strict=True):
            level[RESNET] = width
    if with_dinov2:
        layout[2][DINOV2] = CHANNELS
    return layout


def input_channels(images: Tensor, templates: Tensor, backbones: Backbones) -> list[Tensor]:
    """Return the channels of (batch, 1 or 3, y, x) images, as `channel_layout` lists them."""
    half = downsample(images.mean(1, keepdim=True))
    levels = [[_classical(half)], [], []]
    if len(templates):
        levels[0].append(_correlation(half, templates))
    if backbones.resnet is None:
        quarter = downsample(half)
        levels[1:] = [_classical(quarter)], [_classical(downsample(quarter))]
    else:
        for level, features in zip(levels, backbones.resnet.features(images), strict=True):
            level.append(features)
    if backbones.dinov2 is not None:
        levels[2] += backbones.dinov2.features(images)
    layout = best_layout(images.device)
    return [
        torch.cat([part.contiguous(memory_format=layout) for part in each], 1) for each in levels
    ]


def downsample(images: Tensor) -> Tensor:
    """Blur (batch, channels, y, x) images, and halve their size."""
    return _blur(images, 0.8, stride=2)


def _classical(images: Tensor) -> Tensor:
    """Four filters, with each 2 × 2 pixels laid out as channels so that no detail is lost."""
    smooth = functional.pad(_blur(images, 1.0), (1, 1, 1, 1), mode="replicate")
    centre = smooth[..., 1:-1, 1:-1]
    xx = smooth[..., 1:-1, 2:] + smooth[..., 1:-1, :-2] - 2 * centre
    yy = smooth[..., 2:, 1:-1] + smooth[..., :-2, 1:-1] - 2 * centre
    slope_y = smooth[..., 2:, :] - smooth[..., :-2, :]
    xy = (slope_y[..., 2:] - slope_y[..., :-2]) / 4
    ridge = torch.hypot(xx - yy, 2 * xy)  # the gap between the Hessian's eigenvalues
    detectors = torch.cat([images, _richardson_lucy(images), xx + yy, ridge], 1)
    return functional.pixel_unshuffle(detectors, 2)


def _richardson_lucy(images: Tensor, rounds: int = 2) -> Tensor:
    estimate = observed = images.clamp(min=0) + 0.01
    for _ in range(rounds):
        estimate = estimate * _blur(observed / _blur(estimate, 1.0), 1.0)
    return estimate


def _correlation(images: Tensor, templates: Tensor) -> Tensor:
    """Correlate each keypoint's mean patch with the image, at every second pixel."""
    variance = _blur(images.square(), 2.5, 2) - _blur(images, 2.5, 2).square()
    padded = functional.pad(images, (TEMPLATE_CELLS // 2,) * 4, mode="replicate")
    return functional.conv2d(padded, templates, stride=2) / (variance.clamp(min=0) + 1e-4).sqrt()


def _blur(images: Tensor, sigma: float, stride: int = 1) -> Tensor:
    """A Gaussian blur as two matrix products, far quicker than a one-channel convolution."""
    rows, columns = (_blur_matrix(n, sigma, stride, images.device) for n in images.shape[-2:])
    return rows @ images @ columns.T


@lru_cache(maxsize=64)
def _blur_matrix(size: int, sigma: float, stride: int, device: torch.device) -> Tensor:
    gaps = (torch.arange(size) - torch.arange(0, size, stride)[:, None]) / sigma
    weights = (-gaps.square() / 2).exp() * (gaps.abs() <= 3)
    return (weights / weights.sum(1, keepdim=True)).to(device)
