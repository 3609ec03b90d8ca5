"""The `pose` method: named keypoints on animals, in videos and stills."""

from typing import TYPE_CHECKING

from regpose.interface.method import MethodSpec, Propagator

if TYPE_CHECKING:
    from regpose.methods.pose.model import PoseModel


def _propagator() -> "Propagator[PoseModel]":
    from regpose.methods.pose import method

    return method


SPEC = MethodSpec(
    target="animals",
    setting_keys=frozenset(
        {
            "animals",
            "order",
            "fusion",
            "key_frame_interval",
            "descriptors",
            "patch_px",
            "rotation",
            "phases",
            "spring_stiffness",
            "spring_form",
            "spring_layout",
            "spring_neighbours",
            "selector",
            "backbone",
            "teacher_backbone",
            "fit",
            "student",
            "identity",
            "viewpoint",
            "scale",
            "training_steps",
        }
    ),
    propagator=_propagator,
    model_version=3,
)
