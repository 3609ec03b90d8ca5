"""The real engine, made to hang when it comes to the recording `day2`, so that a test can kill it.

Run as a program it is the `regpose` command; a Dask worker takes it as `--preload`. Only the first
process to get there hangs: it writes its id to the file that $STALLED names.
"""

import os
import time
from contextlib import suppress
from pathlib import Path

from regpose.methods.pose import method


def stall_at_day2():
    real = method.track_segment

    def track_segment(model, recording, segment, done=None):
        if recording.name == "day2":
            with suppress(FileExistsError):
                with Path(os.environ["STALLED"]).open("x") as flag:
                    flag.write(str(os.getpid()))
                time.sleep(300)
        yield from real(model, recording, segment, done)

    method.track_segment = track_segment


def dask_setup(worker):
    stall_at_day2()


if __name__ == "__main__":
    from regpose_cli.main import main

    stall_at_day2()
    main()
