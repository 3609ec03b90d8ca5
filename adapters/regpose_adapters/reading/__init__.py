"""Readers for every label format, behind `read_labels`.

Each is imported when it is needed, since some bring in slow libraries.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from regpose import Recording, Settings
from regpose_adapters.dataset import Dataset


def read_labels(
    path: str | Path,
    *,
    videos: Sequence[Recording] = (),
    search_paths: Sequence[Path] = (),
    blanks: Literal["hidden", "unknown"] = "hidden",
    output: Path | None = None,
    settings: Settings | None = None,
) -> Dataset:
    """The labels and predictions in a file or a project folder, with the recordings they are on.

    The videos that the labels name are sought where they say, then among `videos`, then by name
    under the labels' folder and `search_paths`, though never under `output`. A recording that is
    not found keeps its points, on frames that cannot be read. `settings` give the frame and
    the unit of an SWC trace.
    """
    from regpose_adapters.reading.finder import Finder
    from regpose_adapters.reading.formats import label_file, read_file
    from regpose_adapters.reading.swc import is_swc, read_swc

    file = label_file(Path(path))
    finder = Finder(file.parent, search_paths, videos, output)
    return read_swc(file, finder, settings) if is_swc(file) else read_file(file, finder, blanks)
