"""Each frame's true time: from a timestamps file, the setting `fps`, or the video itself."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from regpose import Frames
from regpose.core.geometry import Floats
from regpose.errors import RegposeError, counted
from regpose_adapters.io.paths import check_exists
from regpose_adapters.io.reading.numbers import decimals
from regpose_adapters.io.reading.rows import Row, Sheet, read_sheet
from regpose_adapters.media.video.frames import VIDEO_SUFFIXES

_SUFFIXES = (".csv", ".txt", ".tsv", ".dat")
_OF_ITS_FOLDER = ("timestamps.csv", "timestamp.dat")  # Miniscope's software, since and before 2020
_TIME_HEADING = re.compile(r"time|clock|^(t|ts|pts|s|secs?|seconds|ms)$", re.IGNORECASE)
_DATE_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d")
_TIME_OF_DAY = re.compile(r"(?:(\d+)\.)?(\d{1,2}):(\d\d):(\d\d(?:[.,]\d+)?)")
_UNITS = {
    1.0: "s|secs?|seconds",
    1e-3: "ms|msec|millis(econds)?|sysclock",
    1e-6: "us|µs|usec|micros(econds)?",
    1e-9: "ns|nsec|nanos(econds)?",
}
_LIKE_THE_RATE = 4  # times, within which a file's rate must match the video's to show its unit
_DAY_S = 86_400


@dataclass(frozen=True, eq=False)
class Timing:
    """Each frame's time in seconds from the first, and where that came from."""

    times: Floats
    source: str


def timing_of(frames: Frames, fps: float | None = None, file: Path | None = None) -> Timing | None:
    """Return the times from `file`, else from `fps`, a file beside the video, or the container."""
    if not frames.ordered:
        return None
    if file := file or (None if fps else file_beside(frames)):
        return Timing(read_timestamps(file, len(frames), frames.fps), file.name)
    if fps:
        return Timing(np.arange(len(frames)) / fps, "the setting fps")
    return None if (times := frames.times()) is None else Timing(times, "the video")


def file_beside(frames: Frames) -> Path | None:
    """Return the timestamps file that goes with a video by its name, if there is one."""
    videos = getattr(frames, "files", ())
    if not videos or videos[0].suffix.lower() not in VIDEO_SUFFIXES:
        return None
    first = videos[0]
    beside = {path.name.casefold(): path for path in first.parent.iterdir()}
    stem = first.stem.casefold()
    names = [f"{stem}{joint}timestamps{end}" for joint in "_-. " for end in _SUFFIXES]
    names = names if len(videos) == 1 else []
    others = {x for x in beside.values() if x.suffix == first.suffix} - set(videos)
    if not others or first.stem.isdigit():
        names += _OF_ITS_FOLDER
    if found := next((beside[name] for name in names if name in beside), None):
        return found
    # A table of the video's own name may hold anything, such as tracks, but dates are Bonsai's.
    if len(videos) == 1 and (table := beside.get(f"{stem}.csv")):
        with table.open("rb") as file:
            lines = file.read(4000).decode(errors="replace").splitlines()[1:3]
        return table if lines and all(map(_DATE_TIME.search, lines)) else None
    return None


def read_timestamps(path: Path, count: int, fps: float | None = None) -> Floats:
    """Read the times of a video's `count` frames. Its nominal `fps` settles an unstated unit."""
    check_exists(path)
    sheet = read_sheet(path, _is_header)
    header = sheet.find(_is_header)
    body = sheet if header is None else sheet.below(header)
    headings = [] if header is None else [cell.strip() for cell in sheet.rows[header]]
    if "camNum" in headings:
        body = _one_camera(body, headings.index("camNum"), count)
    if len(body.rows) != count:
        raise RegposeError(
            f"{path} has {counted(len(body.rows), 'timestamp')}, but its video has "
            f"{counted(count, 'frame')}. Check that they belong together, and that a video in "
            "several files is listed as `parts`. For an even rate instead, give the setting `fps`."
        )
    column = _time_column(body, headings)
    cells = [row[column].strip() if column < len(row) else "" for row in body.rows]
    if _DATE_TIME.match(cells[0]):
        times = _dates(cells)
    elif _TIME_OF_DAY.fullmatch(cells[0]):
        times = _times_of_day(cells)
    else:
        times = _numbers(cells, body, headings[column] if headings else "", fps)
    for row in np.flatnonzero(np.isnan(times))[:1]:
        raise RegposeError(f"{body.where(row)}: '{cells[row]}' is not a time. Correct it.")
    for row in np.flatnonzero(np.diff(times) <= 0)[:1]:
        raise RegposeError(
            f"{body.where(row + 1)}: the time '{cells[row + 1]}' is not later than the one before. "
            "Use the file as the camera wrote it, since a spreadsheet may round its times."
        )
    return times - times[0]


def _is_header(row: Row) -> bool:
    # The last test keeps a line with another separator from passing as a single heading.
    return any(_TIME_HEADING.search(x.strip()) and not re.search("[,;\t|]", x) for x in row)


def _one_camera(body: Sheet, column: int, count: int) -> Sheet:
    """Miniscope's older file lists all cameras. The video's is the one with as many frames."""
    cameras = np.array([row[column] for row in body.rows])
    names, counts = np.unique(cameras, return_counts=True)
    if len(names) > 1 and (counts == count).sum() != 1:
        raise RegposeError(
            f"{body.path} lists cameras with {' and '.join(map(str, counts))} frames, and the "
            f"video has {count}. Save its camera's rows alone, and name that file as `timestamps`."
        )
    rows = np.flatnonzero(np.isin(cameras, names[counts == count] if len(names) > 1 else names))
    return Sheet(
        body.path, body.separator, [body.rows[n] for n in rows], [body.lines[n] for n in rows]
    )


def _time_column(body: Sheet, headings: list[str]) -> int:
    first = [cell.strip() for cell in body.rows[0]]
    dated = [n for n, x in enumerate(first) if _DATE_TIME.match(x) or _TIME_OF_DAY.fullmatch(x)]
    named = [n for n, heading in enumerate(headings) if _TIME_HEADING.search(heading)]
    found = dated or named or [n for n, cell in enumerate(first) if cell]
    if len(found) != 1:
        raise RegposeError(
            f"{body.where(0)}: {len(found)} columns may hold the frames' times. Keep one, under a "
            "heading such as `time (s)`."
        )
    return found[0]


def _dates(cells: list[str]) -> Floats:
    import pandas as pd

    dates = pd.to_datetime(pd.Series(cells), format="ISO8601", utc=True, errors="coerce")
    return ((dates - dates[0]) / pd.Timedelta(seconds=1)).to_numpy(float)


def _times_of_day(cells: list[str]) -> Floats:
    found = [_TIME_OF_DAY.fullmatch(cell) for cell in cells]
    parts = [
        [x.replace(",", ".") for x in each.groups("0")] if each else ["nan"] * 4 for each in found
    ]
    times = np.array(parts, float) @ (_DAY_S, 3600, 60, 1)
    midnights = np.cumsum(np.diff(times, prepend=times[0]) < -_DAY_S / 2)
    return times + _DAY_S * midnights


def _numbers(cells: list[str], body: Sheet, heading: str, fps: float | None) -> Floats:
    if all(cell.isascii() and cell.isdigit() and len(cell) < 20 for cell in cells):
        # A camera's nanoseconds have more digits than a float holds.
        values = np.array([int(cell) - int(cells[0]) for cell in cells], float)
    else:
        values = decimals(cells, body.separator, body.where)
    steps = np.diff(values)[np.isfinite(np.diff(values))]
    step = float(np.median(steps)) if steps.size else 0.0
    if heading == "sysClock" and len(values) > 1:  # Its first time is left from an earlier clock.
        values[0] = values[1] - step
    words = re.findall(r"[^\W\d_]+", heading.casefold())
    stated = [x for x, name in _UNITS.items() if any(re.fullmatch(name, word) for word in words)]
    fitting = [x for x in _UNITS if fps and 1 / _LIKE_THE_RATE < step * x * fps < _LIKE_THE_RATE]
    if not (stated or fitting):
        raise RegposeError(
            f"{body.path}: its numbers rise by {step:g} a frame, which does not show their unit. "
            "Put it in a heading above them, as in `time (ms)`."
        )
    return values * (stated or fitting)[0]
