"""Tracking a block of frames with one network call.

Registration first carries every animal through the whole block, and marks the key frames, on which
an animal has changed too much to trust it. The network then sees all those crops at once. Its
answers correct the key frames, and each other frame keeps its registered motion since the last.
Where a key frame shows that a point slipped, the network sees the frames before it as well.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from regpose.imaging.geometry import length
from regpose.methods.pose.tracking import detection, search
from regpose.methods.pose.tracking.detection import Request
from regpose.methods.pose.tracking.poses import Frame, Pose, Poses
from regpose.methods.pose.tracking.registration import anchored, blend, register
from regpose.methods.pose.tracking.tracker import PoseTracker

_WORSE = 0.7  # of the match at the block's start: a fall that may be registration's fault
_SLIP = 0.05  # of the body's size

_ByAnimalAndFrame = dict[tuple[int, int], Pose]


class _Link(NamedTuple):
    """One animal's registration from its last key frame to one frame."""

    step: Pose  # with `p_correct` and `sigma` relative to a perfect key
    is_key: bool

    def applied_to(self, key: Pose) -> Pose:
        """Return the pose that this motion gives, if the key frame's pose is `key`."""
        step = self.step
        assert step.motion is not None
        positions = key.positions + step.positions - step.motion.key.pose.positions
        p_correct, sigma = key.p_correct * step.p_correct, np.hypot(key.sigma, step.sigma)
        return Pose(positions, p_correct, sigma, key.p_visible, key.match)


def track_block(tracker: PoseTracker, frames: Sequence[Frame], poses: Poses) -> list[Poses]:
    """Return the poses of the block's first frames, up to one that needs a closer look.

    The frames must have no labels. The last poses that are returned can be tracked on from.
    """
    model, present = tracker.model, [who for who, pose in poses.items() if pose.present]
    chains = {who: _chain(tracker, frames, poses[who]) for who in present}
    expected = {
        (who, t): pose for who in present for t, pose in _key_poses(chains[who], poses[who]).items()
    }
    detected = _detected(tracker, frames, expected)
    failed = [t for (who, t), pose in detected.items() if _has_failed(tracker, pose, poses[who])]
    if not (count := min(failed, default=len(frames))):
        return []
    results = [dict(poses) for _ in range(count)]
    slipped: list[tuple[int, int]] = []
    for who in present:
        key, after_key = poses[who], 0
        for t, link in enumerate(chains[who][:count]):
            results[t][who] = link.applied_to(key)
            if link.is_key:
                if _has_slipped(tracker, results[t][who], detected[who, t]):
                    slipped += [(who, between) for between in range(after_key, t)]
                results[t][who] = key = blend(detected[who, t], results[t][who])
                after_key = t + 1
    again = _detected(tracker, frames, {(who, t): results[t][who] for who, t in slipped})
    for (who, t), pose in again.items():
        results[t][who] = blend(pose, results[t][who])
    for who in present:
        last = chains[who][count - 1].step
        results[-1][who] = anchored(model, frames[count - 1].image, results[-1][who], last)
    results[-1] = tracker.checked(frames[count - 1], poses, results[-1], set(), not failed)
    return results


def _detected(
    tracker: PoseTracker, frames: Sequence[Frame], expected: _ByAnimalAndFrame
) -> _ByAnimalAndFrame:
    places = detection.places_of(tracker.model, list(expected.values()))
    requests = [
        Request(frames[t], place, pose)
        for ((_, t), pose), place in zip(expected.items(), places, strict=True)
    ]
    return dict(zip(expected, detection.detect_poses(tracker.model, requests), strict=True))


def _has_slipped(tracker: PoseTracker, registered: Pose, detected: Pose) -> bool:
    sure = detected.p_correct * detected.p_visible > 0.5
    gaps = length(detected.positions - registered.positions)
    return bool((gaps[sure] > _SLIP * tracker.model.body.size).any())


def _chain(tracker: PoseTracker, frames: Sequence[Frame], pose: Pose) -> list[_Link]:
    assert pose.motion is not None
    model, links = tracker.model, []
    perfect = {"p_correct": np.ones_like(pose.sigma), "sigma": np.zeros_like(pose.sigma)}
    key = replace(pose.motion.key, pose=replace(pose.motion.key.pose, **perfect))  # type: ignore[arg-type]
    pose = replace(pose, motion=replace(pose.motion, key=key))
    for frame in frames:
        pose = register(model, frame.image, pose)
        links.append(link := _Link(pose, frame is frames[-1] or tracker.is_due(pose)))
        if link.is_key and frame is not frames[-1]:
            pose = anchored(model, frame.image, replace(pose, **perfect), pose)  # type: ignore[arg-type]
    return links


def _key_poses(chain: Sequence[_Link], start: Pose) -> dict[int, Pose]:
    """Return where registration alone puts the animal on each key frame."""
    poses = {}
    for t, link in enumerate(chain):
        if link.is_key:
            poses[t] = start = link.applied_to(start)
    return poses


def _has_failed(tracker: PoseTracker, pose: Pose, start: Pose) -> bool:
    worse = search.is_poor(tracker.model, pose) and pose.match < _WORSE * start.match
    return worse or tracker.is_lost(pose)
