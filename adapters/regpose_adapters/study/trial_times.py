"""When a trial starts and ends, as people write that."""

import re

import numpy as np

from regpose.core.geometry import Floats
from regpose.errors import RegposeError, warn
from regpose_adapters.io.reading.numbers import frame_numbers, is_missing
from regpose_adapters.study.sheet import StudyRow

_NUMBER = r"\d{1,9}(?:[.,]\d+)?(?:e[+-]?\d\d?)?"
_CLOCK = re.compile(r"(?:(\d{1,3}):)?(\d{1,4}):([0-5]\d(?:[.,]\d+)?)")
_WITH_UNIT = re.compile(rf"({_NUMBER}) ?([a-z]*)")
_AMBIGUOUS = re.compile(r"[1-9]\d{0,2},\d{3}")
_UNITS = {"": 1, "s": 1, "sec": 1, "ms": 1e-3, "min": 60, "h": 3600}
_MOST_SHORTFALL = 0.1  # of a trial. Beyond it, the end is more likely mistyped than cut off.


def trial_span(row: StudyRow, times: Floats, name: str) -> tuple[float, float]:
    """Return a trial's start and end, in seconds from the first frame."""
    step = float(np.median(np.diff(times))) if len(times) > 1 else 0.0
    bounds, length = np.append(times, times[-1] + step), times[-1] + step
    cells = {key: text for key, text in row.cells.items() if not is_missing(text)}

    def frame_time(key: str, after: int) -> float:
        number = int(frame_numbers([cells[key]], lambda _: f"{row.where}, `{key}`")[0]) + after
        return float(bounds[min(number, len(times))] + max(0, number - len(times)) * step)

    starts = [seconds(cells[key], row.where) for key in ("start",) if key in cells]
    starts += [frame_time(key, 0) for key in ("start_frame",) if key in cells]
    start = _agreed(starts, step, row, "start") or 0.0
    ends = [seconds(cells[key], row.where) for key in ("end",) if key in cells]
    ends += [start + seconds(cells[key], row.where) for key in ("duration",) if key in cells]
    ends += [frame_time(key, 1) for key in ("end_frame",) if key in cells]
    end = _agreed(ends, step, row, "end") if ends else length
    assert end is not None
    if start >= length or end - length > max(_MOST_SHORTFALL * (end - start), 2 * step):
        raise RegposeError(
            f"{row.where}: the trial runs from {start:g} s to {max(start, end):g} s, but {name} "
            f"lasts {length:.4g} s. Count from the video's first frame, in seconds or as h:mm:ss. "
            "A spreadsheet takes 1:30 for an hour and a half."
        )
    if end <= start:
        raise RegposeError(
            f"{row.where}: the trial ends at {end:g} s, but starts at {start:g} s. Correct one."
        )
    if end > length + 2 * step:
        warn(f"{name} ends {end - length:.3g} s before its trial does, so less of it is measured.")
    return start, float(min(end, length))


def seconds(text: str, where: str) -> float:
    """Read 90, 90.5, 1:30, 0:01:30 or 1.5 min as seconds."""
    if clock := _CLOCK.fullmatch(text):
        hours, minutes, rest = (float(x.replace(",", ".")) for x in clock.groups("0"))
        return 3600 * hours + 60 * minutes + rest
    found = _WITH_UNIT.fullmatch(text.casefold())
    if not found or found[2] not in _UNITS or _AMBIGUOUS.fullmatch(found[1]):
        raise RegposeError(
            f"{where}: '{text}' is not a clear time in the video. Write it as 90.5 for seconds, "
            "as 0:01:30, or as 1.5 min."
        )
    return float(found[1].replace(",", ".")) * _UNITS[found[2]]


def _agreed(values: list[float], step: float, row: StudyRow, what: str) -> float | None:
    if values and np.ptp(values) > 1.5 * step:
        raise RegposeError(
            f"{row.where}: the trial's {what} is given as both {min(values):g} s and "
            f"{max(values):g} s. Keep one."
        )
    return values[0] if values else None
