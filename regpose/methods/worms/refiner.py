"""Refining lines against the image: a small network that reads a straightened strip along each.

In the strip every worm lies the same way, so it learns from far fewer examples than the grid does.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from regpose.core.centre_lines import POINTS
from regpose.methods.worms.shading import CLIP

_BEYOND_ENDS = 4  # points
_ACROSS_PX = (-5.0, -3.3, -2.0, -1.0, 0.0, 1.0, 2.0, 3.3, 5.0)
_FRAMES = [CLIP // 2 + step for step in (-3, -1, 0, 1, 3)]
_WIDTH, _REACHES = 48, (1, 2, 4, 8, 1)


class CenterlineRefiner(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.entry = nn.Linear(len(_FRAMES) * len(_ACROSS_PX) + 3, _WIDTH)
        self.place = nn.Parameter(torch.zeros(POINTS + 2 * _BEYOND_ENDS, _WIDTH))
        self.blocks = nn.ModuleList(
            nn.Conv2d(_WIDTH, _WIDTH, (1, 3), padding=(0, reach), dilation=(1, reach))
            for reach in _REACHES
        )
        self.overview = nn.Linear(3 * _WIDTH, _WIDTH)
        self.move_head, self.score_head = nn.Linear(_WIDTH, 2), nn.Linear(2 * _WIDTH, 1)
        nn.init.zeros_(self.move_head.weight)

    def forward(self, clips: Tensor, lines: Tensor) -> tuple[Tensor, Tensor]:
        strips, directions = _strips(clips, lines)
        features = (self.entry(strips) + self.place).relu()
        for number, block in enumerate(self.blocks):
            features = features + block(features.permute(0, 3, 1, 2)).permute(0, 2, 3, 1).relu()
            if number == 2:  # Moving one end shifts every evenly spaced point.
                whole = [features[..., _BEYOND_ENDS, :], features[..., -1 - _BEYOND_ENDS, :]]
                whole.append(features.mean(-2))
                features = features + self.overview(torch.cat(whole, -1)).unsqueeze(-2)
        body = slice(_BEYOND_ENDS, -_BEYOND_ENDS)
        moves = torch.view_as_complex(self.move_head(features[..., body, :]))
        logits = self.score_head(torch.cat([features.mean(-2), features.amax(-2)], -1))
        return lines + torch.view_as_real(moves * directions[..., body]), logits[..., 0]


def _strips(clips: Tensor, lines: Tensor) -> tuple[Tensor, Tensor]:
    """(clips, lines, points, features), and the direction at each point as a complex number."""
    points = torch.view_as_complex(lines.contiguous())
    beyond = torch.arange(1, _BEYOND_ENDS + 1, device=lines.device) / 2
    head = points[..., :1] + (points[..., :1] - points[..., 2:3]) * beyond.flip(0)
    tail = points[..., -1:] + (points[..., -1:] - points[..., -3:-2]) * beyond
    points = torch.cat([head, points, tail], -1)
    (steps,) = torch.gradient(points, dim=-1)
    directions = steps / (steps.abs() + 1e-6)
    bends = (torch.gradient(directions, dim=-1)[0] * directions.conj()).imag
    places = points[..., None] + 1j * directions[..., None] * lines.new_tensor(_ACROSS_PX)
    grid = 2 * torch.view_as_real(places) / lines.new_tensor(clips.shape[:1:-1]).sub(1) - 1
    samples = functional.grid_sample(clips[:, _FRAMES], grid.flatten(1, 2), align_corners=True)
    samples = samples.permute(0, 2, 1, 3).flatten(2).unflatten(1, points.shape[1:])
    outside = (grid[..., len(_ACROSS_PX) // 2, :].abs() > 1).any(-1)
    facts = torch.stack([3 * bends, steps.abs() - 1.8, outside.to(bends)], -1)
    return torch.cat([2 * samples, facts], -1), directions
