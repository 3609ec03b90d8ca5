import errno
import io
import subprocess
import sys

import click
import pytest
from click.testing import CliRunner
from rich.console import Console

from regpose.errors import RegposeError, warn
from regpose_cli import console, simulate
from regpose_cli.main import COMMANDS, main


@pytest.fixture
def run(monkeypatch):
    """Runs a function as if it were a command."""

    def run(function):
        monkeypatch.setattr(simulate, "command", click.Command("simulate", callback=function))
        return CliRunner().invoke(main, ["simulate"], catch_exceptions=False)

    return run


def raising(error):
    def function():
        raise error

    return function


def test_help_lists_every_command_and_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "regpose_cli", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert all(f"\n  {name} " in done.stdout for name in COMMANDS)
    assert "click" in imported and not imported & {"torch", "pandas", "av", "sleap_io", "numba"}


def test_a_misspelt_command_gets_the_nearest():
    result = CliRunner().invoke(main, ["propgate"])
    assert result.exit_code == 2 and "Did you mean 'propagate'?" in result.output


@pytest.mark.parametrize("text", ["9:3", "5", "a:b", "-1:4", "0:0"])
def test_a_range_that_names_no_frames_is_refused(text):
    result = CliRunner().invoke(main, ["propagate", "project.yaml", f"--frames={text}"])
    assert result.exit_code == 2 and "A:B" in result.output


def test_an_error_is_one_message_in_which_names_stay_text(run):
    result = run(raising(RegposeError("No keypoint '[red]paw\x1b[2J'.")))
    assert (result.exit_code, result.stderr) == (1, "Error: No keypoint '[red]paw?[2J'.\n")


def test_a_failure_of_the_system_names_the_file_and_a_remedy(run):
    result = run(raising(OSError(errno.ENOSPC, "No space left on device", "out.csv")))
    assert result.exit_code == 1
    assert result.stderr.startswith("Error: out.csv: No space left on device. Free some space")


def test_a_warning_is_printed_plainly_and_once(run):
    result = run(lambda: [warn("Mind this.") for _ in range(3)])
    assert (result.exit_code, result.stderr) == (0, "Warning: Mind this.\n")


def test_a_log_gets_the_time_left_from_the_pace_after_start_up(capsys, monkeypatch):
    with console.progress_bars() as progress:
        for seconds, done in ((0, 500), (40, 510), (94, 600), (95, 601)):
            monkeypatch.setattr(console.time, "monotonic", lambda now=seconds: now)
            progress("Tracking", done, 1000)
    lines = capsys.readouterr().err.splitlines()
    assert lines == ["Tracking: 500 of 1,000", "Tracking: 600 of 1,000, 0:04:00 left"]


def test_a_terminal_gets_a_bar(monkeypatch):
    screen = io.StringIO()
    terminal = Console(file=screen, force_terminal=True, force_interactive=True, _environ={})
    monkeypatch.setattr(console, "_err", terminal)
    with console.progress_bars() as progress:
        progress("Tracking [day1]", 30, 100)
    assert all(words in screen.getvalue() for words in ("Tracking [day1]", "30/100", "left"))
