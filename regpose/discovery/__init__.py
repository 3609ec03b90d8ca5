"""What the methods that need no labels have in common."""

from regpose.discovery.work import Discovery, LocalWork, Step, Work

__all__ = ["Discovery", "LocalWork", "Step", "Work"]
