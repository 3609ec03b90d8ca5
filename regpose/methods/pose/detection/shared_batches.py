"""Joining the crops of segments that are tracked in several threads, so that they fill a GPU.

Each segment's key frames depend on one another, so it offers only a few crops at a time. A thread
therefore waits until every other has offered its own, and the last one runs the network for all.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any

Network = Callable[[Sequence[Any]], list[Any]]
"""Gives one result for each item."""


@dataclass(eq=False)
class _Offer:
    network: Network
    items: Sequence[Any]
    results: list[Any] | BaseException | None = None


class SharedBatches:
    """Runs the items of all threads that have `joined` together. Any other thread runs alone."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._members: set[int] = set()
        self._offers: list[_Offer] = []

    @contextmanager
    def joined(self) -> Iterator[None]:
        """Take part, and so hold the others up until this thread offers items or leaves."""
        with self._changed:
            self._members.add(threading.get_ident())
        try:
            yield
        finally:
            with self._changed:
                self._members.remove(threading.get_ident())
                self._run_if_all_wait()

    def run(self, network: Network, items: Sequence[Any]) -> list[Any]:
        """Return `network(items)`. Equal networks get one call for all threads' items."""
        if not items or threading.get_ident() not in self._members:
            return network(items)
        with self._changed:
            self._offers.append(offer := _Offer(network, items))
            try:
                self._run_if_all_wait()
                self._changed.wait_for(lambda: offer.results is not None)
            finally:
                self._offers = [each for each in self._offers if each is not offer]
        if isinstance(offer.results, BaseException):
            raise offer.results
        return offer.results or []

    def _run_if_all_wait(self) -> None:
        if len(self._offers) < len(self._members):
            return
        offers, self._offers = self._offers, []
        for network in dict.fromkeys(each.network for each in offers):
            own = [each for each in offers if each.network == network]
            try:
                results = iter(network([item for each in own for item in each.items]))
                for each in own:
                    each.results = list(islice(results, len(each.items)))
            except BaseException as error:  # Each thread raises it for itself.
                for each in own:
                    each.results = error
        self._changed.notify_all()


ON_GPU = SharedBatches()
