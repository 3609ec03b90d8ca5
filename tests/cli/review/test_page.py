"""The page in Chromium, on planted results."""

import re

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from regpose import Source
from regpose.simulation.nuclei.simulator import simulate_nuclei
from regpose_adapters.project.project import open_project
from regpose_adapters.rendering import render_project
from regpose_adapters.review.workspace import Workspace
from regpose_cli.review.notifications import Notifications
from regpose_cli.review.session import Session
from tests.crossings import crossing_project, right_names
from tests.reviews import perfect_tracks, review_process

BRIGHTEST = """(canvas) => {
    const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    const lit = [...Array(data.length / 4).keys()].filter((pixel) => data[4 * pixel] > 128);
    const mean = (values) => values.reduce((a, b) => a + b, 0) / values.length + 0.5;
    return { x: mean(lit.map((p) => p % width)), y: mean(lit.map((p) => Math.floor(p / width))) };
}"""


def test_queue_edits_and_undo_reach_a_second_tab(project, url, open_tab):
    other, tab = open_tab(url), open_tab(url)
    tab.expect("#worklist-rows").to_contain_text("30 to 35")
    tab.press("n")
    tab.expect("#coach").to_contain_text("1 doubtful point")
    frame = tab.frame
    other.go_to(frame)
    tab.press("d", "h")
    other.expect("#point-rows button >> nth=0").to_have_text("snouthidden")
    other.press("Control+z")
    tab.expect("#point-rows button >> nth=0").to_have_text("snout0.10")
    tab.press("d", "l", "l", "k")
    tab.wait_until_saved()
    moved = Workspace(project).tracks("mouse").positions - perfect_tracks().positions
    assert moved[frame, 0, 0] == pytest.approx([2, 1])


def test_animals_are_swapped_over_the_marked_range(project, url, open_tab):
    tab = open_tab(url)
    tab.go_to(20)
    tab.press("[", "Shift+ArrowRight")
    tab.expect_frame(30)
    tab.press("]", "Shift+X")
    tab.expect("#toasts").to_contain_text("Swapped on frames 20 to 30")
    expected = perfect_tracks().positions
    expected[20:31] = expected[20:31, ::-1]
    assert_array_equal(Workspace(project).tracks("mouse").positions[19:32], expected[19:32])


def test_a_contact_sheet_is_accepted_but_for_the_tile_that_was_clicked_out(project, url, open_tab):
    tab = open_tab(url)
    tab.press("c")
    tab.expect("[data-command=acceptSheet]").to_be_enabled()
    tiles = tab.page.locator(".tile")
    frames = [int(text) for text in tiles.all_inner_texts()]
    tab.expect(".tile >> nth=-1").to_be_in_viewport(ratio=1)
    tiles.first.click()
    tab.press("Enter")
    tab.wait_until_saved()
    labels = project.load().recording("mouse").labels
    assert labels.frames[(labels.source == Source.VERIFIED).all((1, 2))].tolist() == frames[1:]
    tab.press("c")
    tab.expect("#worklist-rows").to_contain_text(f"Frame {frames[0]}left out")


def test_names_are_text_and_every_button_has_a_key(project, open_tab):
    markup = "<img src=x onerror=alert(1)>"
    project.labels_path.write_text(project.labels_path.read_text().replace("snout", markup))
    with review_process(project) as (_, url):
        tab = open_tab(url)
        tab.expect("#point-rows").to_contain_text(markup)
        tab.press("ArrowDown")
        tab.expect("#coach").to_contain_text(markup)
        tab.expect("img[src=x]").to_have_count(0)
        for button in tab.page.locator("[data-command]:not(#range)").all():
            assert re.search(r"\(.+\)$", button.get_attribute("title"))
        tab.press("?")
        tab.expect("#help").to_contain_text("Swap two animals")


def test_a_click_on_a_voxel_stores_its_centre_in_every_view(tmp_path, open_tab):
    voxels = np.zeros((2, 8, 2, 20, 30), np.uint16)
    voxels[:, 4, 1, 7, 21] = 3000
    tifffile.imwrite(tmp_path / "cells.tif", voxels, imagej=True, metadata={"axes": "TZCYX"})
    (tmp_path / "labels.csv").write_text("frame,keypoint,x,y,z\n0,cell,1,1,1\n")
    keys = "labels: labels.csv\nvideos: [cells.tif]\nsettings: {voxel_size: [1, 1, 3], channel: 1}"
    (tmp_path / "project.yaml").write_text(keys)
    with review_process(project := open_project(tmp_path)) as (_, url):
        tab = open_tab(url)
        tab.expect_frame(1)
        viewer = tab.page.locator("#viewer")
        for view in ("z", "y", "x", "slice"):
            tab.expect("#viewer").to_have_attribute("data-view", view)
            viewer.click(position=viewer.evaluate(BRIGHTEST))
            tab.wait_until_saved()
            stored = project.load().recording("cells").labels.positions[1, 0, 0]
            assert stored == pytest.approx([21, 7, 4], abs=0.1), view
            tab.press("Control+z", "z")
            tab.expect("#coach").to_contain_text("Click cell")


def test_cells_are_discovered_shown_corrected_and_then_followed(tmp_path, open_tab):
    video = simulate_nuclei(10, (96, 96), cells=12, contrast=0.6).frames
    stack = np.array([video.original(t) for t in range(len(video))])
    tifffile.imwrite(tmp_path / "cells.tif", stack, imagej=True, metadata={"axes": "TYX"})
    (tmp_path / "project.yaml").write_text("videos: [cells.tif]\npreset: nuclei")
    with review_process(project := open_project(tmp_path)) as (_, url):
        tab = open_tab(url)
        tab.expect("#coach").to_contain_text("needs no labels")
        tab.button("Track all").click()
        tab.expect("#point-rows button").to_have_count(12, timeout=120_000)
        tab.go_to(4)
        x, y = tab.positions[0]
        tab.drag((x, y), (x + 1, y + 1))
        tab.expect("#tally").to_contain_text("Partly done1")
        assert Session(Workspace(project), Notifications()).discovers()
        tab.press("Enter")
        tab.expect("#tally").to_contain_text("Verified frames1")
        assert not Session(Workspace(project), Notifications()).discovers()


def test_a_rendered_video_plays_in_the_browser(project, browser):
    (video,) = render_project(project, frames=range(10), only="film").files
    with browser.new_page() as page:
        page.goto(video.as_uri())
        play = """async (video) => {
            await Object.assign(video, { muted: true, currentTime: 0 }).play();
            await new Promise((ended) => (video.onended = ended));
            return [video.videoWidth, video.videoHeight];
        }"""
        assert page.locator("video").evaluate(play) == [576, 432]


def test_one_key_swaps_or_confirms_names_that_are_in_doubt(tmp_path, open_tab):
    project, truth = crossing_project(tmp_path, exchanged_at=[150])
    with review_process(project) as (_, url):
        tab = open_tab(url)
        tab.press("3")
        tab.expect("#moment-rows li").to_have_count(4)
        tab.page.locator("#moment-rows button", has_text=re.compile(r"Frame 1[45]\d")).click()
        tab.expect("#moment-crops figcaption").to_contain_text(
            ["ann before, frame 14", "ann after, frame 15", "bob before", "bob after"]
        )
        tab.expect("[data-command=swapNames]").to_be_enabled()
        tab.press("x", "x")  # The second press must not answer a moment that was never seen.
        tab.expect("#moment-rows li").to_have_count(3)
        tab.expect("[data-command=confirmNames]").to_be_enabled()
        tab.press("Enter")
        tab.expect("#moment-rows li").to_have_count(2)
        assert right_names(Workspace(project).tracks("video"), truth).mean() > 0.99
        tab.press("Control+z")
        tab.expect("#moment-rows li").to_have_count(3)
