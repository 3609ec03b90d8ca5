"""A day's commands on each kind of project. Every command that one of them prints is run too."""

import re
import shlex
import shutil
import time
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner
from fastapi.testclient import TestClient

from regpose.simulation.mouse.simulator import simulate_mouse
from regpose_adapters import open_project
from regpose_adapters.formats.registry import FORMATS
from regpose_adapters.review.workspace import Workspace
from regpose_adapters.simulation.project import mouse_project, write_video
from regpose_cli.main import COMMANDS, main
from regpose_cli.review.app import create_app
from regpose_cli.review.notifications import Notifications
from regpose_cli.review.session import Session

QUICK = "settings:\n  backbone: null\n  training_steps: 60\n  scale: 0.8\n"
MOUSE = simulate_mouse(24, (128, 96))
SOURCES = {
    "bare video": ["mouse.mp4"],
    "DeepLabCut": ["dlc/config.yaml"],
    "SLEAP": ["labels.slp"],
    "stills only": ["coco/annotations.json"],
}


class Terminal:
    def __init__(self):
        self.used = set()

    def run(self, *words, refusal=None):
        """Return what a command printed. With `refusal`, it must fail with those words."""
        result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
        assert result.exit_code == bool(refusal), result.output
        assert refusal is None or refusal in result.stderr
        self.used.add(words[0])
        return result.stdout

    def follow(self, *words):
        """Run a command, and then each that it proposes."""
        printed = self.run(*words)
        for line in re.findall(r"(?:  |: )regpose (.*)$", printed, re.MULTILINE):
            proposed = ["day2.mp4" if word == "VIDEO" else word for word in shlex.split(line)]
            if proposed[0] == "review":
                self.review(proposed[1])
            else:
                Path("tracks.csv").unlink(missing_ok=True)
                self.follow(*proposed)
        return printed

    def review(self, path):
        """Do on the page's routes what a person would: label if need be, verify, and track."""
        self.used.add("review")
        with Session(Workspace(open_project(path)), notifications := Notifications()) as session:
            client = TestClient(create_app(session, "t"), "http://127.0.0.1/t/api/")

            def call(route, body=None, **query):
                reply = (
                    client.get(route, params=query)
                    if body is None
                    else client.post(route, json=body)
                )
                assert reply.status_code == 200, reply.text
                return reply.json()

            name = (project := call("project"))["recordings"][0]["name"]
            if keypoints := project["skeleton"]["keypoints"]:
                (shown,) = call("points", recording=name, start=1)["positions"]
                assert all(x is not None for x, _ in shown)
                poses = {1: shown}
            else:
                keypoints = MOUSE.truth.skeleton.keypoints
                call(
                    "names",
                    {"keypoints": [[k, None] for k in keypoints], "individuals": [["", None]]},
                )
                poses = {t: MOUSE.truth.positions[t, 0].tolist() for t in (3, 9, 15, 21)}
            for frame, pose in poses.items():
                points = [
                    {"individual": "", "keypoint": k, "position": p}
                    for k, p in zip(keypoints, pose, strict=True)
                ]
                call("verify", {"frames": [{"recording": name, "frame": frame, "points": points}]})
            for route in ("queue", "identities", "recordings", "suggestions"):
                call(route)
            call("track", {})
            while session.jobs.activity:
                time.sleep(0.05)
            assert [each.text for each in notifications.notices if each.kind == "error"] == []


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder, terminal = tmp_path_factory.mktemp("sources"), Terminal()
    project = mouse_project(MOUSE, 5).write(folder)
    project.write_text(f"labels: labels.csv\nvideos: [mouse.mp4]\n{QUICK}")
    for number in (2, 3):
        write_video(simulate_mouse(12, (128, 96), seed=number).frames, folder / f"day{number}.mp4")
    for kind, out in (("dlc", "dlc"), ("sleap", "labels.slp"), ("coco", "coco")):
        terminal.run("convert", project, "--to", kind, folder / out)
    terminal.run("fit", project, folder / "saved.h5")
    return folder


@pytest.fixture
def terminal(sources, tmp_path, monkeypatch):
    shutil.copytree(
        sources, tmp_path, ignore=shutil.ignore_patterns("project.*", "results"), dirs_exist_ok=True
    )
    monkeypatch.chdir(tmp_path)
    return Terminal()


def rest_of_the_day(terminal, project):
    is_stills = "coco" in Path(project).read_text()  # All of those are labelled.
    terminal.follow("suggest", project)
    terminal.follow("fit", project, "new.h5")
    terminal.run("discover", project, refusal="needs labels")
    for name, kind in FORMATS.items():
        if kind.target is None:
            refusal = "no tracked frame" if is_stills and "refine" in name else None
            terminal.run("export", project, "--to", name, f"out/{kind.example}", refusal=refusal)
    assert is_stills or pd.read_csv("out/tracks.csv")["source"].eq("tracked").any()
    terminal.run("convert", "out/tracks.slp", "--to", "csv", "back.csv")
    terminal.run("render", project)
    terminal.run("measure", project, refusal="Stills have no time" if is_stills else None)
    terminal.run("check-device", project, "--frames", 8)
    result = next((open_project(project).output / "tracks").glob("*.h5"))
    assert "Made by" in terminal.run("info", result)


@pytest.mark.parametrize("kind", SOURCES)
def test_a_project_with_labels_of_its_own(terminal, kind):
    if kind == "stills only":
        Path("mouse.mp4").unlink()
        Path("coco/regpose-sources.json").unlink()
    printed = terminal.run("init", *SOURCES[kind])
    project = Path("project.yaml")
    project.write_text(project.read_text().replace("settings:\n", QUICK))
    (step,) = re.findall(r"^Next.*: regpose (\w+) project.yaml$", printed, re.MULTILINE)
    if step == "review":
        terminal.review(project)
    terminal.follow("propagate", project)
    if kind != "stills only":
        terminal.run("traces", project)
    terminal.follow("evaluate", project)
    rest_of_the_day(terminal, project)
    needing_other_tools = {"compare", "train", "simulate", "traces"}  # Each has tests of its own.
    assert set(COMMANDS) - terminal.used <= needing_other_tools


def test_a_project_that_is_tracked_from_a_saved_model(terminal):
    printed = terminal.follow("propagate", "day2.mp4", "day3.mp4", "--model", "saved.h5")
    assert "Tracked 24 frames" in printed
    project = "regpose-day2/project.yaml"
    assert "Nothing new to track" in terminal.run("propagate", project)
    terminal.run("render", project, "--only", "plots")
    rest_of_the_day(terminal, project)
    assert open_project(project).settings.model.endswith("new.h5")
    model = re.search(r"Model +(\w+)", terminal.run("info", "new.h5"))[1]
    assert model in terminal.run("info", next(Path("regpose-day2/results/tracks").glob("day3*")))
    assert model in Path("out/tracks.csv.regpose-provenance.json").read_text()
