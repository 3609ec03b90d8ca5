import queue
import threading

import pytest

from regpose import RegposeError
from regpose_adapters.reviewing import retracking
from regpose_cli.review.jobs import Jobs
from regpose_cli.review.mender import Mender
from regpose_cli.review.news import News

PATIENCE = 30


def endless(progress):
    while True:
        progress("Fitting", 1, 2)
        threading.Event().wait(0.01)


def test_one_job_runs_at_a_time_and_can_be_stopped():
    jobs = Jobs(news := News())
    jobs.start("Tracking", endless)
    with pytest.raises(RegposeError, match="Tracking is under way"):
        jobs.start("Exporting", endless)
    jobs.stop(PATIENCE)
    assert jobs.activity is None
    assert [notice.text for notice in news.notices] == ["Tracking was stopped."]


@pytest.mark.parametrize("error", [RegposeError("The disk is full."), KeyError("The disk")])
def test_a_job_that_fails_tells_the_page_and_makes_room(error):
    def work(progress):
        raise error

    jobs = Jobs(news := News())
    jobs.start("Exporting", work)
    jobs.stop(PATIENCE)
    assert jobs.activity is None
    assert [(notice.kind, "The disk" in notice.text) for notice in news.notices] == [
        ("error", True)
    ]


def test_a_new_correction_interrupts_a_stretch_which_is_then_taken_up_again(monkeypatch):
    begun = queue.Queue()
    interrupted = set()

    def mend(workspace, recording, frames, progress):
        begun.put(frames)
        if frames == range(20) and not interrupted:
            interrupted.add(frames)
            endless(progress)

    monkeypatch.setattr(retracking, "mend", mend)
    monkeypatch.setattr(retracking, "model_stamp", lambda workspace, recording: 1)
    monkeypatch.setattr(retracking, "first_with_results", lambda workspace: None)
    mender = Mender(None, News())
    mender.request("film", 10, range(20))
    order = [begun.get(timeout=PATIENCE) for _ in range(2)]
    mender.request("film", 50, range(40, 60))
    order += [begun.get(timeout=PATIENCE) for _ in range(3)]
    mender.close(PATIENCE)
    assert order == [range(10, 11), range(20), range(50, 51), range(40, 60), range(20)]
