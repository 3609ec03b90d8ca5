"""One step of the tracker: from the animals in one frame to the animals in the next."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from regpose.imaging.geometry import Floats
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.tracking import detection, search
from regpose.methods.pose.tracking.detection import Request
from regpose.methods.pose.tracking.identities import match_poses
from regpose.methods.pose.tracking.poses import Frame, FrameLabels, Pose, Poses
from regpose.methods.pose.tracking.registration import (
    anchored,
    as_given,
    blend,
    reconcile,
    register,
)
from regpose.registration.guesses import implied_flow

SEARCH_INTERVAL = 8
"""Frames between searches for a missing animal."""

_MEAN_CHANGE, _WORST_CHANGE = 0.05, 0.12  # the loss of correlation that calls for a key frame


@dataclass(frozen=True)
class PoseTracker:
    model: GroupModel
    backward: bool = False
    """The backward pass reuses the forward one's detections, and never searches."""

    def begin(self, frame: Frame, poses: Poses) -> Poses:
        """Start on a frame: from its labels, else from `poses` in that frame, else by a search."""
        result = {}
        for who, pose in poses.items():
            if (given := frame.given.get(who)) is not None:
                result[who] = self._from_labels(frame, pose, given)
            else:
                result[who] = anchored(self.model, frame.image, pose) if pose.present else pose
        return self._recovered(frame, result, set(frame.given), may_search=True)

    def step(self, frame: Frame, poses: Poses) -> Poses:
        """Track the animals into the next frame."""
        given = self._given_by_nearness(frame, poses)
        result = {who: self._follow(frame, pose, given.get(who)) for who, pose in poses.items()}
        return self.checked(frame, poses, result, set(given), frame.number % SEARCH_INTERVAL == 0)

    def advance(self, frame: Frame, poses: Poses) -> Poses:
        """Like `step`, for an unlabelled frame: the network sees only the animals that are due."""
        model, result = self.model, dict(poses)
        for who, pose in poses.items():
            if pose.present:
                result[who] = register(model, frame.image, pose)
        due = [who for who, pose in result.items() if pose.present and self.is_due(pose)]
        places = detection.places_of(model, [result[who] for who in due])
        requests = [Request(frame, p, result[who]) for who, p in zip(due, places, strict=True)]
        for who, pose in zip(due, detection.detect_once(model, requests), strict=True):
            fresh = anchored(model, frame.image, blend(pose, result[who]), result[who])
            result[who] = Pose.absent(result[who].positions) if self.is_lost(fresh) else fresh
        return self.checked(frame, poses, result, set(), frame.number % SEARCH_INTERVAL == 0)

    def checked(
        self, frame: Frame, before: Poses, poses: Poses, labelled: set[int], may_search: bool
    ) -> Poses:
        """Drop duplicates among a frame's poses, and search for the missing animals."""
        poses = self._without_duplicates(before, poses, labelled)
        lost = any(before[who].present and not pose.present for who, pose in poses.items())
        return self._recovered(frame, poses, labelled, (may_search or lost) and not self.backward)

    def turned_right(self, frame: Frame, poses: Poses) -> Poses:
        """Turn round any animal that matches clearly better facing the other way."""
        result = dict(poses)
        for who, pose in poses.items():
            if pose.present and not frame.given:
                better = detection.right_way_round(self.model, frame, pose)
                result[who] = pose if better is pose else anchored(self.model, frame.image, better)
        return result

    def is_due(self, pose: Pose) -> bool:
        """Whether a registered pose has changed or aged enough to need the network."""
        assert pose.motion is not None
        settings, weights = self.model.settings, pose.motion.key.pose.p_visible + 1e-3
        change = pose.motion.change * weights
        return (
            not settings.descriptors
            or pose.motion.age >= settings.key_frame_interval
            or change.sum() > _MEAN_CHANGE * weights.sum()
            or change.max() > _WORST_CHANGE
        )

    def is_lost(self, pose: Pose) -> bool:
        model = self.model
        return pose.match < detection.LOST_BELOW * model.usual_match and not model.body.fixed

    def _follow(self, frame: Frame, pose: Pose, given: FrameLabels | None) -> Pose:
        model = self.model
        if given is not None and (not pose.present or (given.placed | given.hidden).all()):
            return self._from_labels(frame, pose, given)
        if not pose.present:
            return pose
        registered = as_given(model, register(model, frame.image, pose, given), given)
        if model.keypoint_detector is None:
            return registered
        place = detection.place_of(model, registered)
        detected = detection.detect_pose(model, Request(frame, place, registered, given))
        fresh = as_given(model, reconcile(model, frame.image, detected, registered), given)
        if self.is_lost(fresh):
            return Pose.absent(registered.positions)
        if not model.settings.descriptors and registered.motion:
            velocity = np.median(fresh.positions - pose.positions, axis=0)
            registered = replace(registered, motion=replace(registered.motion, velocity=velocity))
        return anchored(model, frame.image, fresh, registered)

    def _from_labels(self, frame: Frame, before: Pose, given: FrameLabels) -> Pose:
        """Return the animal where a person put it. Its other points move with the given ones."""
        model = self.model
        if not given.placed.any():
            if given.hidden.all() or not before.present:
                return Pose.absent(before.positions)
            return anchored(model, frame.image, as_given(model, before, given))
        start = before.positions if before.present else self._mean_pose(given)
        guess = implied_flow(start, given.positions, given.placed)[0]
        unsure = np.full(len(guess), 0.3)
        pose = as_given(model, Pose(guess, unsure, unsure * model.patch_px, unsure + 0.7), given)
        if model.keypoint_detector is not None and not given.placed.all():
            request = Request(frame, detection.place_of(model, pose), pose, given)
            pose = as_given(model, detection.detect_pose(model, request), given)
        return anchored(model, frame.image, pose, before)

    def _mean_pose(self, given: FrameLabels) -> Floats:
        body = self.model.body
        flipped = body.upright and body.place(given.positions).flipped
        return body.shape[body.flip_order] * (-1, 1) if flipped else body.shape

    def _given_by_nearness(self, frame: Frame, poses: Poses) -> dict[int, FrameLabels]:
        """Give each label to the tracked animal that it lies on. Names are settled afterwards."""
        if len(poses) == 1 or not frame.given:
            return frame.given
        names, nowhere = list(poses), self.model.body.shape * np.nan
        labels = [frame.given[who].positions if who in frame.given else nowhere for who in names]
        tracked = [pose.positions if pose.present else nowhere for pose in poses.values()]
        slots = match_poses(self.model, np.stack(labels), np.stack(tracked))
        pairs = zip(names, slots, strict=True)
        return {names[slot]: frame.given[who] for who, slot in pairs if who in frame.given}

    def _without_duplicates(self, before: Poses, poses: Poses, labelled: set[int]) -> Poses:
        """Where two poses have come to lie on one animal, the one that jumped there is lost."""
        present = [who for who, pose in poses.items() if pose.present]
        if len(present) < 2 or self.model.instance_detector is None:
            return poses

        def jump(who: int) -> float:
            moved = search.gap(self.model, poses[who].positions, before[who].positions)
            return -1.0 if who in labelled else float(np.nan_to_num(moved))

        kept: list[Pose] = []
        result = dict(poses)
        for who in sorted(present, key=jump):
            if who not in labelled and search.same_animal(self.model, poses[who], kept):
                result[who] = Pose.absent(before[who].positions)
            else:
                kept.append(poses[who])
        return result

    def _recovered(self, frame: Frame, poses: Poses, labelled: set[int], may_search: bool) -> Poses:
        """Search the whole frame for the animals that are missing or that match badly."""
        model = self.model
        weak = detection.FOUND_ABOVE * model.usual_match if model.instance_detector else 1e-9
        wanted = [who for who, pose in poses.items() if pose.match < weak and who not in labelled]
        if not wanted or model.keypoint_detector is None or not (may_search or frame.proposals):
            return poses
        taken = [pose for who, pose in poses.items() if pose.present and who not in wanted]
        found = [
            pose
            for pose in search.search(model, frame, len(wanted), taken)
            if pose.match > weak and search.is_animal(model, pose)
        ][: len(wanted)]
        if not found:
            return poses
        result = dict(poses)
        rows, columns = linear_sum_assignment(self._gaps(poses, wanted, found))
        for who, pose in ((wanted[a], found[b]) for a, b in zip(rows, columns, strict=True)):
            if pose.match > detection.BETTER * poses[who].match:
                result[who] = anchored(model, frame.image, pose)
        return self._without_duplicates(poses, result, labelled)

    def _gaps(self, poses: Poses, wanted: list[int], found: list[Pose]) -> Floats:
        last = np.stack([poses[who].positions for who in wanted])
        gaps = search.gap(self.model, last[:, None], np.stack([pose.positions for pose in found]))
        return np.sqrt(np.nan_to_num(gaps / self.model.body.size, nan=100.0))
