"""How the commands' memory is allocated. A library leaves that to the program that uses it."""

import ctypes
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # the numbers of glibc's options
_KEPT_BYTES, _LARGEST_REUSED_BYTES = 2**26, 2**24


def keep_freed_memory() -> None:
    """Let glibc reuse freed frames and tensors, which it would else get anew from the kernel."""
    if platform.system() == "Linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_TRIM_THRESHOLD, _KEPT_BYTES)
        mallopt(_MMAP_THRESHOLD, _LARGEST_REUSED_BYTES)
