"""Detecting one frame's worms: candidates, suppression in latent space, then refinement."""

from collections.abc import Iterable, Iterator
from itertools import product
from typing import NamedTuple

import numba
import numpy as np
import torch
from scipy.spatial import KDTree
from torch import Tensor
from torch.nn import functional

from regpose.core.centre_lines import POINTS
from regpose.core.geometry import Flags, Floats
from regpose.methods.worms.lines import is_reversed, reverse_lines
from regpose.methods.worms.network import CANDIDATES, SIGHT_PX, STRIDE, WormNetwork, cell_centres

_TILE, _MARGIN = 512, 48
# the paper's τ_s and τ_o; the refiner makes the final decision
_LEAST_SCORE, _SAME_WORM = 0.08, 0.5
_LEAST_CONFIDENCE, _CARRIED_CONFIDENCE = 0.1, 0.3
_POLISHES = 2
_ON_A_LINE_PX, _MOST_SHARED = 1.5, 0.75


class Found(NamedTuple):
    """(worms, 3, POINTS, xy) lines in the previous, this and the next frame, and confidence."""

    lines: Floats  # (worms, past present future, points, xy)
    confidence: Floats


def find_worms(network: WormNetwork, clips: Iterable[tuple[int, Tensor]]) -> Iterator[Found]:
    """Yield the worms of each (frame, clip), where a clip is (CLIP, y, x).

    The network also predicts the next frame's lines, so it need not run on every frame. The refiner
    runs on every frame, on the network's lines and those predicted from the last frame.
    """
    found, looked_at = Found(np.empty((0, 3, POINTS, 2), np.float32), np.empty(0)), None
    for frame, clip in clips:
        if looked_at != frame - 1:
            candidates, proposed = _proposals(network, clip)
            carried = found.lines[found.confidence > _CARRIED_CONFIDENCE, 2]
            lines, looked_at = np.concatenate([proposed, carried]), frame
        else:
            candidates, lines = _a_frame_later(candidates), found.lines[:, 2]
        yield (found := _refine_and_score(network, clip, lines, candidates))


@torch.inference_mode()
def _proposals(network: WormNetwork, clip: Tensor) -> tuple[Floats, Floats]:
    """Every likely candidate through time, and the present lines of those that are distinct."""
    codes, scores = map(torch.cat, zip(*_tiles(network, clip), strict=True))
    candidates, latents = network.decoded(codes).cpu().numpy(), network.latents(codes).cpu().numpy()
    kept = _suppress_non_maxima(codes[:, 1, 0].cpu().numpy(), latents, scores.cpu().numpy())
    return candidates, candidates[kept, 1]


def _a_frame_later(candidates: Floats) -> Floats:
    _, present, future = candidates.swapaxes(0, 1)
    return np.stack([present, future, 2 * future - present], 1)


@torch.inference_mode()
def _refine_and_score(
    network: WormNetwork, clip: Tensor, lines: Floats, candidates: Floats
) -> Found:
    if not (len(lines) and len(candidates)):
        return Found(candidates[:0], np.empty(0, np.float32))
    for _ in range(_POLISHES):
        refined, logits = network.refined(clip[None], torch.from_numpy(lines).to(clip)[None])
        lines, confidence = refined[0].cpu().numpy(), logits[0].sigmoid().cpu().numpy()
    order = np.argsort(-confidence, kind="stable")[: (confidence > _LEAST_CONFIDENCE).sum()]
    order = order[_drop_duplicates(np.ascontiguousarray(lines[order]), *clip.shape[1:])]
    return Found(_through_time(lines[order], candidates), confidence[order])


def _tiles(network: WormNetwork, clip: Tensor) -> Iterator[tuple[Tensor, Tensor]]:
    """Return the likely candidates' codes and scores, keeping only the middle of each tile."""
    _, high, wide = clip.shape
    for top, left in product(range(0, high, _TILE), range(0, wide, _TILE)):
        x, y = max(left - _MARGIN, 0), max(top - _MARGIN, 0)
        tile = clip[None, :, y : top + _TILE + _MARGIN, x : left + _TILE + _MARGIN]
        tile = functional.pad(tile, (0, -tile.shape[3] % STRIDE, 0, -tile.shape[2] % STRIDE))
        (codes,), (scores,) = network(tile)
        cells = cell_centres(tile.shape[2] // STRIDE, tile.shape[3] // STRIDE).to(clip)
        cells = cells.flatten(0, 1).repeat_interleave(CANDIDATES, 0)
        cells = cells - clip.new_tensor([left - x, top - y])
        kept = (scores > _LEAST_SCORE) & ((cells >= 0) & (cells < _TILE)).all(1)
        codes = codes[kept]
        codes[:, :, 0] += clip.new_tensor([x, y])
        yield codes, scores[kept]


def _suppress_non_maxima(centres: Floats, latents: Floats, scores: Floats) -> Flags:
    """Greedy non-maximum suppression by the probability of being the same worm."""
    kept, alike = np.zeros(len(scores), bool), KDTree(latents)
    free = np.ones(len(scores), bool)
    for best in np.argsort(-scores, kind="stable"):
        if free[best]:
            same = np.array(alike.query_ball_point(latents[best], np.sqrt(-np.log(_SAME_WORM))))
            free[same[np.hypot(*(centres[same] - centres[best]).T) < SIGHT_PX]] = False
            kept[best] = True
    return kept


@numba.njit(cache=True, nogil=True)
def _drop_duplicates(lines: Floats, high: int, wide: int) -> Flags:
    """Return the lines that no earlier line duplicates. Refinement makes some coincide."""
    taken, kept = np.zeros((2 * high, 2 * wide), np.bool_), np.zeros(len(lines), np.bool_)
    reach = int(2 * _ON_A_LINE_PX)
    for number, line in enumerate(lines):
        places, inside, shared = np.floor(2 * line + 1), 0, 0
        for x, y in places:
            if 0 <= x < 2 * wide and 0 <= y < 2 * high:
                inside, shared = inside + 1, shared + taken[int(y), int(x)]
        kept[number] = 2 * inside > len(line) and shared <= _MOST_SHARED * inside
        for step in range(2 * len(line) - 1 if kept[number] else 0):
            column, row = (places[step // 2] + places[(step + 1) // 2]) / 2
            for y in range(max(int(row) - reach, 0), min(int(row) + reach + 1, 2 * high)):
                for x in range(max(int(column) - reach, 0), min(int(column) + reach + 1, 2 * wide)):
                    taken[y, x] |= (x - column) ** 2 + (y - row) ** 2 <= reach**2
    return kept


def _through_time(lines: Floats, candidates: Floats) -> Floats:
    """Each line with the past and future of the candidate that is most like it."""
    both_ways = np.concatenate([candidates[:, 1], candidates[:, 1, ::-1]])[:, ::5]
    outline = KDTree(both_ways.reshape(len(both_ways), -1))
    nearest = candidates[outline.query(lines[:, ::5].reshape(-1, outline.m))[1] % len(candidates)]
    nearest = reverse_lines(nearest, is_reversed(lines, nearest[:, 1]))
    return lines[:, None] + nearest - nearest[:, 1:2]
