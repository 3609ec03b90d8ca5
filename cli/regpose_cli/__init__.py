"""The `regpose` command."""

import os

# Before NumPy loads. Our matrices are small, and OpenBLAS's waiting threads only slow the work.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
