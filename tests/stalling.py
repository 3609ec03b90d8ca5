"""The real engine, made to hang in the middle of a segment so that a test can kill it there.

Run as a program it is the `regpose` command; a Dask worker takes it as `--preload`. Only the first
process to get there hangs: it writes its id to the file that $STALLED names.
"""

import os
import time
from contextlib import suppress
from pathlib import Path

from regpose.methods.pose import method
from regpose_adapters.running import units


def stall_mid_segment():
    real = method.track_segment

    def track_segment(model, recording, segment, done=None):
        for chunk in real(model, recording, segment, done):
            yield chunk  # The unit asks for another only if its segment is unfinished.
            with suppress(FileExistsError):
                with Path(os.environ["STALLED"]).open("x") as flag:
                    flag.write(str(os.getpid()))
                time.sleep(300)

    method.track_segment = track_segment
    units.SAVE_EVERY_SECONDS = 0


def dask_setup(worker):
    stall_mid_segment()


if __name__ == "__main__":
    from regpose_cli.main import main

    stall_mid_segment()
    main()
