"""The frozen networks under a selector."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from regpose.nn.dinov2 import Dinov2
    from regpose.nn.resnet import ResNet


@dataclass(frozen=True, eq=False)
class Backbones:
    """The `Backbone`s under a selector. One that is None gives no channels."""

    resnet: ResNet | None = None
    dinov2: Dinov2 | None = None

    @property
    def colour(self) -> bool:
        """Whether the ResNet takes RGB, rather than grey."""
        return self.resnet is not None and self.resnet.shape["colour"]
