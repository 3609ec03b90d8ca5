"""The `regpose` command."""

import gc
import os

# Before NumPy loads. Our matrices are small, and OpenBLAS's waiting threads only slow the work.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Searching the libraries' many objects for garbage, while they load, would take seconds.
gc.set_threshold(300_000)
