"""The main steps of a review in Firefox, which is driven through Mozilla's Marionette."""

import shutil

import numpy as np
import pytest

from regpose import Source
from regpose_adapters.review.workspace import Workspace
from tests.reviews import perfect_tracks
from tests.support import need, need_module

TRUTH = perfect_tracks().positions
SIZE = np.array([192, 144])


@pytest.fixture
def firefox(tmp_path):
    marionette = need_module("marionette_driver.marionette")
    need(path := shutil.which("firefox-esr") or shutil.which("firefox"), "Firefox is not there")
    log = str(tmp_path / "firefox.log")
    client = marionette.Marionette(bin=path, headless=True, gecko_log=log, workspace=str(tmp_path))
    client.start_session()
    client.timeout.implicit = 30
    yield client
    client.quit(in_app=False)
    client.cleanup()


def test_dialogs_drags_swaps_and_sheets_work_in_firefox(project, url, firefox):
    keys = need_module("marionette_driver.keys").Keys

    def find(selector):
        return firefox.find_element("css selector", selector)

    def press(text):
        firefox.actions.sequence("key", "keyboard").send_keys(text).perform()

    firefox.set_window_rect(width=1366, height=850)
    firefox.navigate(url)
    find("#viewer[data-frame]")
    press(f"g20{keys.ENTER}")
    find("#viewer[data-frame='20']")

    find("[data-command=editNames]").click()
    find(".animals > button:last-child").click()
    press(f"max{keys.BACK_SPACE}{keys.ESCAPE}")

    view = find("#viewer").rect
    size = np.array([view["width"], view["height"]])
    scale = min((size - 20) / SIZE)  # The frame is fitted with a margin of 10 pixels.
    snout = [view["x"], view["y"]] + size / 2 + scale * (TRUTH[20, 0, 0] + 0.5 - SIZE / 2)
    start, end = (np.rint(snout + by * scale).astype(int).tolist() for by in (0, 5))
    mouse = firefox.actions.sequence("pointer", "mouse", {"pointerType": "mouse"})
    mouse.pointer_move(*start).pointer_down().pointer_move(*end, 100).pointer_up().perform()
    find("#saved[data-state=saved]")
    find("[data-command=swapAnimals]").click()
    assert find(".toast span").text == "Swapped on frame 20."
    find("[data-command=verifyAndNext]:enabled").click()
    find("#viewer:not([data-frame='20'])")

    press("c")
    find("[data-command=acceptSheet]:enabled")
    tracks = Workspace(project).tracks("mouse")
    assert tracks.frames[tracks.given.any((1, 2))].tolist() == [15, 20, 45]
    assert tracks.positions[20, 0] == pytest.approx(TRUTH[20, 1])
    assert tracks.positions[20, 1, 0] == pytest.approx(TRUTH[20, 0, 0] + 5, abs=0.5)
    assert tracks.source[20, 1, :2].tolist() == [Source.HUMAN, Source.VERIFIED]
