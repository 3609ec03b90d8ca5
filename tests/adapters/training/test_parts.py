import os
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from regpose import ArrayFrames, Recording, RegposeError, Settings, Tracks
from regpose_adapters.evaluation.splits import Split
from regpose_adapters.training.checks import training_pck
from regpose_adapters.training.comparison.result import Comparison, Row
from regpose_adapters.training.comparison.summary import verdicts
from regpose_adapters.training.dlc_files import model_folder, snapshots
from regpose_adapters.training.dlc_settings import config_updates, schedule_for
from regpose_adapters.training.frames import addable, half_scored
from regpose_adapters.training.options import Training
from regpose_adapters.training.outcome import Outcome, Run, TrainingTimeEstimate
from regpose_adapters.training.plan import Plan
from regpose_adapters.training.processes import run_apart
from tests.scores import answer, paired, truth

DEFAULTS = {"train_settings": {"epochs": 200, "batch_size": 8}}


def test_steps_are_the_same_for_training_sets_of_any_size():
    training = Training(steps=2000, batch_size=1)
    assert [schedule_for(n, training, DEFAULTS).steps for n in (10, 50)] == [2000, 2000]
    assert [schedule_for(n, Training(), DEFAULTS).steps for n in (10, 50)] == [400, 1400]
    assert [TrainingTimeEstimate(60, n).with_added(40) for n in (10, None)] == [300, 60]


def labelled_split(span, shape, keypoints):
    points = np.linspace((10, 10), (10 + span, 10), keypoints)[None]
    labels = Tracks.from_labels([0], points, [f"k{n}" for n in range(keypoints)])
    return Split((Recording("video", ArrayFrames(np.zeros((1, *shape), np.uint8)), labels),), {})


@pytest.mark.parametrize(
    ("span", "shape", "keypoints", "expected"),
    [
        (120, (480, 640), 4, (320, 128, 128, 30)),
        (400, (220, 1920), 16, (576, 128, 66, 6)),
        (40, (96, 128), 4, (128, 128, 96, 30)),
    ],
    ids=["arena", "a wide side view with many keypoints", "never enlarged"],
)
def test_the_cpu_recipe_is_sized_from_the_animal(span, shape, keypoints, expected):
    size = Plan.of(Training(), labelled_split(span, shape, keypoints), "cpu").size
    assert (size.longest_side, size.crop_width, size.crop_height, size.rotation) == expected


@pytest.mark.parametrize(("frames", "peak"), [(10, None), (50, 0.002), (1000, None)])
def test_the_cpu_recipes_rate_warms_up_and_then_falls(frames, peak):
    optimizer = {"params": {"lr": 1e-4}}
    defaults = DEFAULTS | {"runner": {"optimizer": optimizer}}
    defaults["model"] = {"backbone": {}, "heads": {}}
    training = Training(updates={"runner.optimizer.params.lr": peak} if peak else {})
    plan = Plan.of(training, labelled_split(120, (480, 640), 4), "cpu")
    updates = config_updates(plan, schedule_for(frames, plan.training, defaults), defaults)
    epochs, rates = (updates[f"runner.scheduler.params.{k}"] for k in ("milestones", "lr_list"))
    assert epochs[0] == 0 and len(set(epochs)) == len(rates)
    assert max(rates) == [peak or 0.001]
    assert 0 < rates[-1][0] < max(rates)[0] / 4
    assert (rates[0] < max(rates)) == (frames < 1000), "four epochs leave none for a warm-up"


@pytest.mark.parametrize(
    ("training", "device", "recipe"),
    [
        (Training(), "cpu", "cpu"),
        (Training(), "cuda", "full"),
        (Training(recipe="cpu"), "cuda", "cpu"),
        (Training(network="resnet_50"), "cpu", "full"),
        (Training(updates={"model.backbone.model_name": "resnet50"}), "cpu", "full"),
    ],
)
def test_the_recipe_follows_the_device_unless_a_network_is_chosen(training, device, recipe):
    assert training.recipe_on(device) == recipe


@pytest.mark.parametrize(
    ("name", "batch_size", "frozen"),
    [("resnet50", 1, True), ("resnet50", 8, None), ("resnet50_gn", 1, None)],
)
def test_batch_norm_is_frozen_where_the_batch_is_too_small_for_it(name, batch_size, frozen):
    backbone = {"model_name": "resnet50_gn", "freeze_bn_stats": False}
    defaults = DEFAULTS | {"runner": {}, "model": {"backbone": backbone}}
    training = Training(batch_size=batch_size, updates={"model.backbone.model_name": name})
    schedule = schedule_for(10, training, defaults)
    updates = config_updates(Plan(training, "cpu", None), schedule, defaults)
    assert updates.get("model.backbone.freeze_bn_stats") == frozen


def test_a_network_that_misses_its_own_training_labels_gets_no_verdict():
    true = truth(40)
    split = Split((Recording("video", ArrayFrames(np.zeros((40, 4, 4))), true),), {})
    split = split.holding_out(split.labelled[::2])
    good, bad = answer(true), replace(answer(true), positions=true.positions + np.array([30, 0]))
    scored = {
        "regpose": paired(split.truth["video"], good),
        "Net": paired(split.truth["video"], bad),
    }
    rows = [Row.of(name, Run(), scored, 5) for name in scored]

    def said(tracks):
        learned = replace(
            rows[1], training_pck=training_pck(Outcome({"video": tracks}, Run()), split, 5)
        )
        return list(verdicts(Comparison("", None, 20, 20, 5, [rows[0], learned], [], {})))

    (failed,), (beaten,) = said(bad), said(good)
    assert failed.startswith("Net has not learned: it finds 0%")
    assert beaten.startswith("regpose beats Net by 1.00")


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
