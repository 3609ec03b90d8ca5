"""Aligning the volumes' centre lines in direction and in origin."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from regpose.core.geometry import Floats
from regpose.interface.executor import Executor
from regpose.interface.serialization import Arrays
from regpose.methods.worm_head.batches import each_volume
from regpose.methods.worm_head.clouds import Cloud, evenly
from regpose.methods.worm_head.lines import Line
from regpose.methods.worm_head.search import along_line
from regpose.methods.worm_head.thin_plate import deformation_fields

_CANDIDATES = 8


def orient_lines(
    clouds: Sequence[Cloud], lines: Sequence[Line], executor: Executor
) -> tuple[list[Line], Floats]:
    """Each line turned and slid to agree with one typical volume, and how well that registered."""
    volumes = list(zip(clouds, lines, strict=True))
    head = _typical_head([volumes[t] for t in evenly(range(len(volumes)), _CANDIDATES)])
    step = partial(_orient, head, deformation_fields(head.points))
    results = list(each_volume(executor, "Telling head from tail", step, volumes))
    scores = np.concatenate([each["score"] for each in results])
    return [Line.from_array(each["line"]) for each in results], scores


def _typical_head(volumes: Sequence[tuple[Cloud, Line]]) -> Cloud:
    """The volume, straightened, that registers best to the others."""
    heads = [cloud.at(line.straighten(cloud.points)) for cloud, line in volumes]

    def agreement(head: Cloud) -> float:
        fields = deformation_fields(head.points)
        return float(np.median([along_line(head, fields, *each)[1][0] for each in volumes]))

    return max(heads, key=agreement)


def _orient(head: Cloud, fields: Floats, cloud: Cloud, line: Line) -> Arrays:
    moved, scores = along_line(head, fields, cloud, line)
    along = line.straighten(moved[0])[:, 0]
    if np.cov(along, head.points[:, 0])[0, 1] < 0:
        line, along = line.reversed(), -along
    return {
        "line": line.shifted(float(np.mean(head.points[:, 0] - along))).to_array(),
        "score": scores[:1],
    }
