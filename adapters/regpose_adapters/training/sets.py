"""Training sets, written as `regpose export` writes them, with a test split of people's labels."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from regpose import Tracks
from regpose.progress import no_progress
from regpose_adapters.evaluation.splits import Split
from regpose_adapters.formats.dlc import write_project
from regpose_adapters.formats.tidy import write as tidy
from regpose_adapters.io.dataset import Dataset
from regpose_adapters.io.writing.clips import Clip, make_clip, predictions
from regpose_adapters.io.writing.job import Job
from regpose_adapters.io.writing.options import Options
from regpose_adapters.io.writing.training import training_set

SLEAP_TRAIN, SLEAP_TEST = "train.pkg.slp", "test.pkg.slp"

_TEST_IMAGES, _VERSION = "regpose-test-images.json", 1


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """A split's labels and `added` tracked frames. If `tested`, its truth is the test set."""

    dataset: Dataset
    split: Split
    """Its labels are trained on."""
    added: Mapping[str, Tracks]
    """By recording: tracked frames that are trained on too."""
    tested: bool = False
    """Whether the split's truth is written as the tool's own test split."""

    @property
    def added_count(self) -> int:
        """The number of added frames."""
        return sum(len(tracks.frames) for tracks in self.added.values())

    def with_chosen(self, count: int, min_confidence: float | None) -> "TrainingSet":
        """Keep those of the added frames that `regpose export --add-tracked` would choose."""
        options = Options(add_tracked=count, min_confidence=min_confidence)
        frames = training_set(self._job(Path(), self.split, self.added, options))
        chosen = {c.name: t.take(np.flatnonzero(~t.given.any((1, 2)))) for c, t in frames.items()}
        return replace(self, added={name: t for name, t in chosen.items() if len(t.frames)})

    def write_dlc(self, folder: Path) -> None:
        """Write the set as a DeepLabCut project, unless the folder holds one already."""
        if (folder / "config.yaml").exists():
            return
        job = self._job(folder, self._with_truth if self.tested else self.split, self.added)
        with write_project.new_project(job) as (staged, columns):
            frames = training_set(job)
            extracts = write_project.extracts_of(job, frames)
            write_project.write_labels(job, staged, columns, extracts)
            write_project.write_project_config(job, staged, columns, extracts)
            held = [
                f"{images.folder}/{name}"
                for clip, images in zip(frames, extracts, strict=True)
                if self.tested and (truth := self.split.truth.get(clip.name)) is not None
                for name in np.array(images.names)[np.isin(frames[clip].frames, truth.frames)]
            ]
            (staged / _TEST_IMAGES).write_text(json.dumps({"version": _VERSION, "images": held}))

    def write_sleap(self, folder: Path) -> None:
        """Write the set as SLEAP training and test files, unless they are there already."""
        from regpose_adapters.formats.sleap import write_labels

        if (folder / SLEAP_TRAIN).exists():
            return
        folder.mkdir(parents=True, exist_ok=True)
        if self.tested:
            held = (replace(r, labels=self.split.truth.get(r.name)) for r in self.split.recordings)
            write_labels.write(self._job(folder / SLEAP_TEST, Split(tuple(held), {}), {}))
        write_labels.write(self._job(folder / SLEAP_TRAIN, self.split, self.added))

    def write_predictions(self, tracks: Mapping[str, Tracks], path: Path) -> None:
        """A network's predictions on these recordings, as a tidy CSV."""
        bare = tuple(replace(r, labels=None) for r in self.split.recordings)
        first = next(iter(tracks.values()))
        given = Dataset(first.skeleton, first.individuals, bare, tracks, origin=self.dataset.origin)
        tidy.write(Job(_clips(given), given.origin, [], path, Options(overwrite=True), no_progress))

    @property
    def _with_truth(self) -> Split:
        recordings = []
        for recording in self.split.recordings:
            parts = [t for t in (recording.labels, self.split.truth.get(recording.name)) if t]
            recordings.append(replace(recording, labels=Tracks.joined(parts) if parts else None))
        return Split(tuple(recordings), {})

    def _job(
        self, out: Path, split: Split, added: Mapping[str, Tracks], options: Options | None = None
    ) -> Job:
        """With no options, every added frame is written."""
        options = options or Options(
            overwrite=True,
            scorer="regpose",
            add_tracked=sum(len(tracks.frames) for tracks in added.values()),
            min_confidence=0,
            to_check=0,
        )
        skeleton = next(r.labels.skeleton for r in split.recordings if r.labels is not None)
        given = replace(
            self.dataset, skeleton=skeleton, recordings=split.recordings, predictions=added
        )
        return Job(_clips(given), given.origin, [], out, options, no_progress)


def _clips(dataset: Dataset) -> list[Clip]:
    clips = (make_clip(dataset, r, predictions(dataset, r.name)) for r in dataset.recordings)
    return [clip for clip in clips if clip and len(clip.frames)]


def read_test_images(project: Path) -> set[str]:
    """The test split of a DeepLabCut project that was written here, as FOLDER/IMAGE."""
    return set(json.loads((project / _TEST_IMAGES).read_text())["images"])
