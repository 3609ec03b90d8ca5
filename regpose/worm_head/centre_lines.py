"""Each volume's centre line: from the behaviour video where there is one, else from its cells."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from regpose.discovery import Work
from regpose.errors import warn
from regpose.frames import Frames, Recording
from regpose.geometry import Floats
from regpose.settings import Settings
from regpose.worm_head.batches import Arrays, each_volume
from regpose.worm_head.behaviour import alignment, line_on_body
from regpose.worm_head.clouds import Cloud
from regpose.worm_head.lines import Line, axis_among, line_among


def centre_lines(
    recording: Recording,
    settings: Settings,
    frames: Sequence[int],
    clouds: Sequence[Cloud],
    scale: Floats,
    work: Work,
) -> tuple[list[Line], str]:
    """The lines, and where they came from in the user's terms."""
    if not settings.straighten:
        return [axis_among(cloud.points) for cloud in clouds], "not used"
    lines = [line_among(cloud.points, cloud.weights) for cloud in clouds]
    if (film := recording.behaviour) is None:
        return lines, "from the cells"
    middles = ((np.array(frames) + 0.5) * len(film) / len(recording.frames)).astype(int)
    step = partial(_follow_body, film, alignment(recording, settings) * scale[:2])
    items = list(zip(middles.tolist(), lines, strict=True))
    results = list(each_volume(work, "Finding centre lines", step, items))
    on_body = sum(bool(each["on_body"][0]) for each in results)
    if on_body < len(lines) / 2:
        warn(
            f"{recording.name}: in {len(lines) - on_body} of {len(lines)} volumes the behaviour "
            "video shows no animal where the cells are, so the cells gave the centre line. Check "
            "the setting `behaviour_landmarks`, and that both recordings span the same time."
        )
    source = f"from the behaviour video in {on_body} of {len(lines)} volumes"
    return [Line.from_array(each["line"]) for each in results], source


def _follow_body(film: Frames, to_volume: Floats, frame: int, guess: Line) -> Arrays:
    (image,) = film.read([frame])
    line = line_on_body(image, guess, to_volume)
    return {"line": (line or guess).to_array(), "on_body": np.array([line is not None])}
