"""The text of a new project.yaml, with comments that suit its method."""

import json
import re
from collections.abc import Mapping, Sequence

from regpose import Settings
from regpose.engine import method_of
from regpose_adapters.project.file import VERSION

_TEMPLATE = """\
# A regpose project. Paths are relative to this file.
version: {version}

# A DeepLabCut config.yaml or table, a SLEAP file, a ZephIR folder, COCO keypoints, a tidy CSV, or
# SWC traces. regpose only reads it. What you enter in `regpose review` is kept beside this file.
{labels}

# Recordings to track besides those the labels name: videos, TIFF or HDF5 stacks, image folders.
{videos}
{detections}
# Folders in which to look, by name, for videos that have moved.
# search_paths: [/data/videos]

# The settings to start from: behaviour, nuclei, worm-head, dendrite, worms, or a YAML file's path.
preset: {preset}

# Sizes and stiffness are estimated from the data, so most projects need nothing here.
settings:
{settings}
{study}# The folder for results, which can always be computed again.
output: results
"""
_DETECTIONS = """
# Your own detector's points, as a table of frame, x, y and perhaps z. They need no `videos`.
{}
"""
_STUDY = """\
# For `regpose measure`: a spreadsheet with the columns video, subject and group, and when the
# trials start and end. Draw the arena and its zones under Arena in `regpose review`.
# study: {sheet: animals.xlsx, start: 0, duration: 10 min}

"""
_PROPOSAL = "# These files seem to continue one another. To join them, remove the # below."
_FOR_ANIMALS = """\
  # animals: 2                  # how many are in a recording that has no labels
  # crop: [0, 640, 0, 480]      # the arena, as x1, x2, y1, y2
  # ignore_frames: [0-120]      # frames to leave untracked
  # blanks: unknown             # a blank label means "not labelled yet" rather than "hidden"
"""
_FOR_MICROSCOPY = """\
  # channel: 0                  # the one to track, counted from 0
  # voxel_size: [0.4, 0.4, 1.5] # x, y and z in micrometres, where the file does not say
  # crop: [0, 640, 0, 480]      # the part to track, as x1, x2, y1, y2
  # ignore_frames: [0-120]      # frames to leave untracked
"""


def project_text(
    labels: str | None,
    videos: Sequence[str],
    detections: str | None,
    preset: str,
    settings: Settings,
    axes: str | None,
    series: Mapping[str, Sequence[str]] | None = None,
    join: bool = False,
) -> str:
    """Return the file. `series` are commented out, unless they are to be joined."""
    joined = {part for parts in (series or {}).values() for part in parts if join}
    listed = "".join(f"\n  - {_quote(video)}" for video in videos if video not in joined)
    for name, parts in (series or {}).items():
        lines = [f"- name: {_quote(name)}", "  parts:", *(f"    - {_quote(x)}" for x in parts)]
        listed += "" if join else f"\n  {_PROPOSAL}"
        listed += "".join(f"\n  {'' if join else '# '}{line}" for line in lines)
    table = f"detections: {_quote(detections)}" if detections else "# detections: spots.csv"
    of_animals = method_of(settings).target == "animals"
    of_cells = method_of(settings).target == "cells"
    given = f"  axes: {settings.axes}\n" if axes else ""
    return _TEMPLATE.format(
        version=VERSION,
        labels=f"labels: {_quote(labels)}" if labels else "# labels: config.yaml",
        videos=f"videos:{listed}" if listed else '# videos: [day1.mp4, "day2/*.avi"]',
        detections=_DETECTIONS.format(table) if detections or of_cells else "",
        preset=_quote(preset),
        study=_STUDY if of_animals else "",
        settings=given + (_FOR_ANIMALS if of_animals else _FOR_MICROSCOPY),
    )


def _quote(text: str) -> str:
    plain = re.fullmatch(r"[\w./][\w./-]*", text) and text.lower() != "null"
    return text if plain else json.dumps(text, ensure_ascii=False)
