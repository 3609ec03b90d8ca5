"""One step of the tracker: from the animals in one frame to the animals in the next."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from regpose.imaging.geometry import Floats
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.tracking import detection
from regpose.methods.pose.tracking.identities import match_poses
from regpose.methods.pose.tracking.poses import Frame, FrameLabels, Pose
from regpose.methods.pose.tracking.registration import anchored, as_given, reconcile, register
from regpose.registration.guesses import implied_flow

Poses = dict[int, Pose]
"""By individual."""

_MEAN_CHANGE, _WORST_CHANGE = 0.06, 0.15  # loss of correlation that calls for a key frame
_SEARCH_INTERVAL = 8  # frames between searches for a missing animal


@dataclass(frozen=True)
class PoseTracker:
    model: GroupModel
    patience: float = 1.0  # how much longer than usual registration may go without a fresh look

    def begin(self, frame: Frame, poses: Poses) -> Poses:
        """Start on a frame: from its labels, else from `poses` in that frame, else by a search."""
        result = {}
        for who, pose in poses.items():
            if (given := frame.given.get(who)) is not None:
                result[who] = self._from_labels(frame, pose, given)
            else:
                result[who] = anchored(self.model, frame.image, pose) if pose.present else pose
        return self._recovered(frame, result, set(frame.given), urgent=True)

    def step(self, frame: Frame, poses: Poses, *, key: bool = False) -> Poses:
        """Go on to the next frame. With `key`, the selector looks whether or not it is due."""
        given = self._given_by_nearness(frame, poses)
        result = {
            who: self._follow(frame, pose, given.get(who), key) for who, pose in poses.items()
        }
        result = self._without_doubles(poses, result, set(given))
        lost = any(poses[who].present and not pose.present for who, pose in result.items())
        urgent = key or lost or frame.number % _SEARCH_INTERVAL == 0
        return self._recovered(frame, result, set(given), urgent=urgent and self.patience == 1)

    def _follow(self, frame: Frame, pose: Pose, given: FrameLabels | None, key: bool) -> Pose:
        model = self.model
        if given is not None and (not pose.present or (given.placed | given.hidden).all()):
            return self._from_labels(frame, pose, given)
        if not pose.present:
            return pose
        registered = as_given(model, register(model, frame.image, pose, given), given)
        if model.keypoint_detector is None:
            return registered
        due = key or given is not None or self._due(registered)
        if not (due or frame.detections):
            return registered
        place = detection.place_of(model, registered)
        if not (due or detection.cached_detection(model, frame, *place)):
            return registered
        detected = detection.detect_pose(model, frame, place, registered, given)
        if key and given is None:
            detected = detection.right_way_round(model, frame, detected, place)
        fresh = as_given(model, reconcile(model, frame.image, detected, registered), given)
        if fresh.match < detection.LOST_BELOW * model.usual_match and not model.body.fixed:
            return Pose.absent(registered.positions)
        if not model.settings.descriptors and registered.motion:
            velocity = np.median(fresh.positions - pose.positions, axis=0)
            registered = replace(registered, motion=replace(registered.motion, velocity=velocity))
        return anchored(model, frame.image, fresh, registered)

    def _due(self, pose: Pose) -> bool:
        assert pose.motion is not None
        settings, weights = self.model.settings, pose.motion.key.pose.p_visible + 1e-3
        change = pose.motion.change * weights / self.patience
        return (
            not settings.descriptors
            or pose.motion.age >= settings.key_frame_interval * self.patience
            or change.sum() > _MEAN_CHANGE * weights.sum()
            or change.max() > _WORST_CHANGE
        )

    def _from_labels(self, frame: Frame, before: Pose, given: FrameLabels) -> Pose:
        """The animal where a person put it. Its other points start from the flow that implies."""
        model = self.model
        if not given.placed.any():
            if given.hidden.all() or not before.present:
                return Pose.absent(before.positions)
            return anchored(model, frame.image, as_given(model, before, given))
        start = before.positions if before.present else model.body.shape
        guess = implied_flow(start, given.positions, given.placed)[0]
        doubt = np.full(len(guess), 0.3)
        pose = as_given(model, Pose(guess, doubt, doubt * model.patch_px, doubt + 0.7), given)
        if model.keypoint_detector is not None and not given.placed.all():
            place = detection.place_of(model, pose)
            pose = as_given(model, detection.detect_pose(model, frame, place, pose, given), given)
        return anchored(model, frame.image, pose, before)

    def _given_by_nearness(self, frame: Frame, poses: Poses) -> dict[int, FrameLabels]:
        """Hand each label to the tracked animal that it lies on. Names are put right afterwards."""
        if len(poses) == 1 or not frame.given:
            return frame.given
        names, nowhere = list(poses), self.model.body.shape * np.nan
        labels = [frame.given[who].positions if who in frame.given else nowhere for who in names]
        tracked = [pose.positions if pose.present else nowhere for pose in poses.values()]
        slots = match_poses(self.model, np.stack(labels), np.stack(tracked))
        pairs = zip(names, slots, strict=True)
        return {names[slot]: frame.given[who] for who, slot in pairs if who in frame.given}

    def _without_doubles(self, before: Poses, poses: Poses, labelled: set[int]) -> Poses:
        """Where two poses have come to lie on one animal, the one that jumped there is lost."""
        present = [who for who, pose in poses.items() if pose.present]
        if len(present) < 2 or self.model.instance_detector is None:
            return poses

        def jump(who: int) -> float:
            moved = detection.gap(self.model, poses[who].positions, before[who].positions)
            return -1.0 if who in labelled else float(np.nan_to_num(moved))

        kept: list[Pose] = []
        result = dict(poses)
        for who in sorted(present, key=jump):
            double = any(detection.same_animal(self.model, poses[who], other) for other in kept)
            if double and who not in labelled:
                result[who] = Pose.absent(before[who].positions)
            else:
                kept.append(poses[who])
        return result

    def _recovered(self, frame: Frame, poses: Poses, labelled: set[int], *, urgent: bool) -> Poses:
        """Search the whole image for the animals that are missing or that match badly."""
        model = self.model
        shaky = detection.SHAKY_BELOW * model.usual_match if model.instance_detector else 1e-9
        wanted = [who for who, pose in poses.items() if pose.match < shaky and who not in labelled]
        if not wanted or model.keypoint_detector is None or not (urgent or frame.found):
            return poses
        taken = [pose for who, pose in poses.items() if pose.present and who not in wanted]
        found = detection.distinct(model, detection.search(model, frame, len(poses)), taken)
        enough = detection.FOUND_ABOVE * model.usual_match if model.instance_detector else 0
        found = [pose for pose in found if pose.match > enough][: len(wanted)]
        if not found:
            return poses
        result = dict(poses)
        for row, column in zip(
            *linear_sum_assignment(self._gaps(poses, wanted, found)), strict=True
        ):
            who, pose = wanted[row], found[column]
            if pose.match > detection.BETTER * poses[who].match:
                result[who] = anchored(model, frame.image, pose)
        return self._without_doubles(poses, result, labelled)

    def _gaps(self, poses: Poses, wanted: list[int], found: list[Pose]) -> Floats:
        last = np.stack([poses[who].positions for who in wanted])
        gaps = detection.gap(
            self.model, last[:, None], np.stack([pose.positions for pose in found])
        )
        return np.sqrt(np.nan_to_num(gaps / self.model.body.size, nan=100.0))
