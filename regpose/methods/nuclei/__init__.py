"""The `nuclei` method: many similar spots in deforming tissue, in 2D or 3D."""

from typing import TYPE_CHECKING

from regpose.interface.method import Discoverer, MethodSpec, Propagator

if TYPE_CHECKING:
    from regpose.methods.nuclei.model import NucleiModel


def _propagator() -> "Propagator[NucleiModel]":
    from regpose.methods.nuclei import method

    return method


def _discoverer() -> Discoverer:
    from regpose.methods.nuclei import discovery

    return discovery


SPEC = MethodSpec(
    target="cells",
    setting_keys=frozenset(
        {"order", "descriptors", "phases", "spring_stiffness", "selector", "spot_px", "dividing"}
    ),
    propagator=_propagator,
    discoverer=_discoverer,
    model_version=2,
)
