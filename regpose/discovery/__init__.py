"""What the methods that need no labels have in common."""

from regpose.discovery.work import Discovery, LocalWork, Step, Work
from regpose.settings import Settings

__all__ = ["Discovery", "LocalWork", "Step", "Work", "can_discover"]


def can_discover(settings: Settings) -> bool:
    """Whether the method can track with no labels. Asking its package would import it."""
    return settings.method not in ("pose", "dendrite")
