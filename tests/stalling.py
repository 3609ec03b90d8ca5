"""The real engine, made to hang in the middle of a stretch so that a test can kill it there.

Run as a program it is the `regpose` command; a Dask worker takes it as `--preload`. Only the first
process to get there hangs: it writes its id to the file that $STALLED names.
"""

import os
import time
from contextlib import suppress
from pathlib import Path

from regpose import propagation
from regpose_adapters.running import units


def stall_mid_stretch():
    real = propagation.track_stretch

    def track_stretch(model, recording, stretch, done=None):
        for piece in real(model, recording, stretch, done):
            yield piece  # The unit asks for another only if its stretch is unfinished.
            with suppress(FileExistsError):
                with Path(os.environ["STALLED"]).open("x") as flag:
                    flag.write(str(os.getpid()))
                time.sleep(300)

    propagation.track_stretch = track_stretch
    units.SAVE_EVERY_SECONDS = 0


def dask_setup(worker):
    stall_mid_stretch()


if __name__ == "__main__":
    from regpose_cli.main import main

    stall_mid_stretch()
    main()
