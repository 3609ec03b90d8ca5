"""Runs that do only a part: by choice, or because something stopped them."""

import shutil

import pytest

from regpose import RegposeError
from regpose_adapters import export_project, open_project, propagate_project
from regpose_adapters.results import result_problem
from regpose_adapters.running.lock import sole_writer
from tests.runs import assert_same, edit_project, result_files, stored

EVERY = set(range(24))


@pytest.mark.parametrize("word", ["day2", "day2.mp4", "videos\\day2.mp4", "d*"])
def test_a_video_is_chosen_by_name_file_or_pattern(project, engine, word):
    propagate_project(project, videos=[word])
    assert engine.tracked == {"day2": EVERY}


def test_a_part_never_passes_for_the_whole(project, engine):
    report = propagate_project(project, frames=range(9, 14))
    assert not any(recording.whole for recording in report.recordings)
    assert stored(project, "day2").frames.tolist() == [9, 10, 11, 12, 13]
    with pytest.warns(match="only frames 9 to 13"):
        export_project(project, "csv", project.parent / "out.csv", videos=["day2"])


def test_the_whole_run_builds_on_a_part(project, engine):
    propagate_project(project, frames=range(8, 12))
    assert engine.tracked["day2"] == {8, 9, 10, 11}
    engine.forget()
    propagate_project(project)
    assert (engine.fits, engine.tracked["day2"]) == (0, EVERY - {8, 9, 10, 11})
    assert stored(project, "day2").frames.tolist() == sorted(EVERY)


def test_frames_that_cover_everything_give_whole_results(project, engine):
    propagate_project(project, frames=range(1000))
    opened = open_project(project)
    assert result_problem(opened, opened.load(), "day2") is None


def test_a_trial_does_not_destroy_whole_results(project, engine):
    propagate_project(project)
    whole = stored(project, "day2")
    propagate_project(project, frames=range(4))
    assert_same(stored(project, "day2"), whole)
    propagate_project(open_project(project, {"seed": 3}), frames=range(4))
    assert len(stored(project, "day2").frames) == 4
    engine.forget()
    propagate_project(project)
    assert (engine.fits, engine.tracked) == (0, {})
    assert_same(stored(project, "day2"), whole)


def test_an_interrupted_run_keeps_every_chunk_and_its_progress(project, engine):
    engine.break_at("day2", 12, KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        propagate_project(project, videos=["day2"])
    assert stored(project, "day2") is None
    engine.faults.clear()
    engine.forget()
    seen = []
    propagate_project(project, videos=["day2"], progress=lambda *call: seen.append(call[1:]))
    assert (engine.fits, engine.tracked) == (0, {"day2": {12, 13, 14, 15}})
    assert seen == [(20, 24), (24, 24)]


def test_checkpoints_of_another_video_are_not_resumed(project, engine):
    propagate_project(project, frames=range(12))
    shutil.copyfile(project.parent / "mouse.mp4", project.parent / "day2.mp4")
    propagate_project(project)
    assert_same(stored(project, "day2"), stored(project, "mouse"))


def test_broken_videos_are_reported_and_the_others_finish(project, engine):
    (project.parent / "junk.mp4").write_bytes(b"not a video" * 100)
    shutil.copyfile(project.parent / "day2.mp4", project.parent / "day3.mp4")
    edit_project(project, videos=["gone.mp4", "junk.mp4", "day2.mp4", "mouse.mp4", "day3.mp4"])
    edit_project(project, settings={"crop": {"junk": [0, 60, 0, 60]}})
    engine.break_at("day2", 4)
    report = propagate_project(project)
    assert {recording.name for recording in report.recordings} == {"mouse", "day3"}
    for name, problem in zip(("gone.mp4", "junk.mp4", "day2"), report.problems, strict=True):
        assert name in problem
    assert stored(project, "day2") is None and max(engine.tracked["day2"]) < 12


def test_a_second_run_is_refused_while_readers_are_not(project, engine):
    propagate_project(project)
    before = result_files(project)
    with sole_writer(project.parent / "results"):
        with pytest.raises(RegposeError, match="Another run"):
            propagate_project(open_project(project, {"seed": 1}))
        assert len(stored(project, "day2").frames) == 24
    assert result_files(project) == before


def test_half_written_files_of_a_killed_run_are_swept(project, engine):
    litter = project.parent / "results" / "tracks" / ".0123.unfinished"
    litter.parent.mkdir(parents=True)
    litter.write_bytes(b"\x89HDF")
    propagate_project(project)
    assert not litter.exists()
