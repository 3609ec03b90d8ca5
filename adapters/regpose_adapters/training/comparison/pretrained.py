"""Networks that were trained elsewhere, and whether they have seen the scored frames."""

from collections.abc import Iterator
from pathlib import Path

from regpose import RegposeError, Tracks
from regpose_adapters.evaluation.external import ExternalPoints
from regpose_adapters.evaluation.splits import Split, places
from regpose_adapters.io.dataset import Dataset
from regpose_adapters.io.reading.points import listing
from regpose_adapters.io.yaml_file import read_yaml
from regpose_adapters.training.dlc_files import MODEL_CONFIG, frames_seen, model_folder, snapshots
from regpose_adapters.training.outcome import Outcome, Run

_REMEDY = "For a fair test, label new frames and give them with --truth."


def trained_network(project: Path, shuffle: int, split: Split) -> Path:
    """The folder of a network that can be run on the split."""
    folder = model_folder(project, shuffle)
    if not snapshots(folder):
        raise RegposeError(f"{folder} has no snapshot. Train it, or choose another --shuffle.")
    config = read_yaml(folder / MODEL_CONFIG).values
    method = config.get("method")
    if method == "ctd" or (method == "td" and not snapshots(folder, "snapshot-detector")):
        raise RegposeError(
            f"{folder} needs another network to find the animals. Analyse the recordings in "
            "DeepLabCut, and give its output with --predictions."
        )
    names = config.get("metadata") or {}
    known = [*(names.get("bodyparts") or ()), *(names.get("unique_bodyparts") or ())]
    _check_keypoints(folder / MODEL_CONFIG, tuple(map(str, known)), split)
    return folder


def network_caveats(project: Path, dataset: Dataset, split: Split) -> Iterator[str]:
    """Yield a sentence for each reason to distrust the score of a user's own network."""
    if (seen := frames_seen(project, dataset, split)) is None:
        yield f"{project.name} has no training dataset to show which frames its network has seen."
    elif seen:
        yield _has_seen("Your DeepLabCut network", seen, split)
    yield "Your network may have learned from other labels than regpose did."


def finished_output(outside: ExternalPoints, split: Split) -> Outcome:
    """Return another tool's finished predictions on the scored recordings."""
    tracks = outside.moved(outside.theirs.predictions)
    if not set(places(tracks)) & set(split.scored):
        held = (
            listing(list(outside.theirs.predictions)) if outside.theirs.predictions else "nothing"
        )
        raise RegposeError(
            f"{outside.path} has no prediction on any scored frame: it predicts {held}, and "
            f"{listing(list(split.truth))} is scored. Analyse that, or score others with --truth."
        )
    _check_keypoints(outside.path, next(iter(tracks.values())).skeleton.keypoints, split)
    answers = {
        name: tracks.get(name) or Tracks.empty(truth.skeleton, truth.individuals, [], truth.ndim)
        for name, truth in split.truth.items()
    }
    return Outcome(answers, Run(settings={"file": str(outside.path.absolute())}))


def output_caveats(
    outside: ExternalPoints, outcome: Outcome, split: Split, held_out: bool
) -> Iterator[str]:
    """Yield a sentence for each reason to distrust the score of finished predictions."""
    name, scored = outside.path.name, set(split.scored)
    seen = len(scored.intersection(places(outside.moved(outside.labels))))
    for folder in outside.path.absolute().parents[:2]:  # DeepLabCut writes to its `videos`.
        if (folder / "config.yaml").is_file():
            seen = max(seen, frames_seen(folder, outside.ours, split) or 0)
    if seen:
        yield _has_seen(f"The network behind {name}", seen, split)
    elif held_out:
        yield (
            f"If the network behind {name} was trained on this project's labels, it has seen the "
            f"scored frames, and its score is too good. {_REMEDY}"
        )
    if bare := len(scored.difference(places(outcome.tracks))):
        yield f"{name} has no prediction on {bare} of the scored frames, which count as wrong."


def _has_seen(network: str, seen: int, split: Split) -> str:
    return (
        f"{network} has seen {seen} of the {len(split.scored)} scored frames in training, "
        f"so its score is too good. {_REMEDY}"
    )


def _check_keypoints(path: Path, known: tuple[str, ...], split: Split) -> None:
    scored = next(iter(split.truth.values())).skeleton.keypoints
    if lacking := [name for name in scored if name not in known]:
        raise RegposeError(
            f"{path} has no keypoint {listing(lacking)}. Give the keypoints the same names in "
            "both, or list the shared ones in the setting `keypoints`."
        )
