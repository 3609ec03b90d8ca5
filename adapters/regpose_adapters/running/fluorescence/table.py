"""The traces as a CSV with one row for each trace and frame."""

from pathlib import Path

import numpy as np

from regpose.imaging.geometry import Floats
from regpose.traces.measuring import Traces
from regpose_adapters.io.spreadsheet import name_cell


def write_table(path: Path, video: str, traces: Traces, times: Floats | None) -> None:
    columns = traces.columns | {"confidence": traces.confidence}
    names = [",".join(map(name_cell, pair)) for pair in traces.names]
    header = ["video", "frame", "time_s", "individual", "keypoint", *columns, "doubtful"]
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(header) + "\n")
        for row, frame in enumerate(traces.frames.tolist()):
            seconds = "" if times is None else round(float(times[frame]), 6)
            start = f"{name_cell(video)},{frame},{seconds}"
            values = np.column_stack([column[row] for column in columns.values()]).tolist()
            for name, numbers, doubtful in zip(names, values, traces.doubtful[row], strict=True):
                cells = ",".join(f"{number:.6g}" for number in numbers).replace("nan", "")
                file.write(f"{start},{name},{cells},{doubtful}\n")
