"""The `worms` method: centre lines in a crowd, after Alonso and Kirkegaard's de(ep)tangle."""

from regpose.interface.method import Discoverer, MethodSpec


def _discoverer() -> Discoverer:
    from regpose.methods.worms import method

    return method


SPEC = MethodSpec(
    target="centre lines",
    setting_keys=frozenset({"worm_length_px", "worm_shade", "worm_weights"}),
    discoverer=_discoverer,
)
