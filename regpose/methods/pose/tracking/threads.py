"""How many threads tracking uses."""

from collections.abc import Iterator
from contextlib import contextmanager

import cv2
import torch

from regpose.methods.pose.model import GroupModel


@contextmanager
def one_thread_for_student(model: GroupModel) -> Iterator[None]:
    """Use one thread. The student's tensors are too small for more, which slow the decoder."""
    detector, threads = model.keypoint_detector, (torch.get_num_threads(), cv2.getNumThreads())
    if detector is None or not (detector.is_small and detector.is_on_cpu):
        yield
        return
    torch.set_num_threads(1)
    cv2.setNumThreads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads[0])
        cv2.setNumThreads(threads[1])
