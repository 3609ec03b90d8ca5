"""From the network's candidates to poses: choosing one candidate for each keypoint."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from regpose.core.geometry import Complexes, Floats, Indices, as_complex
from regpose.methods.pose.body import Places
from regpose.methods.pose.detection.evidence import describe_choice, fit_rigidly, which_inside
from regpose.methods.pose.detection.inference import Beliefs, Coupling, infer
from regpose.methods.pose.detection.views import PEAK_PX
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.poses import Candidates, FrameLabels


class Choice(NamedTuple):
    """One candidate for each keypoint of a batch of animals, in the body's order of keypoints."""

    points: Complexes  # (batch, keypoints) in the frame's pixels
    blur: Floats  # (batch, keypoints) a view pixel in the frame's pixels, more under a wide peak
    evidence: Floats  # (batch, keypoints, confidence.FRAME_EVIDENCE)
    matches: Floats  # (batch,)
    shares_in_frame: Floats  # (batch,)


@dataclass(frozen=True, eq=False)
class Association:
    """A batch of candidates, each from a view of one animal, judged within its own frame."""

    model: GroupModel
    candidates: Candidates
    places: Places  # of the views
    boxes: Floats  # (batch, 4) each arena's left, top, width and height

    @cached_property
    def aligned(self) -> Complexes:
        """The candidates in the body's own coordinates."""
        points, body = self.candidates.points, self.model.body
        if not body.turns:
            return self.places.to_body(points)
        # The view may be turned a little off the body, which would strain every long spring.
        weights = self.candidates.probabilities[..., 0] * self.candidates.p_visible + 1e-6
        best = np.ascontiguousarray(points[..., 0])
        turn, _ = fit_rigidly(body.points, best, weights * body.rigidity_weights)
        return self.places._replace(rotation=turn).to_body(points)

    @cached_property
    def coupling(self) -> Coupling:
        """The strengths of the springs and of the exclusion between keypoints."""
        model, parameters = self.model, self.model.parameters.detection
        power = parameters.springs_if_fixed if model.body.fixed else parameters.springs
        if not model.detector.selector.shape.get("backbone", True):
            power = parameters.springs_without_backbone
        same_peak = parameters.same_peak_px / model.detector.framing.scale
        power *= model.settings.spring_stiffness
        return Coupling(power, parameters.exclusion, same_peak, parameters.rounds)

    @cached_property
    def beliefs(self) -> Beliefs:
        """Each candidate's probability, given the other keypoints of its frame."""
        _, probabilities, *_, p_visible = self.candidates
        return infer(self.aligned, probabilities, p_visible, self.model.springs, self.coupling)

    def choose(self, chosen: Indices | None = None) -> Choice:
        """Describe these (batch, keypoints) candidates; by default, the best of each frame."""
        model, body = self.model, self.model.body
        chosen = self.beliefs.posterior.argmax(-1) if chosen is None else chosen
        inside = which_inside(body.points, tuple(self.places), self.boxes) | body.fixed
        usual = body.rigidity_weights**0.25 * model.visible_rates
        power = float(model.parameters.detection.ease_power * model.settings.spring_stiffness)
        candidates, beliefs = tuple(self.candidates), tuple(self.beliefs)
        points, blur, evidence, matches = describe_choice(
            chosen, candidates, beliefs, inside, usual, model.visible_rates, power
        )
        pixel = self.places.zoom[:, None] / model.detector.framing.scale
        return Choice(points, pixel * blur, evidence, matches, inside @ usual / usual.sum())


def associate(
    model: GroupModel,
    candidates: Candidates,
    places: Places,
    boxes: Sequence[tuple[int, int, int, int]],
    given: Sequence[FrameLabels | None],
    *,
    over_time: bool = False,
) -> Association:
    """Prepare a batch of candidates. Labelled points are fixed, and pull on the others."""
    parameters = model.parameters
    if over_time or model.body.fixed:
        share = parameters.refinement.borrowed if over_time else parameters.detection.borrowed
        candidates = _with_rivals_peaks(model, candidates, places, share)
    candidates = Candidates._make(each.copy() for each in candidates)
    points, probabilities, least, widths, p_visible = candidates
    probabilities[..., 1:] *= probabilities[..., 1:] > model.parameters.detection.faintest
    probabilities[..., 0] += 1e-9
    for row, labels in enumerate(given):
        if labels is not None:
            order = model.body.order(bool(places.flipped[row]))
            positions, placed, hidden = FrameLabels._make(each[order] for each in labels)
            points[row, placed] = as_complex(positions[placed])[:, None]
            probabilities[row, placed] = least[row, placed] = np.arange(points.shape[2]) == 0
            widths[row, placed] = PEAK_PX
            p_visible[row] = np.where(placed, 1.0, p_visible[row] * ~hidden)
    return Association(model, candidates, places, np.array(boxes, float))


def _with_rivals_peaks(
    model: GroupModel, candidates: Candidates, places: Places, lent: float
) -> Candidates:
    """Give each keypoint the best peaks of the keypoints that occupy the same region.

    The network may confidently take one paw for another. Springs and time can only correct that if
    each paw has both peaks as candidates.
    """
    parameters, overlap = model.parameters.detection, model.body.spatial_overlap
    rivals = np.argsort(-overlap, 1, kind="stable")[:, : parameters.rivals]
    points, probabilities, least, widths, p_visible = candidates
    share = lent * np.take_along_axis(overlap, rivals, 1) * p_visible[:, rivals]
    theirs, offered = points[:, rivals, 0], share * probabilities[:, rivals, 0]
    reach = parameters.same_peak_px / model.detector.framing.scale * places.zoom
    same = np.abs(theirs[..., None] - points[:, :, None]) < reach[:, None, None, None]
    same &= probabilities[:, :, None] > 0
    merged = probabilities + (same * offered[..., None]).sum(2)
    probabilities = np.concatenate([merged, offered * ~same.any(-1)], 2)
    return Candidates(
        np.concatenate([points, theirs], 2),
        probabilities / (1 + share.sum(2, keepdims=True)),
        np.concatenate([least, 0 * offered], 2),
        np.concatenate([widths, widths[:, rivals, 0]], 2),
        p_visible,
    )
