"""Choosing each keypoint's path through a tracklet's candidates, and smoothing it.

A state is one candidate, or "no peak". It costs its heatmap's score and its springs' strain. A
step costs its distance from where registration carries the state before. Labels pin the path. The
positions are then a weighted compromise between the chosen peaks and the registered steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import cv2
import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from regpose.core.geometry import Complexes, Flags, Floats, as_complex, as_points, length
from regpose.methods.pose import confidence
from regpose.methods.pose.body import Places
from regpose.methods.pose.detection.association import Association, Choice, associate
from regpose.methods.pose.detection.inference import Beliefs, infer
from regpose.methods.pose.detection.instances import poses_from
from regpose.methods.pose.detection.views import PEAK_PX
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.poses import Candidates, Pose, Sample, Tracklet, Trajectory

_CRITERIA = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 6, 0.03)


class _Links(NamedTuple):
    """Where registration carries each candidate. The last or first sample's points stay put."""

    forward: Complexes  # (samples, keypoints, candidates) in the next sample's frame
    backward: Complexes  # in the previous sample's frame


@dataclass(frozen=True)
class PathRefiner:
    """A `Refiner`. With the setting `fusion` off, it takes each frame's best pose as it is."""

    model: GroupModel

    def refine(self, tracklet: Tracklet) -> Trajectory:
        """Return the tracklet's pose in each of its frames."""
        # Where an animal turns to face the other way, its near and far sides change places.
        runs = groupby(tracklet.samples, lambda sample: tracklet.places[sample.row].flipped)
        parts = [self._refine_run(tracklet, list(samples)) for _, samples in runs]
        *fields, evidence, matches = map(np.concatenate, zip(*parts, strict=True))
        rows, frames = [sample.row for sample in tracklet.samples], np.arange(len(tracklet.numbers))
        # A frame with no sample looks like the one before, so its pose moves with the view.
        after = np.searchsorted(rows, frames, "right")
        before, after = after - 1, after.clip(max=len(rows) - 1)
        poses, places = Pose(*fields), Places.of(tracklet.places)
        local = places.take(rows).to_body(as_complex(poses.positions))
        share = (np.interp(frames, rows, np.arange(len(rows))) - before)[:, None]
        share *= (places.flipped[np.take(rows, after)] == places.flipped)[:, None]
        positions = as_points(
            places.to_frame(local[before] + share * (local[after] - local[before]))
        )
        held, labelled = poses[before], np.zeros(len(frames), bool)
        labelled[rows] = [sample.given is not None for sample in tracklet.samples]
        poses = Pose(positions, held.p_correct, held.sigma, held.p_visible)
        numbers = np.array(tracklet.numbers)
        return Trajectory(
            tracklet.id, numbers, places, poses, matches[before], labelled, evidence[before]
        )

    def _refine_run(self, tracklet: Tracklet, samples: Sequence[Sample]) -> tuple[Floats, ...]:
        """Return the fields of the samples' poses, then their evidence and their matches."""
        model, in_time = self.model, self.model.settings.fusion
        places = Places.of([tracklet.places[sample.row] for sample in samples])
        batch = Candidates.stacked([sample.candidates for sample in samples])
        boxes, given = [each.box for each in samples], [each.given for each in samples]
        association = associate(model, batch, places, boxes, given, over_time=in_time)
        if not in_time:
            choice = association.choose()
            poses, evidence = poses_from(model, choice, places, "one view")
        else:
            order = model.body.order(bool(places.flipped[0]))
            nothing = np.zeros(len(order), bool)
            placed = np.array([nothing if each is None else each.placed[order] for each in given])
            choice = self._path(association, samples, placed)
            poses, evidence = poses_from(model, choice, places, "video")
        return *vars(poses).values(), evidence, choice.matches

    def _path(self, association: Association, samples: Sequence[Sample], placed: Flags) -> Choice:
        model, parameters = self.model, self.model.parameters.refinement
        points, probabilities, _, widths, p_visible = association.candidates
        links = self._register(samples, points, probabilities > 0)
        size = model.body.size * association.places.zoom
        missing = np.where(placed, 0, parameters.missed + 1 - p_visible)[..., None]
        likelihoods = np.concatenate(
            [probabilities * np.sqrt(p_visible + 1e-3)[..., None], missing], 2
        )
        coupling = association.coupling._replace(
            springs=parameters.springs * parameters.evidence * model.settings.spring_stiffness,
            exclusion=parameters.exclusion * parameters.evidence,
            rounds=parameters.rounds,
        )
        beliefs = infer(
            association.aligned,
            likelihoods**parameters.evidence,
            np.ones_like(p_visible),
            model.springs,
            coupling,
            self._transitions(points, links, size),
        )
        chosen = beliefs.posterior[..., :-1].argmax(-1)
        at = np.arange(len(chosen))[:, None], np.arange(chosen.shape[1]), chosen
        found = 1 - beliefs.posterior[..., -1]
        weights = found**2 * (PEAK_PX / widths[at]) ** 2 + 1e-3
        weights = np.where(placed, parameters.label_weight, weights)
        chosen_links = _Links(links.forward[at], links.backward[at])
        smooth = self._smooth(points[at], weights, chosen_links, association.places, size)
        smooth = np.where(placed, points[at], smooth)
        choice, alone = association.choose(chosen), association.choose()
        over_time = self._time_evidence(
            choice, Beliefs(*(x[at] for x in beliefs)), chosen_links, placed, size
        )
        evidence = np.concatenate([choice.evidence, over_time], -1)
        return choice._replace(points=smooth, evidence=evidence, matches=alone.matches)

    def _register(self, samples: Sequence[Sample], points: Complexes, used: Flags) -> _Links:
        """Carry each used candidate to the crops before and after, by Lucas-Kanade registration."""
        links = _Links(points.copy(), points.copy())
        for row, sample in enumerate(samples):
            own = sample.view.from_image(points[row][used[row]])
            for other, carried in ((row + 1, links.forward), (row - 1, links.backward)):
                if 0 <= other < len(samples):
                    moved = self._carry(sample, samples[other], own)
                    carried[row][used[row]] = samples[other].view.to_image(moved)
        return links

    def _carry(self, source: Sample, target: Sample, points: Complexes) -> Complexes:
        model, parameters = self.model, self.model.parameters.refinement
        if not model.settings.descriptors or source.crop.shape != target.crop.shape:
            return points
        patch_px = model.settings.patch_px
        side = (
            max(5, round(patch_px * model.detector.framing.scale))
            if patch_px
            else parameters.window_px
        )
        start = points.astype(np.complex64).view(np.float32).reshape(-1, 2)
        moved, is_found, _ = cv2.calcOpticalFlowPyrLK(
            *(source.crop, target.crop, start, None),
            winSize=(side, side),
            maxLevel=parameters.levels,
            criteria=_CRITERIA,
            minEigThreshold=1e-5,
        )
        return np.where(is_found[:, 0], moved.view(np.complex64)[:, 0], points)

    def _transitions(self, points: Complexes, links: _Links, size: Floats) -> Floats:
        """Return the (steps, keypoints, states, states) weight of going from each state to each."""
        parameters, count = self.model.parameters.refinement, points.shape[2]
        at_rest = (parameters.step_error * size[:, None, None]) ** 2
        ahead, behind = (
            4 * (at_rest + np.abs(parameters.step_error_share * (each - points)) ** 2)
            for each in links
        )
        there = np.abs(links.forward[:-1, :, :, None] - points[1:, :, None]) ** 2
        back = np.abs(points[:-1, :, :, None] - links.backward[1:, :, None]) ** 2
        misfit = (1 + there / ahead[:-1, :, :, None]) * (1 + back / behind[1:, :, None])
        steps = np.full((*there.shape[:2], count + 1, count + 1), np.exp(-parameters.vanish_cost))
        steps[..., :-1, :-1] = misfit ** (-parameters.step_weight / 2) + np.exp(
            -parameters.jump_cost
        )
        steps[..., -1, -1] = 1
        return steps

    def _smooth(
        self, points: Complexes, weights: Floats, links: _Links, places: Places, size: Floats
    ) -> Complexes:
        """Return the (samples, keypoints) positions that best fit the peaks and the steps."""
        if len(points) < 2:
            return points
        parameters, unit = self.model.parameters.refinement, size[1:, None]
        ahead, behind = (links.forward - points)[:-1], (points - links.backward)[1:]
        later = places.take(slice(1, None))
        with_body = later.to_frame(places.to_body(points)[:-1]) - points[:-1]
        steps = (ahead + behind) / 2
        doubt = (np.abs(ahead - behind) / (parameters.round_trip_error * unit)) ** 2
        doubt += (np.abs(steps - with_body) / (parameters.own_motion * unit)) ** 2
        # Where registration has caught on the background, it drifts steadily from the peaks.
        misses = as_points(np.diff(points, axis=0) - steps)
        drift = length(_summed_nearby(misses, parameters.drift_frames)) / (parameters.drift * unit)
        trust = parameters.link_weight / ((1 + doubt) * (1 + drift**2) ** 2)
        return _least_squares(points, weights, steps, trust)

    def _time_evidence(
        self, choice: Choice, beliefs: Beliefs, links: _Links, placed: Flags, size: Floats
    ) -> Floats:
        """Return (samples, keypoints, TIME_EVIDENCE) for the chosen candidates."""
        parameters, points = self.model.parameters.refinement, choice.points
        misses = np.minimum(
            np.abs(links.forward[:-1] - points[1:]), np.abs(links.backward[1:] - points[:-1])
        )
        jumps = np.pad(
            np.log1p((misses / (parameters.jump * size[1:, None])) ** 2), ((1, 1), (0, 0))
        )

        def nearby(values: Floats) -> Floats:
            return gaussian_filter1d(values, parameters.nearby_frames, 0, mode="nearest")

        single = dict(
            zip(confidence.FRAME_EVIDENCE, np.moveaxis(choice.evidence, -1, 0), strict=True)
        )
        columns = (
            confidence.log_odds(beliefs.posterior),
            np.log(beliefs.one_sided + 1e-2),
            np.minimum(jumps[:-1], jumps[1:]),
            nearby(maximum_filter1d(np.maximum(jumps[:-1], jumps[1:]), 3, 0)),
            nearby(single["belief"]),
            nearby(single["network"]),
            np.minimum(_summed_nearby(placed.astype(float), parameters.nearby_frames), 1),
        )
        return np.stack(columns, -1)


def _summed_nearby(values: Floats, frames: float) -> Floats:
    """Sum along time, with Gaussian weights that are 1 at the frame itself."""
    return np.sqrt(2 * np.pi) * frames * gaussian_filter1d(values, frames, 0, mode="constant")


def _least_squares(
    points: Complexes, weights: Floats, steps: Complexes, trust: Floats
) -> Complexes:
    """Minimise Σ weights |x − points|² + Σ trust |Δx − steps|² for each keypoint's path x."""
    links, pulls = (np.pad(each, ((1, 1), (0, 0))) for each in (trust, trust * steps))
    # One tridiagonal system holds all the keypoints, since no link joins one's end to the next.
    bands = np.stack([-links[:-1].T.ravel(), (weights + links[:-1] + links[1:]).T.ravel()])
    sums = (weights * points + pulls[:-1] - pulls[1:]).T.ravel()
    return as_complex(solveh_banded(bands, as_points(sums))).reshape(points.shape[::-1]).T
