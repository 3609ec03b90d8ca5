"""Numbers on the command line."""

import math
from typing import Any

import click


class Number(click.FloatRange):
    """A number in a range. Click's own lets `nan` through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        return self.fail("nan is not a number.", param, ctx) if math.isnan(number) else number


class Between(Number):
    """A number strictly between two others."""

    def __init__(self, low: float, high: float) -> None:
        super().__init__(low, high, min_open=True, max_open=True)


class Numbers(Number):
    """Several numbers in one range, with commas between them."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        one = super().convert
        parts = value.split(",") if isinstance(value, str) else value
        return tuple(one(part, param, ctx) for part in parts)
