import shutil
import signal
import socket
import subprocess
import sys

import httpx
import pytest
from click.testing import CliRunner
from fastapi.testclient import TestClient

from regpose import Source
from regpose_adapters.review.workspace import Workspace
from regpose_cli.main import main
from regpose_cli.review.app import create_app
from regpose_cli.review.notifications import Notifications
from regpose_cli.review.session import Session
from tests.reviews import mouse_project, perfect_tracks, plant_results, review_process

HOST = "http://127.0.0.1:8765"
SNOUT = {"individual": "", "keypoint": "snout", "position": [5, 6]}
EDIT = {"recording": "mouse", "frame": 3, "points": [SNOUT]}


@pytest.fixture
def project(tmp_path):
    return mouse_project(tmp_path, animals=1)


@pytest.fixture
def client(project):
    with Session(Workspace(project), Notifications()) as session:
        yield TestClient(create_app(session, "secret"), f"{HOST}/secret/")


@pytest.mark.parametrize("path", ["/", "/api/project", "/secre/", "/secrets/js/main.js", "/é/"])
def test_nothing_is_served_without_the_token(client, path):
    response = client.get(HOST + path)
    assert response.status_code == 403
    assert "secret" not in response.text


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"host": "localhost:9000", "origin": "http://localhost:9000"}, 200),
        ({"host": "localhost.example"}, 403),
        ({"origin": "http://127.0.0.1:9000"}, 403),
        ({"origin": "null"}, 403),
    ],
    ids=["a tunnel", "another host", "another port's page", "a sandbox"],
)
def test_only_the_page_on_loopback_may_edit(client, project, headers, status):
    assert client.post("api/label", json=EDIT, headers=headers).status_code == status
    assert project.path.with_suffix(".edits.sqlite").exists() == (status == 200)


def test_the_page_may_load_nothing_from_elsewhere(client):
    assert "default-src 'self'" in client.get("").headers["content-security-policy"]


def test_no_file_but_the_page_and_the_recordings_is_served(client, project):
    assert client.get("js/%2e%2e/%2e%2e/guard.py").status_code == 404
    by_path = {"recording": str(project.folder / "mouse.mp4"), "frame": 0}
    assert "no recording called" in client.get("api/picture", params=by_path).json()["error"]


@pytest.mark.parametrize(
    ("route", "body"),
    [
        ("label", EDIT | {"frame": -1}),
        ("label", EDIT | {"points": []}),
        ("label", EDIT | {"points": [SNOUT | {"position": ["NaN", 1]}]}),
        ("label", EDIT | {"points": [SNOUT | {"position": [None, 1]}]}),
        ("label", EDIT | {"points": [SNOUT | {"position": []}]}),
        ("swap", {"recording": "mouse", "first": 9, "last": 2, "individuals": [""]}),
        ("swap", {"recording": "mouse", "first": 2, "last": 9, "individuals": [""]}),
        ("history", {"direction": "undo", "action": 1}),
        ("export", {"format": "../csv"}),
    ],
)
def test_a_bad_request_gets_a_message_and_changes_nothing(client, route, body):
    response = client.post(f"api/{route}", json=body)
    assert response.is_client_error
    assert response.json()["error"].endswith((".", "?"))
    assert client.get("api/status").json()["undo"] is None


def test_results_that_come_and_go_beside_the_server_are_noticed(client, project):
    def options():
        points = client.get("api/points", params={"recording": "mouse", "start": 3}).json()
        return client.get("api/status").json()["version"], points["source"][0][:2]

    client.post("api/label", json=EDIT)
    before = options()
    plant_results(project, perfect_tracks(1))
    version, sources = options()
    assert version != before[0]
    assert sources == [Source.HUMAN, Source.TRACKED]
    shutil.rmtree(project.output)
    assert options()[1] == before[1] == [Source.HUMAN, Source.UNKNOWN]


def test_an_edit_that_was_answered_survives_a_kill(project):
    with review_process(project) as (process, url):
        httpx.post(f"{url}api/label", json=EDIT, trust_env=False).raise_for_status()
        process.kill()
    assert url.startswith("http://127.0.0.1:")
    assert project.load().recording("mouse").labels.positions[0, 0, 0].tolist() == [5, 6]


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_ends_the_server_quietly(project):
    with review_process(project) as (process, url):
        httpx.get(url, trust_env=False).raise_for_status()
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0
        assert b"Stopped." in process.stdout.read()


def test_a_port_that_is_taken_gets_one_message(project):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        result = CliRunner().invoke(main, ["review", str(project.path), "--port", port])
    assert result.exit_code == 1
    assert f"Port {port} cannot be used" in result.output


def test_frames_and_lists_are_served_without_torch(project):
    plant_results(project, perfect_tracks(1))
    script = f"""
import sys
from fastapi.testclient import TestClient
from regpose_cli.review.serving import *
with Session(Workspace(open_project({str(project.path)!r})), Notifications()) as session:
    client = TestClient(create_app(session, "t"), "{HOST}/t/api/")
    for route in ("project", "picture", "points", "timeline", "queue", "sheet", "suggestions"):
        client.get(route + "?recording=mouse&frame=1&start=1&count=1").raise_for_status()
assert "torch" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_an_edit_that_is_sent_twice_is_stored_once(client, project):
    for _ in range(2):
        assert client.post("api/label", json=EDIT | {"id": "first"}).is_success
    assert Workspace(project).store.revision() == 1


@pytest.mark.parametrize("route", ["label", "withdraw"])
@pytest.mark.parametrize("seen", [{"labelled": False}, {"labelled": True, "position": [1, 1]}])
def test_a_label_that_was_never_shown_is_not_replaced(client, project, route, seen):
    client.post("api/label", json=EDIT)
    stale = EDIT | {"points": [SNOUT | {"position": [9, 9], "seen": seen}]}
    assert "has changed since it was shown" in client.post(f"api/{route}", json=stale).text
    assert Workspace(project).store.revision() == 1
