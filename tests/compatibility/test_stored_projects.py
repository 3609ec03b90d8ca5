"""What a release stored must open whole."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from regpose import Source
from regpose.api import track_recording
from regpose_adapters import (
    discover_project,
    export_project,
    open_project,
    propagate_project,
    read_results,
)
from regpose_adapters.running import load_model

HERE = Path(__file__).parent
EDITED, WORMS = "release_0.1.0/mouse", "release_0.1.0/worms"
WITH_MODELS = [
    EDITED,
    *(f"release_0.1.0/{name}" for name in ("nuclei", "dendrite", "worm-head")),
    "release_0.2.0/mouse",
]

pytestmark = pytest.mark.filterwarnings("ignore::regpose.RegposeWarning")


def released(name, folder):
    return open_project(shutil.copytree(HERE / name, folder / name))


@pytest.mark.parametrize("name", [*WITH_MODELS, WORMS])
def test_results_are_still_fresh_and_export_as_they_did(name, tmp_path):
    project = released(name, tmp_path)
    report = (discover_project if name == WORMS else propagate_project)(project)
    assert [each.reused for each in report.recordings] == [True]
    export_project(project, "csv", tmp_path / "now.csv")
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "now.csv"), pd.read_csv(HERE / name / "exported.csv")
    )


@pytest.mark.parametrize("name", WITH_MODELS)
def test_a_stored_model_still_tracks_as_it_did(name, tmp_path):
    project = released(name, tmp_path)
    (recording,) = project.load().recordings
    before = read_results(project, recording.name)
    now = track_recording(load_model(project), recording)
    # The mouse's last frames were swapped in review, which only `read_results` applies.
    rows = slice(18 if name == EDITED else None)
    gaps = np.linalg.norm(now.positions - before.positions, axis=-1)[rows][before.visible[rows]]
    assert (gaps < 0.5).mean() > 0.9


def test_edits_are_all_there(tmp_path):
    project = released(EDITED, tmp_path)
    (edited,), (unedited,) = project.load().recordings, project.load_sources().recordings
    added = edited.labels.take(~np.isin(edited.labels.frames, unedited.labels.frames))
    human = added.source == Source.HUMAN
    assert ((human & added.visible).sum(), (human & ~added.visible).sum()) == (1, 1)
    assert (added.source == Source.VERIFIED).sum() == len(added.skeleton.keypoints)
