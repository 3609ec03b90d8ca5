"""How many threads tracking uses."""

from collections.abc import Iterator
from contextlib import contextmanager

import cv2

from regpose.methods.pose.model import GroupModel


@contextmanager
def one_thread_for_student(model: GroupModel) -> Iterator[None]:
    """Give OpenCV one thread. The student's crops are too small for more, which slow decoding."""
    threads = cv2.getNumThreads()
    if not model.has_student_on_cpu:
        yield
        return
    cv2.setNumThreads(1)
    try:
        yield
    finally:
        cv2.setNumThreads(threads)
