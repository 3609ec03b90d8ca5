"""The `worm-head` method: the neurons of a moving worm, identified by their arrangement."""

from typing import TYPE_CHECKING

from regpose.interface.method import Discoverer, MethodSpec, Propagator

if TYPE_CHECKING:
    from regpose.methods.worm_head.model import WormHeadModel


def _propagator() -> "Propagator[WormHeadModel]":
    from regpose.methods.worm_head import method

    return method


def _discoverer() -> Discoverer:
    from regpose.methods.worm_head import discovery

    return discovery


SPEC = MethodSpec(
    target="cells",
    setting_keys=frozenset(
        {
            "reference_volumes",
            "least_presence",
            "straighten",
            "error_correction",
            "behaviour_landmarks",
            "spot_px",
        }
    ),
    propagator=_propagator,
    discoverer=_discoverer,
    default_channel=0,
)
