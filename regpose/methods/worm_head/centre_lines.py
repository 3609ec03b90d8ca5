"""Each volume's centre line: from the behaviour video where there is one, else from its cells."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from regpose.core.frames import Recording
from regpose.core.geometry import Floats
from regpose.errors import warn
from regpose.interface.executor import Executor
from regpose.interface.serialization import Arrays
from regpose.methods.worm_head.batches import each_volume
from regpose.methods.worm_head.behaviour import alignment, line_on_body
from regpose.methods.worm_head.clouds import Cloud
from regpose.methods.worm_head.lines import Line, axis_among, line_among
from regpose.settings import Settings


def centre_lines(
    recording: Recording,
    settings: Settings,
    frames: Sequence[int],
    clouds: Sequence[Cloud],
    scale: Floats,
    executor: Executor,
) -> tuple[list[Line], str]:
    """The lines, and where they came from in the user's terms."""
    step = partial(centre_line, replace(recording, detections=None), settings, scale)
    items = list(zip(frames, clouds, strict=True))
    results = list(each_volume(executor, "Finding centre lines", step, items))
    lines = [Line.from_array(each["line"]) for each in results]
    if not settings.straighten or recording.behaviour is None:
        return lines, "from the cells" if settings.straighten else "not used"
    on_body = sum(bool(each["on_body"][0]) for each in results)
    if on_body < len(lines) / 2:
        warn(
            f"{recording.name}: in {len(lines) - on_body} of {len(lines)} volumes the behaviour "
            "video shows no animal where the cells are, so the cells gave the centre line. Check "
            "the setting `behaviour_landmarks`, and that both recordings span the same time."
        )
    return lines, f"from the behaviour video in {on_body} of {len(lines)} volumes"


def centre_line(
    recording: Recording, settings: Settings, scale: Floats, frame: int, cloud: Cloud
) -> Arrays:
    """One volume's line, and whether the behaviour video gave it."""
    on_body, video = None, recording.behaviour
    if not settings.straighten:
        line = axis_among(cloud.points)
    else:
        line = line_among(cloud.points, cloud.weights)
        if video is not None:
            (image,) = video.read([int((frame + 0.5) * len(video) / len(recording.frames))])
            on_body = line_on_body(image, line, alignment(recording, settings) * scale[:2])
    return {"line": (on_body or line).to_array(), "on_body": np.array([on_body is not None])}
