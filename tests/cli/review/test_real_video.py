"""Two real flies, corrected in Chromium."""

import shutil
from dataclasses import replace

import numpy as np

from regpose import Source
from regpose_adapters import open_project
from regpose_adapters.formats.reading import read_labels
from regpose_adapters.review.workspace import Workspace
from tests.reviews import plant_results, review_process
from tests.support import shared_data


def test_exchanged_flies_are_swapped_back_corrected_and_verified(tmp_path, open_tab):
    truth = read_labels(shared_data("flies", "clip.slp")).recordings[0].labels
    shutil.copy(shared_data("flies", "clip.mp4"), tmp_path)
    rows = [
        f"0,{individual},{keypoint},{x},{y}\n"
        for individual, pose in zip(truth.individuals, truth.positions[0], strict=True)
        for keypoint, (x, y) in zip(truth.skeleton.keypoints, pose, strict=True)
    ]
    (tmp_path / "labels.csv").write_text("".join(["frame,individual,keypoint,x,y\n", *rows]))
    (tmp_path / "project.yaml").write_text("labels: labels.csv\nvideos: [clip.mp4]\n")
    wrong = truth.positions.copy()
    wrong[1200:] = wrong[1200:, ::-1]
    wrong[1300, 1, 0] += 30
    source = np.full_like(truth.source, Source.TRACKED)
    tracks = replace(truth, positions=wrong, source=source, visible=np.isfinite(wrong).all(-1))
    plant_results(project := open_project(tmp_path), tracks, "clip")

    with review_process(project) as (_, url):
        tab = open_tab(url)
        tab.go_to(1200)
        tab.press("[", "Shift+X")
        tab.expect("#toasts").to_contain_text("Swapped on frames 1,200 to 1,499")
        tab.go_to(1300)
        tab.press("Escape", "a")
        tab.next_draw()
        tab.drag(wrong[1300, 1, 0], truth.positions[1300, 0, 0])
        tab.press("Shift+S")
        tab.button("Add an animal").click()
        tab.page.keyboard.type("max")
        tab.press("Escape")
        tab.verify()
        tab.settle()
    result = Workspace(project).tracks("clip").with_names(truth.skeleton, truth.individuals)
    np.testing.assert_allclose(result.positions[1190:], truth.positions[1190:], atol=0.6)
    assert result.source[1300, 0, 0] == Source.HUMAN and result.given[1300].all()
    assert result.frames[result.given.any((1, 2))].tolist() == [0, 1300]
