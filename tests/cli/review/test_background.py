import queue
import threading

import pytest

from regpose import RegposeError
from regpose_adapters.review import retracking
from regpose_cli.review.jobs import Jobs
from regpose_cli.review.notifications import Notifications
from regpose_cli.review.retrack_worker import RetrackWorker

PATIENCE = 30


def endless(progress):
    while True:
        progress("Fitting", 1, 2)
        threading.Event().wait(0.01)


def test_one_job_runs_at_a_time_and_can_be_stopped():
    jobs = Jobs(notifications := Notifications())
    jobs.start("Tracking", endless)
    with pytest.raises(RegposeError, match="Tracking is under way"):
        jobs.start("Exporting", endless)
    jobs.stop(PATIENCE)
    assert jobs.activity is None
    assert [notice.text for notice in notifications.notices] == ["Tracking was stopped."]


@pytest.mark.parametrize("error", [RegposeError("The disk is full."), KeyError("The disk")])
def test_a_job_that_fails_tells_the_page_and_makes_room(error):
    def work(progress):
        raise error

    jobs = Jobs(notifications := Notifications())
    jobs.start("Exporting", work)
    jobs.stop(PATIENCE)
    assert jobs.activity is None
    assert [(notice.kind, "The disk" in notice.text) for notice in notifications.notices] == [
        ("error", True)
    ]


def test_a_new_correction_interrupts_a_segment_which_is_then_taken_up_again(monkeypatch):
    begun = queue.Queue()
    interrupted = set()

    def retrack(workspace, recording, frames, progress):
        begun.put(frames)
        if frames == range(20) and not interrupted:
            interrupted.add(frames)
            endless(progress)

    monkeypatch.setattr(retracking, "retrack", retrack)
    monkeypatch.setattr(retracking, "model_stamp", lambda workspace, recording: 1)
    monkeypatch.setattr(retracking, "first_with_results", lambda workspace: None)
    retrack_worker = RetrackWorker(None, Notifications())
    retrack_worker.request("video", 10, range(20))
    order = [begun.get(timeout=PATIENCE) for _ in range(2)]
    retrack_worker.request("video", 50, range(40, 60))
    order += [begun.get(timeout=PATIENCE) for _ in range(3)]
    retrack_worker.close(PATIENCE)
    assert order == [range(10, 11), range(20), range(50, 51), range(40, 60), range(20)]


def test_warnings_are_withdrawn_and_return_only_if_they_still_hold():
    notifications = Notifications()
    for text in ("A video is missing.", "Two labels differ."):
        notifications.warn(text)
    notifications.withdraw_warnings()
    notifications.warn("Two labels differ.")
    assert notifications.grouped_warnings() == ["Two labels differ."]
