"""Ways in which the page could store a label that nobody meant, each tried in Chromium."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from regpose import RegposeWarning, Source
from regpose_adapters import open_project
from regpose_adapters.exporting import export_project
from regpose_adapters.review.workspace import Workspace
from tests.reviews import mouse_project, perfect_tracks, plant_results, review_process
from tests.runs import edit_project

TRUTH = perfect_tracks().positions
SNOUT, NECK, TAIL_TIP = 0, 3, 7


def edits(project):
    return Workspace(project).store.revision()


def stored(project, frame):
    return Workspace(project).tracks("mouse", range(frame, frame + 1))


def add_an_animal(tab):
    tab.button("Add an animal").click()


def remove_a_keypoint(tab):
    tab.page.keyboard.type("whisker\n")
    tab.page.locator(".keypoint").get_by_label("Remove").first.click()


def remove_an_animal(tab):
    add_an_animal(tab)
    tab.button("Remove").click()


def have_a_save_refused(tab):
    tab.page.keyboard.type("snout")
    tab.button("Save").click()
    tab.expect("dialog .problem").to_contain_text("snout")


def lose_the_focus(tab):
    tab.page.evaluate("document.activeElement.blur()")


def test_keys_never_reach_the_frame_behind_a_dialog(project, url, open_tab):
    tab = open_tab(url)
    tab.go_to(20)
    tab.row(SNOUT).click()
    tab.press("l")
    tab.wait_until_saved()
    steps = add_an_animal, remove_a_keypoint, remove_an_animal, have_a_save_refused, lose_the_focus
    for step in steps:
        tab.press("Shift+S")
        step(tab)
        tab.page.wait_for_timeout(600)
        tab.page.keyboard.type("max")
        tab.press("Backspace", "Shift+V", "Shift+X")
        if step is add_an_animal:
            tab.expect("[aria-label=Animal] >> nth=-1").to_have_value("maVX")
        else:
            tab.press("Enter")
        tab.button("Cancel").click()
        tab.settle()
        assert (edits(project), tab.frame) == (1, 20), step.__name__


def test_a_proposal_comes_back_when_its_correction_is_taken_back(tmp_path, open_tab):
    path = mouse_project(tmp_path, animals=1).path
    edit_project(path, videos=["mouse.mp4"], settings={"backbone": None, "training_steps": 60})
    with review_process(project := open_project(path), proposals=True) as (_, url):
        tab = open_tab(url)
        tab.go_to(20)
        tab.expect("#coach").to_contain_text("Proposed", timeout=300_000)
        proposed = tab.positions
        for key in ("Control+z", "Delete"):
            tab.row(NECK).click()
            tab.click((10, 10), button="right")
            tab.wait_until_saved()
            tab.page.wait_for_timeout(1500)  # The frame is proposed again around the label.
            tab.press(key)
            tab.settle()
            assert tab.positions == proposed, key
        tab.verify()
        tab.wait_until_saved()
    accepted = stored(project, 20)
    assert (accepted.source == Source.VERIFIED).all()
    assert_allclose(accepted.positions[accepted.placed], np.array(proposed)[accepted.placed[0, 0]])


def test_h_over_a_hidden_points_row_acts_on_that_point(project, url, open_tab):
    tab = open_tab(url)
    tab.go_to(20)
    for selected, source in ((SNOUT, Source.HUMAN), (NECK, Source.TRACKED), (1, Source.HUMAN)):
        for hidden in (1, TAIL_TIP):
            tab.row(hidden).hover()
            if stored(project, 20).source[0, 0, hidden] != Source.HUMAN:
                tab.press("h")
        tab.row(selected).click()
        if selected == SNOUT:
            tab.press("l")
        tab.row(TAIL_TIP).hover()
        tab.press("h")
        tab.settle()
        sources = stored(project, 20).source[0, 0]
        assert sources[[selected, TAIL_TIP]].tolist() == [source, Source.TRACKED]
    tab.expect(".toast").to_have_count(0)


def test_a_swap_over_a_dragged_point_puts_no_two_names_on_one_spot(project, url, open_tab):
    tab = open_tab(url)
    tab.go_to(20)
    tab.drag(TRUTH[20, 0, SNOUT], TRUTH[20, 0, SNOUT] + 2)
    tab.go_to(18)
    tab.press("[")
    tab.go_to(22)
    tab.press("]", "Shift+X")
    tab.expect("#toasts").to_contain_text("Labels on 1 frame stay as they are")
    tab.go_to(20)
    with pytest.warns(RegposeWarning, match="out of date"):
        export_project(project, "csv", out := project.folder / "out.csv")
    exported = pd.read_csv(out).query("frame == 20")[["x", "y"]].to_numpy()
    for poses in np.reshape([tab.positions, exported], (2, 2, -1, 2)):
        assert poses[:, SNOUT] == pytest.approx(TRUTH[20, :, SNOUT] + [[2], [0]], abs=0.3)
        assert poses[:, NECK] == pytest.approx(TRUTH[20, ::-1, NECK], abs=0.01)


def test_the_selection_stays_on_its_frame(project, url, open_tab):
    tab = open_tab(url)
    tab.go_to(21)
    tab.press("ArrowDown", "h")
    tab.go_to(20)
    tab.press("ArrowDown", "ArrowRight")
    tab.expect_frame(21)
    tab.click((20, 20))
    tab.click((30, 20), button="right")
    tab.settle()
    assert edits(project) == 1


def test_a_double_click_labels_one_keypoint(tmp_path, open_tab):
    with review_process(project := mouse_project(tmp_path, animals=1)) as (_, url):
        tab = open_tab(url)
        tab.go_to(20)
        tab.click((50, 50), click_count=2)
        tab.click((80, 50))
        tab.settle()
    labels = stored(project, 20)
    assert labels.positions[labels.placed] == pytest.approx(np.array([[50, 50], [80, 50]]), abs=0.3)


def reload_without_label_list(tab):
    """Open the page as for the first time, and return the held requests for the Label list."""
    lists = []
    tab.expect("#viewer").not_to_have_attribute("data-frame", "0")
    tab.page.route("**/api/suggestions*", lambda route: lists.append(route))
    tab.page.add_init_script("sessionStorage.clear()")
    with tab.page.expect_request("**/api/suggestions*"):
        tab.page.reload()
        tab.expect_frame(0)
    tab.expect("text=Choosing frames to label").to_have_count(1)
    return lists


def test_a_late_label_list_does_not_replace_the_frame_that_was_asked_for(tmp_path, open_tab):
    with review_process(mouse_project(tmp_path, animals=1)) as (_, url):
        tab, images = open_tab(url), []
        lists = reload_without_label_list(tab)
        image = re.compile(r"api/picture.*frame=21\b")
        tab.page.route(image, lambda route: images.append(route))
        with tab.page.expect_request(image):
            tab.press("g", "2", "1", "Enter")
        tab.page.wait_for_timeout(200)
        lists[-1].continue_()
        tab.expect("text=Choosing frames to label").to_have_count(0)
        images[0].continue_()
        tab.expect_frame(21)
        tab.settle()
        assert tab.frame == 21


def test_a_late_label_list_does_not_interrupt_the_typing_of_a_frame(tmp_path, open_tab):
    with review_process(mouse_project(tmp_path, animals=1)) as (_, url):
        tab = open_tab(url)
        lists = reload_without_label_list(tab)
        tab.press("g", "2")
        lists[-1].continue_()
        tab.expect("text=Choosing frames to label").to_have_count(0)
        tab.settle()
        assert tab.frame == 0
        tab.press("1", "Enter")
        tab.expect_frame(21)


def test_a_second_enter_does_not_verify_the_next_frame(tmp_path, open_tab):
    project, tracks = mouse_project(tmp_path), perfect_tracks()
    tracks.confidence[[5, 30, 55], 0, 0] = 0.1
    plant_results(project, tracks)
    # The page's own clock times the two presses, so a busy machine cannot part them further.
    twice = """async () => {
        const press = () => document.body.dispatchEvent(
            new KeyboardEvent("keydown", { key: "Enter", bubbles: true }));
        press();
        await new Promise((resolve) => setTimeout(resolve, 250));
        press();
    }"""
    with review_process(project) as (_, url):
        tab = open_tab(url)
        tab.expect("#worklist-rows li").to_have_count(3)
        tab.press("n")
        tab.expect("#coach").to_contain_text("1 doubtful point")
        tab.expect("[data-command=verifyAndNext]").to_be_enabled()
        tab.page.evaluate(twice)
        tab.settle()
        tab.expect("#worklist-rows .visited").to_have_count(1)
        assert edits(project) == 1


def test_a_swap_during_playback_is_for_the_frame_that_was_shown(project, url, open_tab):
    press_and_tell = """() => {
        const { frame } = document.getElementById("viewer").dataset;
        document.body.dispatchEvent(new KeyboardEvent("keydown", { key: "x", bubbles: true }));
        return Number(frame);
    }"""
    tab = open_tab(url)
    tab.press("Space")
    tab.expect("#viewer").not_to_have_attribute("data-frame", "0")
    seen = tab.page.evaluate(press_and_tell)
    tab.page.wait_for_timeout(300)
    tab.button("Choose").click()
    tab.expect("#toasts").to_contain_text(f"Swapped on frame {seen}.")
    assert tab.frame == seen
    moved = np.abs(Workspace(project).tracks("mouse").positions - TRUTH) > 0.1
    assert np.flatnonzero(moved.any((1, 2, 3))).tolist() == [seen]


def test_nothing_is_edited_while_the_marks_are_hidden(project, url, open_tab):
    tab = open_tab(url)
    tab.go_to(20)
    tab.press("ArrowDown", "o")
    tab.expect("#coach").to_contain_text("marks are hidden")
    tab.page.wait_for_timeout(600)
    tab.press("Shift+V", "v", "h", "l", "x", "Shift+X", "Enter")
    tab.click((20, 20), button="right")
    tab.press("o")
    tab.verify()
    tab.settle()
    assert edits(project) == 1
    assert_allclose(stored(project, 20).positions[0], TRUTH[20])


def test_an_older_skeleton_dialog_cannot_undo_another_tabs_changes(project, url, open_tab):
    first, second = open_tab(url), open_tab(url)
    for tab, name in ((first, "whisker"), (second, "hip")):
        tab.press("Shift+S")
        tab.page.keyboard.type(name)
    second.button("Save").click()
    second.expect("dialog").to_have_count(0)
    first.button("Save").click()
    first.expect("dialog .problem").to_contain_text("has changed since this dialog was opened")
    assert project.load().skeleton.keypoints[-2:] == ("right_hindpaw", "hip")


@pytest.mark.parametrize("hears", [True, False], ids=["up to date", "cut off from news"])
def test_an_open_contact_sheet_does_not_reverse_a_swap(project, url, open_tab, hears):
    sheet, other = open_tab(url), open_tab(url)
    sheet.press("c")
    sheet.expect("[data-command=acceptSheet]").to_be_enabled()
    if not hears:
        with sheet.page.expect_request("**/api/status*"):
            sheet.page.route("**/api/status*", lambda route: None)
    other.press("[", "Shift+X")
    other.expect("#toasts").to_contain_text("Swapped on frames 0 to 59")
    if hears:
        sheet.settle()
    sheet.page.locator("[data-command=acceptSheet]").click()
    sheet.next_draw()
    sheet.expect("#saved").to_have_text("Saved" if hears else "1 edit not saved")
    tracks = Workspace(project).tracks("mouse")
    accepted = (tracks.source == Source.VERIFIED).all((1, 2))
    assert accepted.any() == hears
    assert_allclose(tracks.positions[accepted], TRUTH[accepted, ::-1])


def test_an_open_contact_sheet_follows_new_tracks(project, url, open_tab):
    tab, tracks = open_tab(url), perfect_tracks()
    tab.press("c")
    tab.expect("[data-command=acceptSheet]").to_be_enabled()
    tracks.positions[:] += 1
    plant_results(project, tracks)
    tab.settle()
    tab.page.locator("[data-command=acceptSheet]").click()
    tab.wait_until_saved()
    labels = project.load().recording("mouse").labels
    accepted = labels.take((labels.source == Source.VERIFIED).all((1, 2)))
    assert len(accepted.frames) > 3
    assert_allclose(accepted.positions, TRUTH[accepted.frames] + 1)
