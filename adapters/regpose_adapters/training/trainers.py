"""The tools that regpose can train, behind one interface."""

import importlib.util
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from regpose import RegposeError, Settings
from regpose.progress import Progress
from regpose_adapters.evaluation.splits import Place, Split
from regpose_adapters.training import dlc_training, sleap_training
from regpose_adapters.training.dlc_files import model_folder
from regpose_adapters.training.dlc_network import DlcNetwork
from regpose_adapters.training.options import Tool
from regpose_adapters.training.outcome import Outcome, Run, TrainingTimeEstimate
from regpose_adapters.training.plan import Plan
from regpose_adapters.training.prediction import Network, checked_labels, predict
from regpose_adapters.training.sets import TrainingSet
from regpose_adapters.training.sleap_network import SleapNetwork


@dataclass(frozen=True)
class Trainer:
    """One tool's functions. All except `write` import the tool, so they run in a subprocess."""

    name: str
    module: str
    extra: str
    write: Callable[[TrainingSet, Path], None]
    estimate: Callable[[Path, Plan, Progress], TrainingTimeEstimate]
    train: Callable[[Path, Plan, Progress], Run]
    load: Callable[[Path, str], Network]

    @property
    def version(self) -> str:
        """The installed version of the tool."""
        return version(self.module)

    def check_installed(self, alternative: str = "") -> None:
        """Raise an error that says how to install the tool, if it is missing."""
        if importlib.util.find_spec(self.module) is None:
            raise RegposeError(
                f"{self.name} is not installed. Install it with: "
                f'pip install "regpose[{self.extra}]"\n{alternative}'.strip()
            )

    def train_and_predict(
        self,
        folder: Path,
        plan: Plan,
        split: Split,
        settings: Settings,
        progress: Progress,
        also: Sequence[Place] = (),
    ) -> Outcome:
        """Predict the scored frames, some of the labelled ones, and `also`."""
        run = self.train(folder, plan, progress)
        network, more = self.load(folder, plan.device), [*checked_labels(split), *also]
        return predict(network, run, split, settings, progress, more)


def _dlc_network(project: Path, device: str) -> Network:
    return DlcNetwork(model_folder(project), device)


TRAINERS: dict[Tool, Trainer] = {
    "dlc": Trainer(
        "DeepLabCut",
        "deeplabcut",
        "dlc",
        TrainingSet.write_dlc,
        dlc_training.estimate_training_time,
        dlc_training.train,
        _dlc_network,
    ),
    "sleap": Trainer(
        "SLEAP",
        "sleap_nn",
        "sleap",
        TrainingSet.write_sleap,
        sleap_training.estimate_training_time,
        sleap_training.train,
        SleapNetwork,
    ),
}
