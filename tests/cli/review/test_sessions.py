"""A project of several sessions whose videos are missing, in Chromium."""

import pandas as pd

from regpose_adapters import open_project
from tests.reviews import mouse_project, perfect_tracks, plant_results, review_process
from tests.samples import dlc_project, sample_image, write_stills, write_yaml


def test_warnings_are_one_and_the_recordings_are_one_list(tmp_path, open_tab):
    videos = {f"videos/day{n}.mp4": {} for n in (1, 2, 3)}
    dlc_project(tmp_path, {"img000.png": (sample_image(0), [1, 2, 3, 4])}, video_sets=videos)
    for day in ("day2", "day3"):
        write_stills(tmp_path / "labeled-data" / day, ["img000.png", "img001.png"])
    project = open_project(write_yaml(tmp_path / "project.yaml", labels="config.yaml"))
    with review_process(project) as (_, url):
        tab = open_tab(url)
        tab.button("1 warning").click()
        tab.expect("#warning-list").to_contain_text("2 more: videos/day2.mp4; videos/day3.mp4")
        tab.expect(".toast").to_have_count(0)
        tab.button("Close").click()

        tab.press("r")
        tab.expect("#project-rows tr").to_have_text(
            ["day111not tracked", "day22nonenot tracked", "day32nonenot tracked"]
        )
        tab.page.locator("#project-rows").get_by_role("button", name="day3").click()
        tab.expect("#recording").to_have_value("day3")
        tab.press("ArrowLeft")
        tab.expect("#recording").to_have_value("day2")
        tab.expect_frame(1)


def test_another_tools_predictions_are_listed_by_disagreement(tmp_path, open_tab):
    project = mouse_project(tmp_path)
    plant_results(project, perfect_tracks())
    points = pd.read_csv(tmp_path / "truth.csv").assign(source="tracked", confidence=0.9)
    first, second = points["individual"].unique()
    points["individual"] = points["individual"].map({first: second, second: first})
    snout = points["keypoint"] == "snout"
    points.loc[snout & (points["frame"] == 30), "x"] += 40
    points.loc[snout & (points["frame"] == 5) & (points["individual"] == first), "x"] += 15
    points.loc[points["frame"] == 55, ["x", "confidence"]] = 0, 0.05  # It has no opinion there.
    points.to_csv(tmp_path / "network.csv", index=False)
    with review_process(project, "--against", tmp_path / "network.csv") as (_, url):
        tab = open_tab(url)
        tab.expect("#worklist-note").to_contain_text("regpose and network.csv (crosses) disagree")
        tab.expect("#worklist-rows li").to_have_text(["Frame 302 points", "Frame 51 point"])
        tab.button("Frame 30").click()
        tab.expect_frame(30)


def test_h_hides_the_point_under_the_pointer_unless_another_was_chosen_since(tmp_path, open_tab):
    project = mouse_project(tmp_path, animals=1)
    plant_results(project, tracks := perfect_tracks(1))
    with review_process(project) as (_, url):
        tab = open_tab(url)
        tab.go_to(30)
        tab.hover(tracks.positions[30, 0, 7])
        tab.press("h")
        tab.wait_until_saved()
        tab.hover(tracks.positions[30, 0, 6])
        tab.button("snout").press("Space")
        tab.press("h")
        tab.wait_until_saved()
        assert [n for n, position in enumerate(tab.positions) if position is None] == [0, 7]


def test_a_key_pressed_as_a_dialog_closes_is_not_lost(tmp_path, open_tab):
    # Both in one task, so that the browser cannot move the focus between them.
    close_and_press = """() => {
        document.querySelector("dialog .buttons button").click();
        const key = new KeyboardEvent("keydown", { key: "r", bubbles: true });
        document.activeElement.dispatchEvent(key);
    }"""
    with review_process(mouse_project(tmp_path, animals=1)) as (_, url):
        tab = open_tab(url)
        tab.press("?")
        tab.button("Close").focus()
        tab.page.evaluate(close_and_press)
        tab.expect("#project-rows tr").to_have_count(1)
