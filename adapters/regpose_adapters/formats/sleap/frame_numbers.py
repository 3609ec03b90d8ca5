"""SLEAP's frame numbers in a video whose frames are unevenly spaced.

SLEAP shows frame N by asking OpenCV to seek, and OpenCV goes to the time N / rate. In such a video
that is not the Nth frame. Its networks read the video in order, so predictions need no translation.
"""

from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

from regpose import Tracks
from regpose.errors import warn
from regpose_adapters.io.reading.stills import on_new_frames
from regpose_adapters.media.base import reading
from regpose_adapters.media.video.frames import VideoFrames
from regpose_adapters.media.video.packets import open_container, packets

_CONVERT = "To be safe, label a copy with a constant rate: ffmpeg -i VIDEO -fps_mode cfr NEW.mp4"


def on_frames_shown(labels: Tracks, video: VideoFrames, source: Path) -> Tracks:
    """Return SLEAP's labels on the frames that it showed under their numbers."""
    if not (video.is_uneven and len(labels.frames)):
        return labels
    numbers, file = labels.frames.tolist(), video.files[0]
    with reading(file, "a video"):
        shown = _sought(file, numbers)
    problem = f"The frames of {file} are unevenly spaced, so SLEAP numbers them in its own way."
    if shown is None or len(set(shown)) < len(shown):
        warn(f"{problem} The labels of {source} may lie on the wrong frames. {_CONVERT}")
        return labels
    if moved := sum(a != b for a, b in zip(numbers, shown, strict=True)):
        warn(
            f"{problem} {moved} of the labelled frames of {source} are renumbered, to the frames "
            "that SLEAP shows after a jump. One that was reached by stepping may differ: check "
            f"them in `regpose review`. {_CONVERT}"
        )
    return on_new_frames(labels, range(len(shown)), shown)


def _sought(file: Path, numbers: Sequence[int]) -> list[int] | None:
    """The frame that OpenCV gives for each number; None if it fails for any."""
    with open_container(file) as container:
        tick = float(container.streams.video[0].time_base or 0)
        stamps = [p.dts if p.pts is None else p.pts for p in packets(container) if not p.is_discard]
    times = np.sort([stamp for stamp in stamps if stamp is not None]) * tick
    shown = []
    for number in numbers:
        capture = cv2.VideoCapture(str(file), cv2.CAP_FFMPEG)
        if number:
            capture.set(cv2.CAP_PROP_POS_FRAMES, number)
        found, seconds = capture.grab(), capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
        capture.release()
        if not found:
            return None
        shown.append(int(np.abs(times - times[0] - seconds).argmin()))
    return shown
