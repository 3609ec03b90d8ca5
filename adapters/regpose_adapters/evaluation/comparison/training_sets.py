"""DeepLabCut projects to train on, written as `regpose export --to dlc` writes them."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from regpose import Tracks
from regpose.progress import no_progress
from regpose_adapters.evaluation.splits import Split
from regpose_adapters.formats.dlc import write_project as project
from regpose_adapters.formats.registry import Options
from regpose_adapters.io.dataset import Dataset
from regpose_adapters.io.sources import read_sources
from regpose_adapters.io.writing.clips import make_clip, predictions
from regpose_adapters.io.writing.job import Job


def write_training_set(
    folder: Path, dataset: Dataset, split: Split, pool: Mapping[str, Tracks], options: Options
) -> int:
    """The split's labels and confident frames of the pool. Returns how many of those it holds."""
    if not (folder / "config.yaml").exists():
        skeleton = next(r.labels.skeleton for r in split.recordings if r.labels is not None)
        given = replace(dataset, skeleton=skeleton, recordings=split.recordings, predictions=pool)
        clips = [make_clip(given, r, predictions(given, r.name)) for r in split.recordings]
        options = replace(options, overwrite=True, scorer="regpose")
        project.write(
            Job([c for c in clips if c], dataset.origin, [], folder, options, no_progress)
        )
    return sum(record.source == "tracked" for record in read_sources(folder).frames)
