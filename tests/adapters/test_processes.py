"""A helper process that is started in case one is needed."""

import pytest

from regpose_adapters import processes


@pytest.fixture
def started(monkeypatch):
    """The processes that get started. They only wait for their input to end."""
    popen, found = processes.subprocess.Popen, []

    def start(*arguments, **options):
        found.append(popen(*arguments, **options))
        return found[-1]

    monkeypatch.setattr(processes, "_PROGRAM", "import sys; sys.stdin.read()")
    monkeypatch.setattr(processes.subprocess, "Popen", start)
    monkeypatch.setattr(processes, "usable_cores", lambda: 2)
    return found


def test_the_spare_helper_is_the_first_that_is_taken(started):
    with processes.spare_helper():
        taken = processes.start_helper()
    assert started == [taken] and taken.poll() is None
    taken.communicate()


def test_a_spare_helper_that_was_not_needed_is_stopped_even_after_an_error(started):
    with pytest.raises(KeyboardInterrupt), processes.spare_helper():
        raise KeyboardInterrupt
    assert [each.poll() is not None for each in started] == [True]


def test_one_core_gets_no_spare_helper(started, monkeypatch):
    monkeypatch.setattr(processes, "usable_cores", lambda: 1)
    with processes.spare_helper():
        assert not started
