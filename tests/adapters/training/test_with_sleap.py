"""The real sleap-nn, for a few steps on a tiny video."""

import importlib.util
from dataclasses import replace

import numpy as np
import pytest
import sleap_io as sio

from regpose import RegposeError, Source
from regpose.progress import no_progress
from regpose_adapters import open_project
from regpose_adapters.training import run, runner, sleap_settings, sleap_training
from regpose_adapters.training.options import Training
from regpose_adapters.training.plan import InputSize, Plan
from tests.scores import mouse_project
from tests.support import need

need(importlib.util.find_spec("sleap_nn"), "sleap-nn is not installed")
pytestmark = pytest.mark.filterwarnings("ignore")

OPTIONS = {"add_tracked": 3, "min_confidence": 0.05}
TRAINING = Training(tool="sleap", steps=6, batch_size=2)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """A run that was stopped in the pose network's third epoch, and then run again."""
    folder = tmp_path_factory.mktemp("sleap")
    project, resumed = open_project(mouse_project(folder, animals=2), {"device": "cpu"}), []

    def stop(task, done, total):
        if (task, done) == ("Training on poses", 5):
            raise InterruptedError

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runner, "run_apart", lambda work, title, log, progress: work(progress))
        patch.setattr(sleap_settings, "_STEPS_PER_EPOCH", 2)
        with pytest.raises(InterruptedError):
            run.train_project(project, TRAINING, progress=stop, **OPTIONS)
        report = run.train_project(
            project, TRAINING, progress=lambda *e: resumed.append(e), **OPTIONS
        )
    return project, report, resumed


def test_the_test_split_is_a_persons_frame_that_is_not_trained_on(trained):
    project, report, _ = trained
    train, test = (sio.load_slp(report.folder / f"{n}.pkg.slp") for n in ("train", "test"))
    trained_on, (tested,) = (
        [f.frame_idx for f in each.user_labeled_frames] for each in (train, test)
    )
    assert len(trained_on) == 6 and min(abs(np.array(trained_on) - tested)) > 2
    labels = project.load().recordings[0].labels.on_frames([tested])
    assert (labels.source == Source.HUMAN).all() and report.accuracy.points == labels.placed.sum()
    assert "SLEAP has not learned" in report.notes[0]


def test_a_stopped_run_goes_on_from_its_checkpoint(trained):
    *_, resumed = trained
    steps = [done for task, done, _ in resumed if task.startswith("Training on")]
    assert steps[0] in (2, 4) and steps[-1] == 6


def test_a_setting_that_sleap_lacks_is_refused(trained):
    training = replace(TRAINING, updates={"trainer_config.sed": 1})
    plan = Plan(training, "cpu", InputSize(40, 128, 64, 64))
    with pytest.raises(RegposeError, match=r"--sleap-set trainer_config\.sed"):
        sleap_training.estimate_training_time(trained[1].folder, plan, no_progress)
