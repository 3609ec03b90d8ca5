"""All that commands print. Results go to stdout; warnings, errors and progress go to stderr."""

import io
import os
import re
import shlex
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any

import rich.progress
from rich.console import Console
from rich.text import Text

from regpose.errors import RegposeWarning, is_out_of_memory
from regpose.progress import Progress
from regpose_cli.grouping import are_alike, kinds_of, summary

LOG_EVERY_SECONDS = 30
"""How often progress is printed where there is no terminal to draw bars on."""

# Names from users' files are shown as text: neither as rich markup nor as terminal codes.
_CONTROL_CODES = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_out = Console(soft_wrap=True)
_err = Console(soft_wrap=True, stderr=True)


def tolerate_any_text() -> None:
    """Escape what the output's encoding lacks. On Windows, redirected output is often cp1252."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def say(text: str = "", style: str = "") -> None:
    """Print a result to stdout, in a `rich` style."""
    _warnings.flush()
    _out.print(_text(text, style))


def note(text: str) -> None:
    """Print a remark to stderr."""
    _warnings.flush()
    _err.print(_text(text))


def warning(message: str) -> None:
    """Print a warning to stderr."""
    _err.print(Text.assemble(("Warning: ", "bold yellow"), _text(message)))


def error(message: str) -> None:
    """Print an error to stderr."""
    _warnings.flush()
    _err.print(Text.assemble(("Error: ", "bold red"), _text(message)))


def explain_environment(error: Exception) -> str | None:
    """Return the message for a lack of memory or of a system library; None for any other error."""
    if is_out_of_memory(error):
        return (
            "Memory ran out. Close other programs, or use fewer --workers; if it was a GPU's, use "
            "--device cpu. Then run the command again: what was stored is kept."
        )
    if isinstance(error, ImportError) and (found := re.search(r"lib[\w.-]+\.so[\d.]*", str(error))):
        return (
            f"The system library {found[0]} is missing. sleap-nn installs a build of OpenCV that "
            "needs a desktop's libraries. Install them (on Debian: apt install libgl1 libegl1 "
            "libglib2.0-0), or run: pip uninstall -y opencv-python && pip install "
            "--force-reinstall --no-deps opencv-python-headless"
        )
    return None


def short_path(path: Path) -> str:
    """A path from the working directory where it lies inside, and in full otherwise."""
    path, here = path.absolute(), Path.cwd()
    return str(path.relative_to(here) if path.is_relative_to(here) else path)


def command_line(*words: str | Path) -> str:
    """A regpose command, quoted so that it can be pasted into this system's shell."""
    line = ["regpose", *(short_path(word) if isinstance(word, Path) else word for word in words)]
    return subprocess.list2cmdline(line) if os.name == "nt" else shlex.join(line)


class _Warnings:
    """Holds warnings until something else is printed, so that those of one kind become one."""

    def __init__(self) -> None:
        self._seen: set[str] = set()
        self._held: list[str] = []
        self._printed: list[str] = []
        self._has_new = False
        self._lock = threading.RLock()

    def add(self, message: str) -> None:
        with self._lock:
            if message not in self._seen:
                self._seen.add(message)
                self._held.append(message)
                self._has_new = True

    def flush(self, *, at_end: bool = False) -> None:
        """Print each kind. More of a kind that has been printed wait for the end."""
        with self._lock:
            if not (self._has_new or at_end):
                return
            kinds, self._held, self._has_new = kinds_of(self._held), [], False
            for kind in kinds:
                if at_end or not any(are_alike(kind[0], each) for each in self._printed):
                    self._printed.append(kind[0])
                    warning(summary(kind))
                else:
                    self._held += kind
            if at_end:
                self._seen, self._printed = set(), []


_warnings = _Warnings()


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Print regpose's warnings once and in groups, without Python's file name and line."""
    with warnings.catch_warnings():
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *rest: Any, **more: Any) -> None:
            if issubclass(category, RegposeWarning):
                _warnings.add(str(message))
            else:
                usual(message, category, *rest, **more)

        warnings.simplefilter("always", RegposeWarning)
        warnings.showwarning = show
        try:
            yield
        finally:
            _warnings.flush(at_end=True)


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """A bar with the time left for each task under way; in a log file, a line now and then."""
    if not _err.is_interactive:
        yield _ProgressLog()
        return
    bars = rich.progress.Progress(
        rich.progress.SpinnerColumn("line"),
        rich.progress.TextColumn("{task.description}", markup=False),
        rich.progress.BarColumn(),
        rich.progress.MofNCompleteColumn(),
        rich.progress.TimeRemainingColumn(),
        rich.progress.TextColumn("left"),
        console=_err,
        transient=True,
        redirect_stdout=_out.is_terminal,
        refresh_per_second=4,
    )
    tasks: dict[str, rich.progress.TaskID] = {}

    def advance(task: str, done: int, total: int) -> None:
        _warnings.flush()
        if task not in tasks:
            tasks[task] = bars.add_task(_text(task).plain, total=total, completed=done)
        bars.update(tasks[task], completed=done, total=total)
        if done >= total:
            bars.remove_task(tasks.pop(task))

    with bars:
        yield advance


class _ProgressLog:
    def __init__(self) -> None:
        self._first: dict[str, int] = {}
        # Measure the rate from the first advance, so that start-up time does not count.
        self._moving: dict[str, tuple[float, int]] = {}
        self._printed = 0.0

    def __call__(self, task: str, done: int, total: int) -> None:
        now = time.monotonic()
        if task not in self._first:
            self._first[task], self._printed = done, now
            note(f"{task}: {done:,} of {total:,}")
        if done == self._first[task]:
            return
        began, head_start = self._moving.setdefault(task, (now, done))
        if head_start < done < total and now - self._printed >= LOG_EVERY_SECONDS:
            left = (now - began) / (done - head_start) * (total - done)
            note(f"{task}: {done:,} of {total:,}, {timedelta(seconds=round(left))} left")
            self._printed = now


def _text(text: str, style: str = "") -> Text:
    return Text(_CONTROL_CODES.sub("?", text), style)
