"""The paper's three losses and the refiner's, all invariant to swapping head and tail."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from regpose.core.centre_lines import POINTS
from regpose.methods.worms.network import CANDIDATES, SIGHT_PX, STRIDE, WormNetwork, cell_centres

_TIME_WEIGHTS = 0.25, 0.5, 0.25
_SCORE_PX, _POLISHED_PX, _POLISHABLE_PX = 3.5, 2.5, 7.0
_CELLS = 4  # Grid cells assigned to each worm; the spares serve worms that share a cell.
_COMPARED, _POLISHED = 48, 24  # candidates in each clip


class Batch(NamedTuple):
    """(clips, CLIP, y, x) images, and their (clips, worms, 3, POINTS, xy) true lines."""

    clips: Tensor  # (clips, CLIP, y, x)
    lines: Tensor  # (clips, worms, past present future, POINTS, xy); padding lies far away


def losses(network: WormNetwork, batch: Batch) -> dict[str, Tensor]:
    """Return each loss of the network on a batch, by name."""
    codes, scores = network(batch.clips)
    true, size = network.encoded(batch.lines), batch.clips.shape[-1]
    ours, theirs = _weight_codes(codes), _weight_codes(torch.cat([true, true * network.flip], 1))
    with torch.no_grad():
        gaps, flipped = torch.cdist(ours, theirs).unflatten(-1, (2, -1)).min(2)
        nearest_gap, nearest = gaps.min(-1)
        earned = torch.exp(-((nearest_gap / _SCORE_PX) ** 2))
        best, weights = _answering(batch.lines[:, :, 1], gaps, size)
    clip, worm = torch.arange(len(best))[:, None, None], torch.arange(best.shape[1])[:, None]
    misses = ours[clip, best] - theirs[clip, worm + best.shape[1] * flipped[clip, best, worm]]
    total = weights.sum().clamp(min=1)
    likely = torch.multinomial(scores.detach() ** 2 + 1e-6, _COMPARED)
    chosen = clip[..., 0], likely
    return {
        "lines": (weights * _robust_loss(misses.square().sum(-1))).sum() / total,
        "scores": 3 * (scores - earned).square().sum() / total,
        "latents": _latent_loss(network, codes[chosen].detach(), earned[chosen], nearest[chosen]),
        **_polishing_losses(network, batch, codes[chosen][:, :_POLISHED, 1].detach()),
    }


def _weight_codes(codes: Tensor) -> Tensor:
    """Vectors whose distance is the paper's d_s, as a root mean square over the points."""
    return (codes * codes.new_tensor(_TIME_WEIGHTS).sqrt()[:, None, None]).flatten(-3)


def _robust_loss(squared: Tensor) -> Tensor:
    """A robust loss: quadratic up close, as in the paper, and slower for large errors."""
    return 4 * torch.log1p((squared + 0.1).sqrt() / 4)


def _answering(lines: Tensor, gaps: Tensor, size: int) -> tuple[Tensor, Tensor]:
    """(clips, worms, _CELLS): the best candidate of each cell near a worm, and its weight."""
    centres = cell_centres(size // STRIDE, size // STRIDE).flatten(0, 1).to(lines)
    away, cells = torch.cdist(lines[:, :, POINTS // 2], centres).topk(_CELLS, largest=False)
    own = CANDIDATES * cells[..., None] + torch.arange(CANDIDATES, device=lines.device)
    choice = gaps.mT.gather(2, own.flatten(2)).view_as(own).argmin(-1, keepdim=True)
    shown = _inside(lines, size).float().mean(-1, keepdim=True)
    return own.gather(-1, choice)[..., 0], (away < STRIDE) * shown**2


def _latent_loss(network: WormNetwork, codes: Tensor, earned: Tensor, worms: Tensor) -> Tensor:
    latents, centres = network.latents(codes), codes[:, :, 1, 0]
    apart = (latents[:, :, None] - latents[:, None]).square().sum(-1) + 1e-4
    surprise = torch.where(worms[:, :, None] == worms[:, None], apart, -(-(-apart).expm1()).log())
    weights = earned[:, :, None] * earned[:, None] * (torch.cdist(centres, centres) < SIGHT_PX)
    weights = weights * (1 - torch.eye(weights.shape[1], device=weights.device))
    return (weights * surprise).sum() / weights.sum().clamp(min=1)


def _polishing_losses(network: WormNetwork, batch: Batch, codes: Tensor) -> dict[str, Tensor]:
    """Apply the refiner twice, as in tracking, and down-weight points outside the image."""
    lines, true = network.decoded(codes), batch.lines[:, :, 1]
    true = torch.cat([true, true.flip(2)], 1)
    clip, moves, verdicts = torch.arange(len(true))[:, None], [], []
    for _ in range(2):
        gap, nearest = (torch.cdist(lines.flatten(2), true.flatten(2)) / POINTS**0.5).min(-1)
        target, near = true[clip, nearest], gap < _POLISHABLE_PX
        lines, logits = network.refined(batch.clips, lines)
        counts = torch.where(_inside(target, batch.clips.shape[-1]), 1, 0.1)
        squared = (lines - target).square().sum(-1)
        each = (counts * _robust_loss(squared)).mean(-1)
        moves.append((near * each).sum() / near.sum().clamp(min=1))
        miss = (counts * squared.detach()).sum(-1) / counts.sum(-1)
        right = torch.exp(-((miss / _POLISHED_PX**2) ** 2))
        verdicts.append(functional.binary_cross_entropy_with_logits(logits, right))
        lines = lines.detach()
    return {"polish": torch.stack(moves).mean(), "verdict": torch.stack(verdicts).mean()}


def _inside(lines: Tensor, size: int) -> Tensor:
    return ((lines > -0.5) & (lines < size - 0.5)).all(-1)
