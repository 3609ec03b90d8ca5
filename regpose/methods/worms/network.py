"""The network that proposes centre lines from a clip, each with a score and a latent vector."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from regpose.core.centre_lines import POINTS
from regpose.methods.worms.shading import CLIP
from regpose.nn.module import BatchNorm, Network, best_layout

STRIDE, CANDIDATES, COMPONENTS = 8, 4, 9
SIGHT_PX = 24.0
"""Two candidates whose centres lie further apart are never the same worm."""

_LINE = 2 * COMPONENTS
_LATENT = 6  # beside the two of the centre
_CODE_SCALES = (4.0, 5.0, 2.5, 1.5, 1.0, 0.6, 0.4, 0.3, 0.2)  # the usual size of each, in pixels
_STEP_SCALE = 0.4  # of those, from one frame to the next

_BEYOND_ENDS = 4  # points
_ACROSS_PX = (-5.0, -3.3, -2.0, -1.0, 0.0, 1.0, 2.0, 3.3, 5.0)
_FRAMES = [CLIP // 2 + step for step in (-3, -1, 0, 1, 3)]
_WIDTH, _REACHES = 48, (1, 2, 4, 8, 1)


class Candidates(NamedTuple):
    """The PCA codes of the proposed lines in three frames, and a score from 0 to 1 for each."""

    codes: Tensor  # (clips, candidates, past present future, COMPONENTS, xy)
    scores: Tensor  # (clips, candidates), from 0 to 1


class WormNetwork(Network):
    """A line's code is its PCA coefficients. The first is its centre, and distances carry over."""

    basis: Tensor  # (POINTS, COMPONENTS), with a mean square of 1 in each column
    flip: Tensor  # (COMPONENTS, 1): what swapping head and tail multiplies a code by
    scales: Tensor
    sticks: Tensor

    def __init__(self, basis: Tensor, length: float) -> None:
        super().__init__()
        self.length = length
        self.register_buffer("basis", basis)
        self.register_buffer("flip", (basis * basis.flip(0)).mean(0).sign()[:, None])
        self.register_buffer("scales", torch.tensor(_CODE_SCALES)[:, None])
        self.register_buffer("sticks", self.encoded(_sticks(length)))
        self.backbone = nn.Sequential(
            *(_layer(CLIP, 24, 4, 2), _layer(24, 48, 4, 2), _Residual(48)),
            *(_layer(48, 96, 4, 2), _Residual(96), _Residual(96), _layer(96, 128, 1)),
        )
        self.line_head = nn.Conv2d(128, CANDIDATES * 3 * _LINE, 1)
        self.score_head = nn.Conv2d(128, CANDIDATES, 1)
        self.encoder = nn.Sequential(nn.Linear(3 * _LINE, 64), nn.ReLU())
        self.embedding = nn.Linear(64, _LATENT, bias=False)
        self.centre_scale = nn.Parameter(torch.tensor(1.0))
        self.polisher = CenterlineRefiner()
        nn.init.zeros_(self.line_head.weight)
        nn.init.constant_(self.score_head.bias, -3)  # type: ignore[arg-type]

    def forward(self, clips: Tensor) -> Candidates:
        """From (clips, CLIP, y, x), with sides that STRIDE divides. Cells come row by row."""
        features = self.backbone(clips.contiguous(memory_format=best_layout(clips.device)))
        raw = self.line_head(features).permute(0, 2, 3, 1)
        raw = raw.unflatten(-1, (CANDIDATES, 3, COMPONENTS, 2)) * self.scales
        centres = cell_centres(*raw.shape[1:3]).to(raw)[:, :, None, None]
        present = raw[..., 1, :, :] + self.sticks + centres * self._is_centre
        steps = raw * raw.new_tensor([_STEP_SCALE, 0, _STEP_SCALE])[:, None, None]
        scores = self.score_head(features).permute(0, 2, 3, 1).flatten(1).sigmoid()
        return Candidates((present.unsqueeze(-3) + steps).flatten(1, 3), scores)

    def latents(self, codes: Tensor) -> Tensor:
        """Return latent vectors, invariant to swapping head and tail.

        A translation shifts all alike.
        """
        centres = codes[..., 1, 0, :]
        shapes = (codes - centres[..., None, None, :] * self._is_centre) / 5
        both = self.encoder(shapes.flatten(-3)) + self.encoder((shapes * self.flip).flatten(-3))
        return torch.cat([centres * self.centre_scale / 5, self.embedding(both)], -1)

    def refined(self, clips: Tensor, lines: Tensor) -> tuple[Tensor, Tensor]:
        """(clips, lines, POINTS, xy) moved onto the image's worms, and the logit that each is."""
        moved, logits = self.polisher(clips, lines)
        return self.decoded(self.encoded(moved)), logits

    def encoded(self, lines: Tensor) -> Tensor:
        """Convert (..., POINTS, xy) lines to (..., COMPONENTS, xy) codes."""
        return (lines.mT @ self.basis).mT / POINTS

    def decoded(self, codes: Tensor) -> Tensor:
        """Reverse `encoded`."""
        return torch.einsum("pc,...cd->...pd", self.basis, codes)

    @property
    def _is_centre(self) -> Tensor:
        return torch.eye(COMPONENTS, 1, device=self.basis.device)


def cell_centres(rows: int, columns: int) -> Tensor:
    """(rows, columns, xy), in pixels."""
    y, x = torch.meshgrid(torch.arange(rows), torch.arange(columns), indexing="ij")
    return STRIDE * torch.stack([x, y], -1) + (STRIDE - 1) / 2


def principal_basis(lines: Tensor) -> Tensor:
    """From (lines, POINTS, xy). They lie any way round, so x and y share their components."""
    rows = (lines - lines.mean(1, keepdim=True)).mT.flatten(0, 1).double()
    rows = torch.cat([rows, rows.flip(1)])
    shapes = torch.linalg.eigh(rows.T @ rows).eigenvectors.flip(1)[:, : COMPONENTS - 1]
    return torch.cat([torch.ones(POINTS, 1), POINTS**0.5 * shapes.float()], 1)


def _sticks(length: float) -> Tensor:
    """A cell's candidates start out as straight worms that point different ways."""
    angles = torch.pi * torch.arange(CANDIDATES) / CANDIDATES
    along = 0.75 * length * torch.linspace(-0.5, 0.5, POINTS)
    return along[:, None] * torch.stack([angles.cos(), angles.sin()], -1)[:, None]


def _layer(inputs: int, outputs: int, size: int, stride: int = 1) -> nn.Sequential:
    convolution = nn.Conv2d(inputs, outputs, size, stride, (size - 1) // 2, bias=False)
    return nn.Sequential(convolution, BatchNorm(outputs), nn.ReLU(inplace=True))


class _Residual(nn.Module):
    def __init__(self, channels: int) -> None:
        super().__init__()
        self.change = nn.Sequential(
            _layer(channels, channels, 3), _layer(channels, channels, 3)[:2]
        )

    def forward(self, features: Tensor) -> Tensor:
        return (features + self.change(features)).relu_()


class CenterlineRefiner(nn.Module):
    """Moves each line onto its worm from a strip of the image along it, and scores it."""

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
        """Return the moved (clips, lines, POINTS, xy), and the logit that each is a worm."""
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
