import os
from functools import partial

import numpy as np
import pytest

from regpose import ArrayFrames, Recording, RegposeError, Settings
from regpose_adapters.evaluation.splits import Split
from regpose_adapters.evaluation.training.dlc_training import TrainingTimeEstimate, schedule_for
from regpose_adapters.evaluation.training.frames import addable, half_scored
from regpose_adapters.evaluation.training.options import Training
from regpose_adapters.evaluation.training.processes import run_apart
from regpose_adapters.formats.dlc.networks import model_folder, snapshots
from tests.scores import truth

DEFAULTS = {"train_settings": {"epochs": 200, "batch_size": 8}}


def test_steps_are_the_same_for_training_sets_of_any_size():
    training = Training(steps=2000, batch_size=1)
    assert [schedule_for(n, training, DEFAULTS).steps for n in (10, 50)] == [2000, 2000]
    assert [schedule_for(n, Training(), DEFAULTS).steps for n in (10, 50)] == [400, 1400]
    assert TrainingTimeEstimate(3, 10, DEFAULTS).seconds(training, added=40) == 6000


@pytest.mark.parametrize(("ordered", "scored", "free"), [(True, 60, 54), (False, 60, 60)])
def test_a_truth_on_every_frame_is_halved_to_leave_frames_to_add(ordered, scored, free):
    recording = Recording("video", ArrayFrames(np.zeros((120, 4, 4)), ordered=ordered))
    split = Split((recording,), {"video": truth(120)})
    assert addable(split, Settings()) == {}
    half = half_scored(split)
    left = addable(half, Settings())["video"]
    assert (len(half.scored), len(left)) == (scored, free)
    assert not np.isin(left, half.truth["video"].frames).any()


def test_the_best_snapshot_of_the_present_iteration_is_used(tmp_path):
    (tmp_path / "config.yaml").write_text("iteration: 1")
    folder = tmp_path / "dlc-models-pytorch/iteration-1/miceMay1-trainset95shuffle1/train"
    folder.mkdir(parents=True)
    for name in ("pytorch_config.yaml", "snapshot-200.pt", "snapshot-best-090.pt"):
        (folder / name).touch()
    (folder / "snapshot-detector-250.pt").touch()
    assert [epoch for epoch, _ in snapshots(model_folder(tmp_path))] == [200, 90]
    with pytest.raises(RegposeError, match="no network for shuffle 2"):
        model_folder(tmp_path, shuffle=2)


@pytest.mark.parametrize(
    ("work", "message"),
    [(int, "Tool failed: TypeError"), (partial(max, 3, key=os._exit), r"exit code 3")],
    ids=["raises", "dies"],
)
def test_a_tool_that_fails_gives_one_message_that_names_its_log(tmp_path, work, message):
    with pytest.raises(RegposeError, match=message) as raised:
        run_apart(work, "Tool", tmp_path / "log.txt", print)
    assert str(tmp_path / "log.txt") in str(raised.value)
