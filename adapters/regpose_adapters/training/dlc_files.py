"""What a DeepLabCut project's files say about its trained network. Needs no DeepLabCut."""

import re
from pathlib import Path

from regpose import RegposeError
from regpose_adapters.evaluation.splits import Split
from regpose_adapters.formats.detection import absolute, check_exists
from regpose_adapters.formats.dlc.read_table import read_table
from regpose_adapters.io.dataset import Dataset
from regpose_adapters.io.paths import fold_name, parts_of
from regpose_adapters.io.reading.stills import frame_in_name
from regpose_adapters.io.staging import safe_name
from regpose_adapters.io.yaml_file import read_yaml

MODEL_CONFIG = "pytorch_config.yaml"


def project_folder(path: Path) -> Path:
    """Return a DeepLabCut project's folder, given that folder or its config.yaml."""
    check_exists(path := absolute(path))
    folder = path if path.is_dir() else path.parent
    if not (folder / "config.yaml").is_file() or path not in (folder, folder / "config.yaml"):
        raise RegposeError(f"{path} is not a DeepLabCut project. Give its config.yaml.")
    return folder


def model_folder(project: Path, shuffle: int = 1) -> Path:
    """Return the `train` folder of a shuffle's PyTorch network."""
    models = project / "dlc-models-pytorch" / _iteration(project)
    found = sorted(models.glob(f"*shuffle{shuffle}/train/{MODEL_CONFIG}"))
    if len(found) > 1:
        raise RegposeError(
            f"{models} has {len(found)} networks for shuffle {shuffle}. Analyse the recordings "
            "with the one you want, and give its output with --predictions."
        )
    if not found:
        raise RegposeError(
            f"{models} has no network for shuffle {shuffle}. Choose another with --shuffle. "
            "For a TensorFlow network, give its output with --predictions."
        )
    return found[0].parent


def snapshots(folder: Path, prefix: str = "snapshot") -> list[tuple[int, Path]]:
    """Return (epoch, file) for each snapshot. The last is the one that DeepLabCut uses."""
    names = (re.fullmatch(rf"{prefix}-(best-)?(\d+)\.pt", path.name) for path in folder.iterdir())
    ranked = sorted((bool(name[1]), int(name[2]), name[0]) for name in names if name)
    return [(epoch, folder / name) for _, epoch, name in ranked]


def frames_seen(project: Path, dataset: Dataset, split: Split) -> int | None:
    """How many scored frames are in the project's training dataset; None if it has none.

    Its test split counts too, since that chooses the best snapshot.
    """
    datasets = project / "training-datasets" / _iteration(project)
    if not (tables := list(datasets.glob("*/CollectedData*.h5"))):
        return None
    images = {_key(image) for table in tables for image in read_table(table).rows}
    numbered = {(folder, frame_in_name(name)) for folder, name in images}
    seen = 0
    for name, frame in split.scored:
        frames, own = split.recording(name).frames, fold_name(safe_name(name))
        image = frames.image_name(frame) or dataset.origin.of(name).images.get(frame)
        by_name = image and not images.isdisjoint({_key(image), (own, _key(image)[1])})
        seen += bool(by_name or (frames.ordered and (own, frame) in numbered))
    return seen


def _key(image: str) -> tuple[str, str]:
    *_, folder, name = "", "", *parts_of(image)
    return fold_name(folder), fold_name(name)


def _iteration(project: Path) -> str:
    return f"iteration-{read_yaml(project / 'config.yaml').values.get('iteration') or 0}"
