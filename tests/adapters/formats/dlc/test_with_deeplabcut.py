"""DeepLabCut itself trains on our projects and works on our analysis files, as the docs say."""

import re

import av
import numpy as np
import pandas as pd
import pytest
from scipy.signal import medfilt

from regpose_adapters import export_project
from tests.adapters.formats.scenes import (
    ARENA,
    COUNT,
    MOUSE,
    dlc_scene,
    made_up_tracks,
    write_dlc_config,
)
from tests.support import REPOSITORY, need_module

# DeepLabCut's default backbone, resnet50_gn, cannot be downloaded everywhere that CI runs.
BRIEF = {
    "model.backbone.model_name": "resnet50",
    "data.train.crop_sampling": {"width": 64, "height": 64, "max_shift": 0.1, "method": "hybrid"},
    "runner.snapshots.save_optimizer_state": False,
}

pytestmark = pytest.mark.filterwarnings("ignore")


def recipe(containing):
    blocks = re.findall(
        r"```python\n(.*?)```",
        (REPOSITORY / "docs/tutorials/deeplabcut.md").read_text("utf-8"),
        re.S,
    )
    (block,) = (block for block in blocks if containing in block)
    return block


@pytest.fixture(params=[(MOUSE, ("",)), (ARENA, ("a", "b", "single"))], ids=["single", "multi"])
def scene(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scene = dlc_scene(tmp_path / "mice", *request.param)
    scene.tracks.visible[5, 0, 0] = False
    scene.store()
    export_project(scene.project, "dlc", tmp_path / "training", add_tracked=3)
    return scene


def drawn_frames(folder, pattern):
    (path,) = folder.glob(pattern)
    with av.open(str(path)) as video:
        return np.stack([frame.to_ndarray(format="rgb24") for frame in video.decode(video=0)])


def test_the_project_trains_and_its_model_names_an_analysis_file(scene, tmp_path):
    deeplabcut = need_module("deeplabcut")
    config, video = tmp_path / "training/config.yaml", scene.folder / "videos/day1.mp4"
    deeplabcut.create_training_dataset(config)
    deeplabcut.train_network(config, epochs=1, device="cpu", pytorch_cfg_updates=BRIEF)
    (log,) = tmp_path.glob("training/dlc-models-pytorch/*/*/train/learning_stats.csv")
    assert np.isfinite(pd.read_csv(log)["losses/train.total_loss"]).all()

    names = {"config": config}
    exec(recipe("get_scorer_name"), names)
    export_project(scene.project, "dlc-analysis", video.parent, scorer=names["scorer"])
    deeplabcut.filterpredictions(config, [video])
    filtered = pd.read_hdf(next(video.parent.glob("*_filtered.h5")))
    expected = medfilt(scene.expected.positions[:, 0, 0, 0], 5)
    np.testing.assert_allclose(filtered.iloc[:, 0], expected, atol=1e-3)
    deeplabcut.create_labeled_video(config, [video], filtered=True)
    assert len(drawn_frames(video.parent, "*filtered*labeled.mp4")) == COUNT


def test_tracks_are_drawn_without_a_model(scene, tmp_path):
    video = scene.folder / "videos/day1.mp4"
    scene.tracks.visible[6] = False
    export_project(scene.store().project, "dlc-analysis", video.parent)
    names = {"config": tmp_path / "training/config.yaml", "video": video}
    exec(recipe("init_weights"), names | {"deeplabcut": need_module("deeplabcut")})
    change = np.abs(drawn_frames(video.parent, "*labeled.mp4").astype(int) - scene.video).max(-1)
    x, y = scene.tracks.positions[:, 0, 3].round().astype(int).T
    at_tail = change[np.arange(COUNT), y, x]
    assert np.median(at_tail) > 60 > at_tail[6]


def test_a_windows_project_still_trains_on_all_its_folders_after_a_merge(tmp_path):
    training = need_module("deeplabcut.generate_training_dataset")
    scene = dlc_scene(tmp_path)
    write_dlc_config(tmp_path, scene.labels, ["C:\\mice\\day1.mp4"])
    scene.add_video("day2", made_up_tracks(seed=1)).store()
    export_project(scene.project, "dlc", tmp_path, add_tracked=2, videos=["day2"], merge=True)
    settings = need_module("deeplabcut").auxiliaryfunctions.read_config(tmp_path / "config.yaml")
    rows = training.merge_annotateddatasets(settings, tmp_path).index
    assert [folder for _, folder, _ in rows] == 4 * ["day1"] + 2 * ["day2"]
