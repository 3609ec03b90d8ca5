import shutil

import pytest

from tests.reviews import mouse_project, perfect_tracks, plant_results, review_process
from tests.support import need, need_module

LAPTOP = {"width": 1366, "height": 768}
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    api, chromium = need_module("playwright.sync_api"), shutil.which("chromium")
    need(chromium, "chromium is not on the PATH")
    api.expect.set_options(timeout=30_000)
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=_QUIET)


@pytest.fixture
def open_tab(browser):
    """Opens an address in a new tab. A script error in any tab fails the test."""
    from tests.cli.review.tab import Tab

    errors = []
    with browser.new_context(viewport=LAPTOP) as context:
        context.on("weberror", lambda event: errors.append(event.error.stack))
        yield lambda url: Tab(context.new_page(), url)
    assert not errors


@pytest.fixture
def project(tmp_path):
    """Two mice, perfectly tracked. The first one's snout is doubted on frames 30 to 35."""
    project, tracks = mouse_project(tmp_path), perfect_tracks()
    tracks.confidence[30:36, 0, 0] = 0.1
    plant_results(project, tracks)
    return project


@pytest.fixture
def url(project):
    with review_process(project) as (_, url):
        yield url
