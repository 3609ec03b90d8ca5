"""From a bare video to an exported training set, in Chromium, with the real tracker."""

import re
import shutil

import numpy as np
import pytest

from regpose import Source
from regpose_adapters.formats.reading import read_labels
from regpose_adapters.results import read_results
from regpose_adapters.review.workspace import Workspace
from tests.reviews import bare_project, mice, review_process

KEYPOINTS = ["snout", "left_ear", "right_ear", "tail_base"]
TRACKING_MS = 300_000


def true_pose(frame):
    truth = mice(1).truth
    return truth.positions[frame, 0, [truth.skeleton.index(name) for name in KEYPOINTS]]


def name_the_skeleton(tab):
    tab.expect("#names").to_be_visible()
    tab.page.keyboard.type("\n".join(KEYPOINTS) + "\n")
    join = tab.page.get_by_label("Joined to").nth(3)
    join.focus()
    join.select_option("snout")
    tab.button("Save").click()
    tab.expect("#names").to_have_count(0)
    tab.expect("#coach").to_contain_text("Click snout")
    tab.expect("#worklist-rows [aria-current=true]").to_have_count(1)


def label_with_help(tab, project):
    """The first frame is clicked, and the next two are proposed, corrected and accepted."""
    for position in true_pose(tab.frame):
        tab.click(position)
    for done in (1, 2):
        tab.expect("#label-count").to_have_text(f"{done}/10")
        tab.go_on()
        tab.expect("#coach").to_contain_text("Proposed", timeout=TRACKING_MS)
        assert len(project.load().recording("mouse").labels.frames) == done
        for index, position in enumerate(true_pose(tab.frame)):
            tab.page.locator("#point-rows button").nth(index).click()
            tab.click(position, button="right")
            tab.wait_until_saved()
    tab.expect("#label-count").to_have_text("3/10")


def correct_and_verify(tab, project):
    """Returns the frame, and its positions as they were on screen when it was verified."""
    labelled = project.load().recording("mouse").labels.frames
    frame = max(range(60), key=lambda frame: abs(labelled - frame).min())
    tab.go_to(frame)
    tab.expect("#coach").to_contain_text("Drag what is wrong")
    tab.page.locator("#point-rows button").last.click()
    tab.drag(tab.positions[3], true_pose(frame)[3] + 3)
    tab.wait_until_saved()
    tab.expect("#activity").to_be_hidden(timeout=TRACKING_MS)
    lengths = [len(patch.tracks.frames) for patch in Workspace(project).patches_in_force("mouse")]
    assert lengths[0] == 1 < lengths[-1], "first the frame is tracked again, then its segment"
    tab.verify()
    tab.wait_until_saved()
    return frame, tab.positions


def test_from_a_bare_video_to_a_training_set(tmp_path, open_tab):
    project = bare_project(tmp_path, "{training_steps: 10, backbone: null}")
    with review_process(project, proposals=True) as (server, url):
        tab = open_tab(url)
        name_the_skeleton(tab)
        label_with_help(tab, project)
        tab.button("Track all").click()
        tab.expect("#toasts").to_contain_text("Tracked 60 frames", timeout=TRACKING_MS)
        tab.expect("#activity").to_be_hidden(timeout=TRACKING_MS)  # The full fit follows.
        assert len(read_results(project, "mouse").frames) == 60
        corrected, seen = correct_and_verify(tab, project)
        server.kill()
        tab.expect("#offline").to_contain_text("The server is not answering")

    shutil.rmtree(project.output)
    with review_process(project) as (_, url):
        tab = open_tab(url)
        tab.expect("#tally").to_have_text(re.compile(r"Labelled frames\s*3\s*Verified frames\s*1"))
        tab.press("e")
        tab.expect("#export").to_contain_text("coco")
        tab.expect("#export").not_to_contain_text("motility")
        tab.page.get_by_role("dialog").get_by_role("button", name="Export").click()
        tab.expect("#toasts").to_contain_text("Exported 4 frames")

    (config,) = tmp_path.glob("exports/*/training/config.yaml")
    labels = read_labels(config).recording("mouse").labels
    assert labels.skeleton.edges == (("snout", "tail_base"),)
    for frame, (pose,), (sources,) in zip(
        labels.frames, labels.positions, labels.source, strict=True
    ):
        if frame == corrected:
            assert sources.tolist() == [Source.VERIFIED] * 3 + [Source.HUMAN]
            assert pose[3] == pytest.approx(true_pose(frame)[3] + 3, abs=0.5)
            np.testing.assert_allclose(pose, [position or [np.nan] * 2 for position in seen])
        else:
            assert pose == pytest.approx(true_pose(frame), abs=0.5)
