"""The table of methods. To add a method, add a row here and its name to `METHOD_NAMES`."""

from regpose.interface.method import MethodSpec
from regpose.methods import dendrites, nuclei, pose, worm_head, worms
from regpose.settings import Settings

METHODS: dict[str, MethodSpec] = {
    "pose": pose.SPEC,
    "nuclei": nuclei.SPEC,
    "worm-head": worm_head.SPEC,
    "dendrite": dendrites.SPEC,
    "worms": worms.SPEC,
}


def method_of(settings: Settings) -> MethodSpec:
    """Return the description of the method that the settings name."""
    return METHODS[settings.method]


def unused_settings(settings: Settings) -> list[str]:
    """Return the settings that differ from their defaults, but that only other methods read."""
    specific = frozenset().union(*(spec.setting_keys for spec in METHODS.values()))
    changed = settings.model_dump(exclude_defaults=True)
    return sorted(specific.intersection(changed) - method_of(settings).setting_keys)
