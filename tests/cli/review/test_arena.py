"""Drawing the arena and its zones in the page."""

import numpy as np
import pytest

import regpose
from regpose_adapters.io.yaml_file import read_yaml
from regpose_adapters.study.spaces import space_of
from tests.studies import SMALL, study_project

_ON_SCREEN = """async ([x, y]) => {
    const { scale, left, top } = (await import("./js/arena-view.js")).placement();
    const box = document.getElementById("arena-canvas").getBoundingClientRect();
    return [box.left + left + scale * x, box.top + top + scale * y];
}"""


@pytest.fixture
def project(tmp_path):
    return study_project(tmp_path, "# Mine\nstudy: {sheet: animals.csv}\n")


@pytest.fixture
def tab(url, open_tab):
    tab = open_tab(url)
    tab.button("Cancel").click()  # This project has no skeleton yet, so the page asks for one.
    tab.button("Arena").click()
    saved(tab)
    return tab


def saved(tab, name="a"):
    tab.next_draw()
    tab.expect("#arena-canvas").to_have_attribute("data-recording", name)


def draw(tab, tool, points, *typed):
    tab.button(tool).click()
    for point in points:
        tab.page.mouse.click(*tab.page.evaluate(_ON_SCREEN, list(point)))
    tab.expect("dialog").to_be_visible()
    for text, key in zip(typed, ["Tab"] * (len(typed) - 1) + ["Enter"], strict=True):
        tab.page.keyboard.type(text)
        tab.press(key)
    tab.expect("dialog").to_have_count(0)
    saved(tab)


def stored(project, name="a"):
    return space_of(read_yaml(project.path), name)


def test_an_arena_is_drawn_copied_nudged_and_measured(project, tab):
    draw(tab, "Corners", SMALL.corners, "40", "40")
    tab.button("Centre").click()
    draw(tab, "Circle", [(120, 70), (130, 70)], "<b>toy</b>", " ")
    draw(tab, "Polygon", [(25, 15), (45, 15), (25, 35), (25, 15)], "1")
    tab.expect("#arena-rows .name").to_have_text(["Floor", "centre", "<b>toy</b>", "1"])
    tab.button("Copy to other recordings").click()
    tab.button("Copy").click()
    tab.expect("#toasts").to_contain_text("Copied to 2 recordings")
    tab.press("PageDown")
    saved(tab, "b")
    tab.press("ArrowRight", "ArrowRight", "ArrowDown")
    saved(tab, "b")
    first, second = stored(project), stored(project, "b")
    assert np.array(first.corners) == pytest.approx(np.array(SMALL.corners), abs=0.3)
    assert np.subtract(second.corners, first.corners) == pytest.approx(np.tile([2, 1], (4, 1)))
    assert second.zones["<b>toy</b>"].circle == pytest.approx((122, 71, 10), abs=0.4)
    assert second.zones["<b>toy</b>"].object and stored(project, "c") == first
    assert "# Mine" in project.path.read_text()
    speeds = regpose.measure(project, progress=False).animals.speed_cm_s
    assert speeds.tolist() == pytest.approx([5, 10, 15], rel=0.01)


def test_a_handle_is_dragged_and_that_is_undone(project, tab):
    draw(tab, "Known length", [(20, 20), (120, 20)], "12.5")
    before = stored(project)
    tab.page.mouse.move(*tab.page.evaluate(_ON_SCREEN, [120, 20]))
    tab.page.mouse.down()
    tab.page.mouse.move(*tab.page.evaluate(_ON_SCREEN, [70, 20]), steps=3)
    tab.page.mouse.up()
    saved(tab)
    assert stored(project).to_floor([4, 0])[0] == pytest.approx(1, abs=0.02)
    tab.press("Control+z")
    saved(tab)
    assert stored(project) == before
    tab.press("Delete")
    saved(tab)
    assert stored(project).unit == "px"


def test_crossed_corners_and_a_stale_page_change_nothing(project, tab):
    text = project.path.read_text()
    draw(tab, "Corners", [SMALL.corners[n] for n in (0, 2, 1, 3)], "40", "40")
    tab.expect(".toast.error").to_contain_text("List them in order")
    assert project.path.read_text() == text
    project.path.write_text(text := text + "space: {a: {zones: {typed: {circle: [50, 50, 9]}}}}\n")
    draw(tab, "Circle", [(120, 70), (130, 70)], "drawn")
    tab.expect("#toasts").to_contain_text("changed elsewhere")
    tab.expect("#arena-rows .name").to_have_text(["typed"])
    assert project.path.read_text() == text
