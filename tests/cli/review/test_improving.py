"""First tracks come from the fast fit, and the full fit then improves them in the background."""

import threading
import time

from regpose_adapters import open_project
from regpose_adapters.results import result_header
from regpose_adapters.review.workspace import Workspace
from regpose_cli.review import job_routes
from regpose_cli.review.jobs import IMPROVING, Jobs
from regpose_cli.review.notifications import Notifications
from regpose_cli.review.session import Session
from tests.runs import make_project


def test_the_full_fit_follows_the_fast_one(tmp_path):
    project = open_project(make_project(tmp_path, 20, (128, 96), backbone=None, training_steps=10))
    with Session(Workspace(project), Notifications()) as session:
        improve = job_routes._track(session, lambda *_: None)
        assert result_header(project, "day2").overridden == ["fit"]
        assert improve(lambda *_: None) is None
    assert result_header(project, "day2").overridden == []


def test_an_improvement_gives_way_to_the_next_job():
    jobs, begun, done = Jobs(Notifications()), threading.Event(), threading.Event()

    def improve(progress):
        begun.set()
        while True:
            progress("Fitting", 0, 1)
            time.sleep(0.01)

    jobs.start("Tracking", lambda _: improve, "track")
    assert begun.wait(30) and jobs.activity.kind == IMPROVING
    jobs.start("Exporting", lambda _: done.set(), "export")
    assert done.wait(30)
