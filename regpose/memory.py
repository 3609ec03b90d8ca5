"""Giving freed memory back to the system."""

import ctypes
import platform


def release_freed_memory() -> None:
    """Call this between stages. glibc keeps what one thread has freed, and lends it to no other."""
    if platform.system() == "Linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
