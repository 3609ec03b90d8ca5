"""The `dendrite` method: a reconstructed neuron, tracked by Gulyanon's Markov random field."""

from typing import TYPE_CHECKING

from regpose.interface.method import MethodSpec, Propagator

if TYPE_CHECKING:
    from regpose.methods.dendrites.model import DendriteModel


def _propagator() -> "Propagator[DendriteModel]":
    from regpose.methods.dendrites import method

    return method


SPEC = MethodSpec(
    target="tree",
    setting_keys=frozenset(
        {"fusion", "trace_frame", "trace_units", "branch_reach_px", "without_terms"}
    ),
    propagator=_propagator,
)
