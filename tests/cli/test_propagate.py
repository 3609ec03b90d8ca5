"""`regpose propagate` with the real engine, in real processes that are stopped in every way."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time

import pytest
from click.testing import CliRunner

from regpose_adapters import propagate_project
from regpose_cli.main import main
from tests.runs import assert_same, make_project, stored
from tests.support import REPOSITORY, need_module

FRAMES = 110
PATIENCE = 300  # Seconds; reached only when something hangs.

posix_only = pytest.mark.skipif(
    os.name != "posix", reason="uses POSIX signals, limits or process ids"
)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    """A project that was run to its end in this process, and what the command printed."""
    folder = tmp_path_factory.mktemp("unbroken")
    path = make_project(folder, FRAMES, (128, 96), backbone=None, training_steps=300, scale=1)
    result = CliRunner().invoke(main, ["propagate", str(path)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return path, result.stdout


@pytest.fixture
def project(unbroken, tmp_path):
    """A copy that has the fitted model, and no tracks."""
    source, untracked = unbroken[0].parent, shutil.ignore_patterns("tracks")
    return shutil.copytree(source, tmp_path / "project", ignore=untracked) / "project.yaml"


@pytest.fixture
def start(tmp_path):
    """Starts `python -m ...`; whatever is still running when the test ends is killed."""
    processes = []

    def start(module, *arguments, **options):
        log = tmp_path / f"process{len(processes)}.log"
        environment = os.environ | {"STALLED": str(tmp_path / "stalled")}
        with log.open("w") as out:
            process = subprocess.Popen(
                [sys.executable, "-m", module, *map(str, arguments)],
                cwd=REPOSITORY,
                env=environment,
                stdout=out,
                stderr=out,
                **options,
            )
        process.printed = log.read_text
        processes.append(process)
        return process

    yield start
    for process in processes:
        process.kill()
        process.wait()


def wait_until(condition, process):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline, process.printed()
        time.sleep(0.1)


def stalled_process(project, run):
    """The id of the process that `tests.stalling` has stopped between two recordings."""
    flag = project.parents[1] / "stalled"
    wait_until(lambda: flag.exists() and flag.read_text(), run)
    return int(flag.read_text())


def assert_tracks_equal(project, unbroken):
    for name in ("mouse", "day2"):
        assert_same(stored(project, name), stored(unbroken[0], name))


def resume(project):
    """Runs to the end, and returns how many frames were found done at the start."""
    counts = []
    report = propagate_project(project, progress=lambda task, done, total: counts.append(done))
    assert not report.fitted and not report.problems
    return counts[0]


def test_the_summary_says_what_was_chosen_where_results_are_and_what_is_next(unbroken):
    path, printed = unbroken
    doubtful = stored(path, "day2").doubtful.any((1, 2)).sum()
    assert re.search(rf"day2 +{FRAMES} frames, {doubtful} doubtful", printed)
    for words in ("Chosen from the labels", str(path.parent / "results"), f"regpose review {path}"):
        assert words in printed


def test_a_run_with_nothing_to_do_does_not_import_torch(unbroken):
    command = [sys.executable, "-X", "importtime", "-m", "regpose_cli", "propagate", unbroken[0]]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "Nothing new to track" in done.stdout
    assert "h5py" in imported and "torch" not in imported


def test_a_missing_video_fails_the_command_after_the_summary(unbroken, tmp_path):
    folder = shutil.copytree(unbroken[0].parent, tmp_path / "copy")
    (folder / "day2.mp4").unlink()
    result = CliRunner().invoke(main, ["propagate", str(folder / "project.yaml")])
    assert result.exit_code == 1
    assert f"{FRAMES} frames" in result.stdout and "day2.mp4" in result.stderr


def test_a_killed_run_frees_its_lock_and_resumes_to_the_same_tracks(project, unbroken, start):
    run = start("tests.stalling", "propagate", project)
    stalled_process(project, run)
    second = CliRunner().invoke(main, ["propagate", str(project)])
    assert second.exit_code == 1 and "Another run" in second.output
    run.kill()
    run.wait()
    assert resume(project) == 0  # `mouse` is whole, and is not counted.
    assert_tracks_equal(project, unbroken)


@posix_only
def test_ctrl_c_ends_quietly_and_resumes_to_the_same_tracks(project, unbroken, start):
    def listen():  # A test run in the background ignores Ctrl-C, and so would its children.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    run = start("tests.stalling", "propagate", project, preexec_fn=listen)
    stalled_process(project, run)
    run.send_signal(signal.SIGINT)
    assert run.wait(PATIENCE) == 130
    assert "same command again" in run.printed() and "Traceback" not in run.printed()
    assert stored(project, "mouse") is not None and resume(project) == 0
    assert_tracks_equal(project, unbroken)


@posix_only
def test_a_full_disk_gets_one_message_and_resumes_to_the_same_tracks(project, unbroken, start):
    import resource

    propagate_project(project, frames=range(1))
    room = min(path.stat().st_size for path in unbroken[0].parent.glob("results/tracks/*")) - 1

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    run = start("regpose_cli", "propagate", project, preexec_fn=limit_file_size)
    assert run.wait(PATIENCE) == 1
    assert run.printed().count("Error: ") == 1 and "Make room" in run.printed()
    assert "Traceback" not in run.printed() and not list(project.parent.rglob("*.unfinished"))
    assert resume(project) > 0
    assert_tracks_equal(project, unbroken)


def test_local_workers_give_the_same_tracks(project, unbroken, start):
    need_module("distributed")
    run = start("regpose_cli", "propagate", project, "--workers", 2)
    assert run.wait(PATIENCE) == 0, run.printed()
    # Three labels are too few for the second video, which is all that may be said.
    assert not re.search("Traceback|Warning(?!: day2 is unlike)", run.printed())
    assert_tracks_equal(project, unbroken)


@posix_only
def test_a_cluster_that_loses_a_worker_gives_the_same_tracks(project, unbroken, start, tmp_path):
    need_module("distributed")
    private = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    card = tmp_path / "scheduler.json"
    scheduler = start("dask", "scheduler", *private, "--port", 0, "--scheduler-file", card)
    wait_until(lambda: card.exists() and card.read_text().rstrip().endswith("}"), scheduler)
    address = json.loads(card.read_text())["address"]
    worker = ("dask", "worker", address, *private, "--no-nanny", "--nthreads", 1)
    worker += ("--local-directory", tmp_path, "--preload", "tests.stalling")
    workers = {process.pid: process for process in (start(*worker), start(*worker))}
    for process in workers.values():
        wait_until(lambda process=process: "Registered to" in process.printed(), process)

    run = start("regpose_cli", "propagate", project, "--scheduler", address)
    workers[stalled_process(project, run)].kill()

    assert run.wait(PATIENCE) == 0, run.printed()
    assert_tracks_equal(project, unbroken)


def test_a_scheduler_that_does_not_answer_is_refused(project):
    dask = need_module("dask")
    with socket.socket() as unused, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        result = CliRunner().invoke(main, ["propagate", str(project), "--scheduler", address])
    assert result.exit_code == 1 and f"No Dask scheduler answers at {address}" in result.output
