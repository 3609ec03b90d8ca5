"""What the page shows is what the project holds, and all of it can be reached."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from regpose import Source
from regpose_adapters import open_project
from regpose_adapters.review import editing, naming
from regpose_adapters.review.editing import Point
from regpose_adapters.review.naming import Name
from regpose_adapters.review.workspace import Workspace
from tests.reviews import (
    bare_project,
    mouse_project,
    perfect_tracks,
    plant_results,
    review_process,
)
from tests.runs import edit_project

TRUTH = perfect_tracks().positions
# Returns each name that the next drawing of the frame holds, with its left, top, right and bottom.
DRAWN_NAMES = """async () => {
    const [context, names] = [document.getElementById("viewer").getContext("2d"), new Map()];
    context.fillText = (text, x, y) =>
        names.set(`${x} ${y}`, [text, x, y - 7, x + context.measureText(text).width, y + 7]);
    (await import("./js/state.js")).update();
    await new Promise(requestAnimationFrame);
    delete context.fillText;
    return [...names.values()];
}"""


def named_in_review(folder, keypoints, animals):
    """Return a tracked project with no label file and no edges, whose names can be changed."""
    project, tracks = bare_project(folder), perfect_tracks()
    new = [[Name(name, None) for name in names] for names in (keypoints, animals)]
    naming.set_names(Workspace(project), *new, [], [])
    tracks.confidence[30, 0, 0] = 0.1
    plant_results(project, tracks.with_names(project.load().skeleton, animals))
    return project


def test_animals_without_edges_differ_and_their_names_do_not_overlap(tmp_path, open_tab):
    tracks = perfect_tracks()
    project = named_in_review(tmp_path, tracks.skeleton.keypoints, tracks.individuals)
    colour_at = """async (position) => {
        const [x, y] = (await import("./js/camera.js")).projector().toScreen(position);
        const context = document.getElementById("viewer").getContext("2d");
        return [0, 4].map((by) => [...context.getImageData(x + by, y, 1, 1).data].join());
    }"""
    with review_process(project) as (_, url):
        tab = open_tab(url)
        core, rim = tab.page.evaluate(colour_at, TRUTH[0, 0, 7].tolist())
        assert tab.page.evaluate(colour_at, TRUTH[0, 0, 6].tolist())[0] != core
        tab.press("Shift+X", "m", "-", "-", "-")
        tab.settle()
        names = tab.page.evaluate(DRAWN_NAMES)
        tab.press("f", "m")
        tab.next_draw()
        swapped_core, swapped_rim = tab.page.evaluate(colour_at, TRUTH[0, 0, 7].tolist())
    assert swapped_core == core and swapped_rim != rim
    assert {name for name, *_ in names} == {*tracks.individuals, *tracks.skeleton.keypoints}
    for (_, *one), (_, *other) in combinations(names, 2):
        assert (np.minimum(one[2:], other[2:]) <= np.maximum(one[:2], other[:2])).any()


def test_tracks_outlast_a_renaming_and_a_new_animal(tmp_path, open_tab):
    project = named_in_review(tmp_path, ["snout", "neck"], ("mouse1", "mouse2"))
    with review_process(project) as (_, url):
        tab = open_tab(url)
        before = tab.positions
        tab.press("Shift+S")
        tab.page.get_by_label("Keypoint").first.fill("nose")
        tab.page.get_by_label("Animal").first.fill("ann")
        tab.button("Add an animal").click()
        tab.button("Save").click()
        tab.expect("#point-rows .animal").to_have_text(["ann", "mouse2", "animal3"])
        assert tab.positions == [*before, None, None]
        tab.page.wait_for_timeout(600)
        tab.expect("#worklist-rows").to_contain_text("Frame 30")
        tab.expect("#coach").to_contain_text("2 points not tracked")


def test_a_list_of_names_and_their_points_are_entered_by_keys_alone(tmp_path, open_tab):
    with review_process(project := bare_project(tmp_path)) as (_, url):
        tab = open_tab(url)
        tab.expect("#names").to_be_visible()
        tab.page.keyboard.type("nose, ear, tail")
        tab.press("Control+Enter")
        tab.expect("#point-rows .name").to_have_text(["nose", "ear", "tail"])
        tab.go_to(7)
        tab.press("q", "l", *["Shift+J"] * 12, "q", "j", "j", "h")
        tab.settle()
    labels = project.load().recording("mouse").labels
    expected = [[96.5, 71.5], [-0.5, 71.5], [np.nan, np.nan]]  # No nudge leaves the image.
    np.testing.assert_array_equal(labels.positions[0, 0], expected)


def test_a_point_with_no_position_has_a_mark_to_drag(project, url, open_tab):
    tab = open_tab(url)
    tab.go_to(20)
    tab.press("ArrowDown", "h")
    tab.settle()
    tab.page.mouse.move(*tab.mark(0))
    tab.page.mouse.down()
    tab.hover((100, 100))
    tab.page.mouse.up()
    tab.settle()
    assert Workspace(project).tracks("mouse").positions[20, 0, 0] == pytest.approx(100, abs=0.3)


def test_enter_opens_every_row_and_accepted_frames_are_listed(tmp_path, open_tab):
    project, tracks = mouse_project(tmp_path), perfect_tracks()
    tracks.confidence[[5, 25, 35, 55], 0, 0] = 0.1
    plant_results(project, tracks)
    with review_process(project) as (_, url):
        tab = open_tab(url)
        tab.expect("#worklist-rows li").to_have_count(4)
        tab.page.locator("#worklist-rows button").nth(1).click()
        tab.expect("#coach").to_contain_text("1 doubtful point")
        for _ in range(3):
            tab.go_on()
        tab.verify("Enter")
        tab.expect("#worklist-note").to_contain_text("no doubtful point")
        tab.press("1")
        tab.expect("#worklist-rows li:has(.done)").to_have_text(
            [f"Frame {frame}✓ done" for frame in (5, 15, 25, 35, 45, 55)]
        )


def test_a_frame_joins_check_as_soon_as_it_is_clicked_out(url, open_tab):
    tab = open_tab(url)
    tab.press("c")
    tile = tab.page.locator(".tile").first
    frame = tile.inner_text()
    tile.click()
    tab.press("c")
    tab.expect("#worklist-rows li >> nth=0").to_have_text(f"Frame {frame}left out")


def test_the_project_view_follows_edits_and_lists_a_broken_recording(project, open_tab):
    (broken := project.folder / "broken.mp4").write_bytes(b"no video")
    edit_project(project.path, videos=["mouse.mp4", broken.name])
    with review_process(project := open_project(project.path)) as (_, url):
        tab = open_tab(url)
        tab.press("r")
        row = "#project-rows tr:has(button)"
        tab.expect(f"{row} td").to_contain_text(["mouse", "60", "2", "6 (10%)"])
        tab.expect("#project-rows tr:has(.problem)").to_contain_text("broken.mp4")
        editing.label(Workspace(project), [Point("mouse", 30, "mouse1", "snout", (5.0, 6.0))])
        tab.expect(f"{row} td").to_contain_text(["mouse", "60", "2, and 1 in part", "5 (8%)"])
        tab.press("e")
        tab.expect("#export").to_contain_text("Training set: 2 labelled or verified frames")
        tab.page.get_by_role("dialog").get_by_role("button", name="Export").click()
        tab.expect(".toast.warning").to_contain_text("Exported 2 frames")
        tab.expect(".toast.warning").to_contain_text("left out")


def test_a_reload_keeps_the_frame_and_drops_old_messages(project, url, open_tab):
    (project.folder / "exports").write_text("A file is in the way.")
    tab = open_tab(url)
    tab.go_to(37)
    tab.press("e", "Enter")
    tab.expect(".toast.error").to_be_visible()
    tab.page.reload()
    tab.expect_frame(37)
    tab.settle()
    tab.expect(".toast").to_have_count(0)


def test_every_control_fits_a_small_screen_and_no_message_covers_the_timeline(url, open_tab):
    tab = open_tab(url)
    tab.page.set_viewport_size({"width": 1024, "height": 700})
    tab.page.evaluate("document.getElementById('project-name').textContent = 'long '.repeat(20)")
    tab.press("Shift+X")
    toast = tab.page.locator(".toast").bounding_box()
    assert toast["y"] + toast["height"] < tab.page.locator("footer").bounding_box()["y"]
    for name in ("export", "help"):
        tab.expect(f"[data-command={name}]").to_be_in_viewport(ratio=1)


def test_track_all_first_stays_as_it_was_set_and_reaches_the_file(tmp_path, open_tab):
    path = mouse_project(tmp_path, animals=1).path
    edit_project(path, videos=["mouse.mp4"], settings={"backbone": None, "training_steps": 60})
    stale = perfect_tracks(1)
    stale.positions[:] = 1
    plant_results(project := open_project(path), stale)
    with review_process(project) as (_, url):
        tab = open_tab(url)
        tab.press("ArrowDown")
        tab.click(snout := perfect_tracks(1).positions[0, 0, 0], button="right")
        tab.press("e")
        box, dialog = tab.page.get_by_label("Track all first"), tab.page.get_by_role("dialog")
        box.check()
        for name in ("coco", "csv"):
            dialog.locator(f"[value={name}]").check()
            assert box.is_checked()
        dialog.get_by_role("button", name="Export").click()
        tab.expect("#toasts").to_contain_text("Exported 60 frames", timeout=300_000)
    table = pd.read_csv(next(tmp_path.glob("exports/*/*.csv")))
    first = table.iloc[0]
    assert first["source"] == Source.HUMAN.name.lower()
    assert [first["x"], first["y"]] == pytest.approx(snout, abs=0.3)
    assert table["x"].median() > 20, "the planted tracks lay in the corner"
