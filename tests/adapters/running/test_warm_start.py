"""A refit after more labels goes on from the last one, unless that could keep a mistake."""

import shutil

import numpy as np
import pandas as pd
import pytest

from regpose import Recording
from regpose.methods.pose.fitting.dataset import FeatureDataset
from regpose.simulation.mouse.simulator import simulate_mouse
from regpose_adapters import open_project, propagate_project
from regpose_adapters.running.run import for_quick_answer
from regpose_adapters.simulation.project import mouse_project, write_table
from tests.runs import edit_project, stored

SETTINGS = {"backbone": None, "training_steps": 150, "scale": 1}
MOUSE = simulate_mouse(80, (160, 120))
FIRST = list(range(2, 80, 10))


def label(path, frames):
    (path.parent / "labels.csv").unlink()
    labels = MOUSE.labels(80).on_frames(sorted(frames))
    write_table(Recording("mouse", MOUSE.frames, labels), path.parent / "labels.csv")


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    path = mouse_project(MOUSE).write(tmp_path_factory.mktemp("fitted"))
    edit_project(path, videos=["mouse.mp4"], settings=SETTINGS)
    label(path, FIRST)
    assert "Fit" not in propagate_project(path).chosen
    return path


@pytest.fixture
def path(fitted, tmp_path):
    return shutil.copytree(fitted.parent, tmp_path / "copy") / "project.yaml"


def is_warm(path):
    """Whether the next fit would go on from the last. If not, review takes the fast fit."""
    return for_quick_answer(open_project(path)).settings.fit == "full"


def share_right(path):
    return (
        np.linalg.norm(stored(path, "mouse").positions - MOUSE.truth.positions, axis=-1) < 3
    ).mean()


def test_two_more_labels_update_the_fit_and_lose_nothing(path):
    before = share_right(path)
    label(path, [*FIRST, 17, 47])
    report = propagate_project(path)
    assert report.fitted and "updated" in report.chosen["Fit"]
    # Over seeds, an update changes this by -0.01 to +0.03, and another CPU acts as another seed.
    assert share_right(path) > before - 0.03
    assert not propagate_project(path).fitted
    label(path, [*FIRST, 17, 47, 7, 27])
    assert is_warm(path)
    label(path, [*FIRST, 17, 47, 7, 27, 37])  # over half as many again as at first
    assert not is_warm(path)


def test_an_update_takes_most_of_its_features_from_the_stored_model(path, monkeypatch):
    with_stored, counts = FeatureDataset.with_stored, []

    def counted(new, stored):
        counts.append((len(new), len(joined := with_stored(new, stored))))
        return joined

    monkeypatch.setattr(FeatureDataset, "with_stored", counted)
    for added in ([17], [17, 47]):
        label(path, [*FIRST, *added])
        propagate_project(path)
    assert len(counts) == 2 and all(0 < new < total / 2 for new, total in counts)


def test_a_label_that_was_moved_or_removed_starts_the_fit_again(path):
    label(path, [*FIRST[1:], 17, 47])
    assert not is_warm(path)
    label(path, [*FIRST, 17])
    table = pd.read_csv(path.parent / "labels.csv")
    table.loc[0, "x"] += 4
    table.to_csv(path.parent / "labels.csv", index=False)
    assert not is_warm(path)


@pytest.mark.parametrize("change", [{"warm_start": False}, {"seed": 1}, {"crop": [0, 150, 0, 120]}])
def test_other_settings_start_the_fit_again(path, change):
    label(path, [*FIRST, 17])
    edit_project(path, settings=SETTINGS | change)
    assert not is_warm(path)
