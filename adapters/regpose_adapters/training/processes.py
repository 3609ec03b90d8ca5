"""Each tool runs in a process of its own, so that its peak memory is its own and is given back.

The child reads a pickled call on its standard input, and answers with pickled messages on its
standard output. Whatever a library prints goes to a log.
"""

import os
import pickle
import subprocess
import sys
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, TypeVar

from regpose.errors import RegposeError, RegposeWarning, warn
from regpose.progress import Progress

Value = TypeVar("Value")


def run_apart(
    work: Callable[[Progress], Value], title: str, log: Path, progress: Progress
) -> Value:
    """The result of `work`, with its progress, warnings and errors passed on under `title`."""
    log.parent.mkdir(parents=True, exist_ok=True)
    # -P keeps the working directory off the path: it may hold a folder called `deeplabcut`.
    command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
    environment = os.environ | {"PYTHONUTF8": "1", "MPLBACKEND": "agg"}
    environment.pop("SLURM_NTASKS", None)  # Or Lightning would take the job for a distributed run.
    with (
        log.open("ab") as stream,
        subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=stream, env=environment) as child,
    ):
        assert child.stdin and child.stdout
        try:
            with child.stdin:
                pickle.dump(work, child.stdin)
            return _answer(child.stdout, title, log, progress)
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            raise RegposeError(
                f"{title} ended without a word (exit code {child.wait()}), as it does when memory "
                f"runs out. Try a smaller --batch-size. Its log is {log}"
            ) from None
        finally:
            child.kill()


def _answer(messages: IO[bytes], title: str, log: Path, progress: Progress) -> Any:
    while True:
        match pickle.load(messages):
            case "progress", task, done, total:
                progress(f"{title}: {task[0].lower()}{task[1:]}", done, total)
            case "warning", text:
                warn(text)
            case "refusal", text:
                raise RegposeError(text)
            case "failure", text:
                raise RegposeError(f"{title} failed: {text}\nIts log is {log}")
            case "result", value:
                return value


def _serve() -> None:
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    def send(*message: Any) -> None:
        """Fails once the parent has gone, so that a killed run leaves no training behind."""
        sys.stdout.flush()
        pickle.dump(message, channel)
        channel.flush()

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if issubclass(category, RegposeWarning):
            send("warning", str(message))
        else:
            print(f"{category.__name__}: {message}", file=sys.stderr)

    warnings.showwarning = show
    try:
        work = pickle.load(sys.stdin.buffer)
        send("result", work(lambda *advance: send("progress", *advance)))
    except RegposeError as error:
        send("refusal", str(error))
    except Exception as error:
        traceback.print_exc()
        send("failure", f"{type(error).__name__}: {str(error).strip()[:300]}")


if __name__ == "__main__":
    _serve()
