"""Which labels a stored model has learned from, and whether the next fit may go on from it."""

import json
from dataclasses import asdict, dataclass
from typing import NamedTuple, Self

from regpose_adapters.io.fingerprints import Inputs

VERSION = 1

_FEWEST_FRAMES = 8  # A fit on fewer knows the body too poorly to be kept.
_MOST_GROWTH = 1.5  # of the labelled frames since the last fit from the start


class WarmStart(NamedTuple):
    """The frames that have gained labels, and how many the last fit from the start had."""

    added: frozenset[tuple[str, int]]
    first_frames: int


@dataclass(frozen=True)
class FitHistory:
    """Digests of a model's settings and of each labelled animal. It holds no label itself."""

    setup: str
    animals: list[str]
    first_frames: int
    version: int = VERSION

    @classmethod
    def after(cls, inputs: Inputs, start: WarmStart | None) -> Self:
        """Return the history of a model that has just been fitted, from the start or not."""
        animals = inputs.labelled_animals()
        first = start.first_frames if start else len(set(animals.values()))
        return cls(inputs.setup_key(), list(animals), first)

    @classmethod
    def from_json(cls, text: str | None) -> Self | None:
        """Return None for a model that has no history, or one of another version."""
        values = json.loads(text or "{}")
        return cls(**values) if values.get("version") == VERSION else None

    def as_json(self) -> str:
        """Return the history as it is stored."""
        return json.dumps(asdict(self))

    def warm_start(self, inputs: Inputs) -> WarmStart | None:
        """Return None unless a few labels were added, and nothing else has changed.

        A network would not forget a label that has since been corrected or removed.
        """
        animals, known = inputs.labelled_animals(), set(self.animals)
        added = frozenset(place for key, place in animals.items() if key not in known)
        is_near = _FEWEST_FRAMES <= self.first_frames >= len(set(animals.values())) / _MOST_GROWTH
        if self.setup == inputs.setup_key() and known <= animals.keys() and added and is_near:
            return WarmStart(added, self.first_frames)
        return None
