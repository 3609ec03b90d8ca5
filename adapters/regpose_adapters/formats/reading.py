"""Readers for every label format, behind `read_labels`.

Each is imported when it is needed, since some bring in slow libraries.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from regpose import Recording, Settings
from regpose_adapters.io.dataset import Dataset


def read_labels(
    path: str | Path,
    *,
    videos: Sequence[Recording] = (),
    search_paths: Sequence[Path] = (),
    blanks: Literal["hidden", "unknown"] = "hidden",
    output: Path | None = None,
    settings: Settings | None = None,
) -> Dataset:
    """Read the labels and predictions of any supported tool.

    Parameters
    ----------
    path : str or Path
        A label file, or a project's folder.
    videos : sequence of Recording, optional
        Recordings to use for the videos that the labels name.
    search_paths : sequence of Path, optional
        Folders in which to look for videos that have moved, besides the labels' own.
    blanks : {"hidden", "unknown"}
        What a blank in a labelled frame means.
    output : Path, optional
        A folder that is never searched.
    settings : Settings, optional
        Gives the frame and the unit of an SWC file.

    Returns
    -------
    Dataset
        Its ``recordings`` hold the labels, and its ``predictions`` are by recording name. A
        recording that is not found keeps its points, on frames that cannot be read.
    """
    from regpose_adapters.formats.detection import label_file, read_file
    from regpose_adapters.formats.swc.read import is_swc, read_swc
    from regpose_adapters.io.reading.locator import MediaLocator

    file = label_file(Path(path))
    locator = MediaLocator(file.parent, search_paths, videos, output)
    return read_swc(file, locator, settings) if is_swc(file) else read_file(file, locator, blanks)
