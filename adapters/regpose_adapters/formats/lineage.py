"""Cell divisions as a CSV, with a row for each cell and each track that follows it."""

import numpy as np

from regpose.postprocessing.lineage import lineage_of
from regpose_adapters.io.spreadsheet import name_cell
from regpose_adapters.io.staging import staged_file
from regpose_adapters.io.writing.job import ExportReport, Job

HEADER = "video,cell,parent,generation,first_frame,last_frame,individual,keypoint"


def write(job: Job) -> ExportReport:
    """Write the lineage of all recordings into one CSV."""
    clips, lines = job.clips_with_points, [HEADER]
    for clip in clips:
        tracks = clip.tracks()
        names = [
            f"{name_cell(tracks.individuals[animal])},{name_cell(tracks.skeleton.keypoints[point])}"
            for animal, point in np.argwhere(tracks.owned)
        ]
        cells = lineage_of(tracks, clip.recording.frames.voxel_size)
        for number, cell in enumerate(cells, 1):
            parent = "" if cell.parent is None else cell.parent + 1
            first, last = tracks.frames[[cell.rows[0], cell.rows[-1]]]
            start = f"{name_cell(clip.name)},{number},{parent},{cell.generation},{first},{last}"
            lines += [f"{start},{names[track]}" for track in cell.tracks]
    with staged_file(job.out, job.options.overwrite, job.sources) as path:
        path.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="")
    return ExportReport(job.out, len(clips), sum(len(clip.frames) for clip in clips))
