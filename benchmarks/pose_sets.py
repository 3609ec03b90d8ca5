"""The public pose data sets, each split into labels and withheld truth, and their scores.

DATA holds a folder for each set. docs/benchmarks.md says where they come from.
"""

import argparse
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import pdist

from regpose import Recording, Settings, Tracks, engine
from regpose_adapters import read_labels
from regpose_adapters.media.images import ImageFrames

# name: (label file, pixels within which a point is right, first frame that is scored)
PROJECTS = {
    "openfield": ("config.yaml", 5, 0),
    "mirror-mouse": ("CollectedData.csv", 10, 0),
    "flies": ("clip.slp", 5, 900),  # They stand still until then.
}
FIELD_SETS = ("dog", "treadmill", "bellycam", "bees")
SETS = (*FIELD_SETS, *PROJECTS)
VIDEOS = {"horse": 10, "reaching": 10, "fly-pair": 10, "homecage-pair": 5}
"""The videos that people labelled, and how many of those frames are given."""
PREDICTED_VIDEOS = ("mabe-triplet",)
"""Videos whose truth is a network's output, which nobody has proofread."""
ALL_SETS = (*SETS, *VIDEOS)

USUAL_REFERENCES = 10
_MOST_STILLS = 130
_SHARE_OF_SPAN, _LEAST_TOLERANCE_PX = 0.05, 3.0


@dataclass(frozen=True)
class Split:
    name: str
    phase: float
    references: int
    recordings: list[Recording]  # with only the labels that are given
    withheld: list[Tracks]  # for each recording
    tolerance_px: float

    def settings(self, **changes) -> Settings:
        return Settings(tolerance_px=2 * self.tolerance_px, **changes)

    def model(self, cache: Path | None, **changes):
        """Fit the model, or load it from the cache."""
        settings = self.settings(**changes)
        if cache is None:
            return engine.fit(self.recordings, settings)
        words = [self.name, self.phase, *(f"{k}={v}" for k, v in changes.items())]
        words += [self.references] * (self.references != USUAL_REFERENCES)
        if not (path := cache / f"{'-'.join(map(str, words))}.npz").exists():
            cache.mkdir(parents=True, exist_ok=True)
            np.savez(path, **engine.dump_model(engine.fit(self.recordings, settings)))
        return engine.load_model(dict(np.load(path)), settings)


def add_arguments(parser: argparse.ArgumentParser, sets: tuple[str, ...] = SETS) -> None:
    parser.add_argument("data", type=Path, help="the folder that holds the data sets")
    parser.add_argument("--sets", nargs="+", choices=sets, help="by default, all that are there")
    parser.add_argument("--phase", type=float, default=0.5, help="slides the references along")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the fitted models")


def chosen_sets(given: argparse.Namespace, sets: tuple[str, ...] = SETS) -> list[str]:
    return given.sets or [name for name in sets if (given.data / name).exists()]


def split(data: Path, name: str, phase: float, references: int | None = None) -> Split:
    """Give evenly spaced labelled frames, counted through all sessions, and withhold the rest."""
    references = VIDEOS.get(name, USUAL_REFERENCES) if references is None else references
    if name in (*VIDEOS, *PREDICTED_VIDEOS):
        return _video_split(data, name, phase, references)
    if name in PROJECTS:
        file, tolerance, first_scored = PROJECTS[name]
        whole = [r for r in read_labels(data / name / file).recordings if r.labels]
    else:
        (whole, tolerance), first_scored = _field_set(data / name), 0
    starts = np.cumsum([0, *(len(recording.labels.frames) for recording in whole)])
    chosen = ((np.arange(references) + phase) * starts[-1] / max(references, 1)).astype(int)
    recordings, withheld = [], []
    for recording, start in zip(whole, starts, strict=False):
        labels = recording.labels
        given = np.isin(start + np.arange(len(labels.frames)), chosen)
        recordings.append(replace(recording, labels=labels.take(given) if given.any() else None))
        withheld.append(labels.take(~given & (labels.frames >= first_scored)))
    return Split(name, phase, references, recordings, withheld, tolerance)


def pairing(truth: np.ndarray, found: np.ndarray, reach_px: float) -> tuple[np.ndarray, np.ndarray]:
    """Match one frame's (animals, keypoints, xy) poses. Return the rows of each that pair up."""
    present = np.flatnonzero(np.isfinite(truth).any((1, 2)))
    gaps = np.fmin(np.linalg.norm(truth[present, None] - found, axis=-1), reach_px)
    rows, columns = linear_sum_assignment((gaps * np.isfinite(truth[present, None, :, 0])).sum(-1))
    return present[rows], columns


def pairing_by_name(
    truth: Tracks, row: int, found: Tracks, reach_px: float
) -> tuple[np.ndarray, np.ndarray]:
    """Like `pairing`, but by name where the tracks claim to know who is who."""
    if found.identity_confidence is None:
        return pairing(truth.positions[row], found.positions[row], reach_px)
    present = np.flatnonzero(truth.placed[row].any(1))
    return present, np.array([found.individuals.index(truth.individuals[n]) for n in present], int)


def errors(tracks: Tracks, truth: Tracks, tolerance_px: float) -> np.ndarray:
    """Return each visible point's distance from the truth. With no answer it is infinite."""
    gaps = np.full(truth.placed.shape, np.inf)
    found = tracks.on_frames(truth.frames)
    for frame, (wanted, offered) in enumerate(zip(truth.positions, found.positions, strict=True)):
        rows, columns = pairing_by_name(truth, frame, found, 20 * tolerance_px)
        gaps[frame, rows] = np.linalg.norm(wanted[rows] - offered[columns], axis=-1)
    return np.nan_to_num(gaps[truth.placed], nan=np.inf, posinf=np.inf)


def _video_split(data: Path, name: str, phase: float, references: int) -> Split:
    """Give evenly spaced frames among those in which every animal is labelled."""
    (recording,) = read_labels(data / name / "labels.csv").recordings
    labels = recording.labels
    animals = labels.placed.any(2).sum(1)
    whole = np.flatnonzero(animals == animals.max())
    given = whole[((np.arange(references) + phase) * len(whole) / references).astype(int)]
    truth = labels.take(np.setdiff1d(np.flatnonzero(animals), given))
    poses = truth.positions[truth.placed.sum(2) > 1]
    recordings = [replace(recording, labels=labels.take(given))]
    return Split(name, phase, references, recordings, [truth], _tolerance(poses))


def _tolerance(poses: Iterable[np.ndarray]) -> float:
    spans = [np.nanmax(pdist(pose), initial=0) for pose in poses]
    return max(_SHARE_OF_SPAN * float(np.median(spans)), _LEAST_TOLERANCE_PX)


def _field_set(folder: Path) -> tuple[list[Recording], float]:
    """Read a folder of images with a labels.csv: session, image, individual, keypoint, x, y."""
    table = pd.read_csv(folder / "labels.csv", dtype={"session": str, "individual": str})
    keypoints = list(table["keypoint"].unique())
    images = table.dropna(subset="x")["image"].unique()
    images = images[np.unique(np.linspace(0, len(images) - 1, _MOST_STILLS).astype(int))]
    table = table[table["image"].isin(images)].fillna({"individual": ""})
    poses: dict[str, list[np.ndarray]] = {image: [] for image in images}
    for (image, _), rows in table.groupby(["image", "individual"], sort=False):
        pose = rows.set_index("keypoint")[["x", "y"]].reindex(keypoints).to_numpy()
        poses[image] += [pose] * bool(np.isfinite(pose).any())
    most = max(map(len, poses.values()))
    names = [f"animal{n + 1}" for n in range(most)] if most > 1 else [""]
    recordings = []
    for session, rows in table.groupby("session", sort=False):
        own = list(rows["image"].unique())
        positions = np.full((len(own), most, len(keypoints), 2), np.nan)
        for frame, image in enumerate(own):
            positions[frame, : len(poses[image])] = poses[image]
        labels = Tracks.from_labels(range(len(own)), positions, keypoints, names)
        frames = ImageFrames([folder / image for image in own], own)
        recordings.append(Recording(session, frames, labels, has_identities=most == 1))
    return recordings, _tolerance(pose for each in poses.values() for pose in each)
