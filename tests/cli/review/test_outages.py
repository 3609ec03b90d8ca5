"""Edits that are made while the server is away."""

import signal
from urllib.parse import urlsplit

import pytest

from regpose_adapters.review.workspace import Workspace
from tests.reviews import perfect_tracks, review_process

TRUTH = perfect_tracks().positions


def nudge_twice_and_hide(tab):
    tab.press("ArrowDown", "l", "k", "ArrowDown", "h")


def assert_stored(project):
    workspace = Workspace(project)
    tracks = workspace.tracks("mouse")
    assert tracks.positions[0, 0, 0] == pytest.approx(TRUTH[0, 0, 0] + 1)
    assert tracks.given[0, 0, 1] and not tracks.visible[0, 0, 1]
    assert workspace.store.revision() == 3


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="Windows cannot pause a process")
def test_edits_wait_for_a_server_that_hangs_and_are_stored_once(project, open_tab):
    with review_process(project) as (server, url):
        tab = open_tab(url)
        tab.settle()
        server.send_signal(signal.SIGSTOP)
        nudge_twice_and_hide(tab)
        tab.expect("#saved").to_have_text("3 edits waiting")
        tab.expect("#offline").to_contain_text("not answering")
        server.send_signal(signal.SIGCONT)
        tab.expect("#saved").to_have_text("Saved")
        tab.expect("#offline").to_be_hidden()
    assert_stored(project)


def test_edits_reach_a_server_that_is_started_again(project, open_tab):
    with review_process(project) as (_, url):
        tab = open_tab(url)
    nudge_twice_and_hide(tab)
    tab.expect("#saved").to_have_text("3 edits waiting")
    with review_process(project, "--port", str(urlsplit(url).port)) as (_, url):
        tab.expect("#offline").to_contain_text("Open the new address")
        new = open_tab(url)
        new.expect("#toasts").to_contain_text("Saving 3 edits that waited")
        new.wait_until_saved()
        tab.expect("#saved").not_to_contain_text("waiting")
    assert_stored(project)


def test_each_edit_that_is_refused_is_named(project, url, open_tab):
    tab, other = open_tab(url), open_tab(url)
    other.settle()  # A page that is still starting would send the edits that wait in the other.
    tab.page.route("**/api/**", lambda route: route.abort())
    while tab.page.evaluate("fetch('api/status').then(() => true, () => false)"):
        pass  # The browser applies the route a moment later.
    tab.press("ArrowDown", "l", "ArrowDown", "l", "ArrowDown", "l")
    other.press("ArrowDown", "k", "ArrowDown", "k")
    tab.expect("#saved").to_have_text("3 edits waiting")
    other.settle()
    tab.page.unroute("**/api/**")
    tab.expect("#saved").to_have_text("2 edits not saved")
    for name in ("snout", "left_ear"):
        tab.expect(".toast.error").to_contain_text(f"Place mouse1 {name} on frame 0")
    moved = (Workspace(project).tracks("mouse").positions - TRUTH)[0, 0, :3]
    assert moved.round(3).tolist() == [[0, 1], [0, 1], [1, 0]]
