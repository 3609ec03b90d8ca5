"""What other systems and disks do to a run, imitated on this one."""

import errno
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import filelock
import pandas as pd
import pytest
from click.testing import CliRunner

from regpose import RegposeWarning
from regpose_adapters import open_project, read_labels
from regpose_adapters.exporting import convert_labels
from regpose_adapters.io.staging import staged_file
from regpose_adapters.media.opening import open_frames
from regpose_adapters.running.lock import sole_writer
from regpose_cli.main import main
from tests.samples import dlc_project, points_of, sample_image, write_video, write_yaml

ONE = {"img000.png": (sample_image(0), [1, 2, 3, 4])}


@pytest.mark.parametrize("words", [["traces", "--help"], ["init", "ネズミ.mp4"]])
def test_output_in_a_narrow_code_page_does_not_crash(tmp_path, words):
    write_video(tmp_path / "ネズミ.mp4", 3)
    environment = os.environ | {"PYTHONIOENCODING": "cp1252:strict"}
    command = [sys.executable, "-m", "regpose_cli", *words]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert b"\\u" in done.stdout


def test_a_rename_waits_for_a_scanner_to_let_go(tmp_path, monkeypatch):
    refusals, usual = [PermissionError()] * 2, Path.replace

    def held(source, target):
        if refusals:
            raise refusals.pop()
        return usual(source, target)

    monkeypatch.setattr(Path, "replace", held)
    with staged_file(tmp_path / "a.csv", overwrite=False) as path:
        path.write_text("whole")
    assert ((tmp_path / "a.csv").read_text(), refusals) == ("whole", [])


@contextmanager
def open_elsewhere(path):
    code = "import sys, h5py; file = h5py.File(sys.argv[1], 'r+'); print(flush=True); input()"
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", code, path], stdin=pipe, stdout=pipe) as holder:
        holder.stdout.readline()
        yield
        holder.communicate(b"\n")


@pytest.mark.filterwarnings("error::regpose.RegposeWarning")
def test_hdf5_files_that_another_program_has_open_are_read(tmp_path):
    config = dlc_project(tmp_path, ONE)
    convert_labels(config, "sleap", tmp_path / "a.slp")
    for file in (tmp_path / "labeled-data/day1/CollectedData_Ana.h5", tmp_path / "a.slp"):
        with open_elsewhere(file):
            assert points_of(read_labels(file)) == {"img000.png": [1, 2, 3, 4]}


def test_a_mount_without_locks_is_used_with_a_warning(tmp_path, monkeypatch):
    def no_locks(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock.FileLock, "acquire", no_locks)
    with pytest.warns(RegposeWarning, match="no file locks"), sole_writer(tmp_path / "results"):
        assert (tmp_path / "results").is_dir()


def test_a_video_is_known_by_its_content_and_a_bare_stream_by_its_own_rate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_video(tmp_path / "in/a.asf", 5, "wmv2")
    raw = write_video(tmp_path / "in/b.h264", 5).rename(tmp_path / "in/b.264")
    (tmp_path / "in/notes.nfo").write_text("fed at noon\n" * 200)
    assert CliRunner().invoke(main, ["init", "in"]).exit_code == 0
    assert sorted(r.name for r in open_project("project.yaml").load().recordings) == ["a", "b"]
    assert open_frames(raw).fps == 30


def test_no_rate_is_invented_for_a_stream_that_has_none(tmp_path):
    video = write_video(tmp_path / "a.mjpeg", 5, "mjpeg", pixels="yuvj420p")
    assert open_frames(video).fps is None


def test_convert_takes_a_project_for_its_labels(tmp_path):
    dlc_project(tmp_path, ONE)
    convert_labels(
        write_yaml(tmp_path / "project.yaml", labels="config.yaml"), "csv", tmp_path / "o.csv"
    )
    assert pd.read_csv(tmp_path / "o.csv")["x"].tolist() == [1, 3]
