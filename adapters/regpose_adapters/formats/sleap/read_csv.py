"""SLEAP's analysis CSV: a row for each instance, with NODE.x, NODE.y and NODE.score columns."""

import numpy as np

from regpose import RegposeError
from regpose_adapters.formats.sleap.read_videos import video_of_analysis
from regpose_adapters.io.dataset import Dataset, Origin
from regpose_adapters.io.reading.assembly import assemble, video_part
from regpose_adapters.io.reading.identities import LabelledPose, name_animals, tracks_of_poses
from regpose_adapters.io.reading.locator import MediaLocator
from regpose_adapters.io.reading.numbers import decimals, frame_numbers
from regpose_adapters.io.reading.points import named_skeleton
from regpose_adapters.io.reading.rows import Row, Sheet, heading


def is_analysis_header(row: Row) -> bool:
    """Whether this row is the header of a SLEAP analysis CSV."""
    cells = [heading(cell) for cell in row]
    return "frame_idx" in cells and any(cell.endswith(".x") for cell in cells)


def read_analysis_csv(sheet: Sheet, header: int, locator: MediaLocator) -> Dataset:
    """Read a SLEAP analysis CSV whose header is the row numbered `header`."""
    titles = [cell.strip() for cell in sheet.rows[header]]
    columns, body = {heading(title): at for at, title in enumerate(titles)}, sheet.below(header)
    if len(columns) < len(list(filter(None, titles))):
        raise RegposeError(
            f"{sheet.where(header)}: two columns have one name. Rename or remove one."
        )
    nodes = [title[:-2] for title in titles if heading(title).endswith(".x")]
    skeleton = named_skeleton(sheet.where(header), nodes)

    def cells(title: str) -> list[str]:
        at = columns.get(heading(title))
        if at is None and title.endswith(".y"):
            raise RegposeError(f"{sheet.where(header)} has no column '{title}'. Export it again.")
        return ["" if at is None else row[at] for row in body.rows]

    def numbers(title: str) -> np.ndarray:
        return decimals(cells(title), sheet.separator, lambda row: f"{body.where(row)}, {title}")

    values = np.array(
        [[numbers(f"{node}.{kind}") for kind in ("x", "y", "score")] for node in nodes]
    )
    frames = frame_numbers(cells("frame_idx"), body.where).tolist()
    poses = [
        LabelledPose(frame, track.strip() or None, points[:, :2], points[:, 2])
        for frame, track, points in zip(
            frames, cells("track"), values.transpose(2, 0, 1), strict=True
        )
    ]
    individuals = name_animals([poses], (), sheet.path)
    tracks = tracks_of_poses(poses, skeleton, individuals, sheet.path)
    name = video_of_analysis(sheet.path)
    part = video_part(name, name, locator.videos_called(name), [tracks], locator)
    return assemble([part], skeleton, individuals, Origin("sleap-analysis", sheet.path))
