import numpy as np
import pytest
from click.testing import CliRunner

from regpose.simulation.mouse.simulator import simulate_mouse
from regpose_adapters import open_project
from regpose_cli.main import main
from tests.support import REPOSITORY


def simulate(folder, *options):
    return CliRunner().invoke(main, ["simulate", "mouse", str(folder), *options])


def assert_holds(path, simulation, frames_to_compare):
    (recording,) = open_project(path).load().recordings
    expected = simulation.labels(10)
    assert len(recording.frames) == len(simulation.frames)
    assert recording.labels.individuals == expected.individuals
    assert recording.labels.frames.tolist() == expected.frames.tolist()
    np.testing.assert_allclose(recording.labels.positions, expected.positions, atol=0.001)
    np.testing.assert_array_equal(recording.labels.source, expected.source)
    for frame in frames_to_compare:
        (decoded,) = recording.frames.read([frame])
        assert np.corrcoef(decoded.ravel(), simulation.frames.original(frame).ravel())[0, 1] > 0.98


def test_the_project_holds_the_video_and_ten_frames_of_its_truth(tmp_path):
    options = ("--frames", "40", "--size", "128x96", "--animals", "2", "--shelter", "--seed", "2")
    assert simulate(tmp_path, *options).exit_code == 0
    simulation = simulate_mouse(40, (128, 96), animals=2, shelter=True, seed=2)
    assert_holds(tmp_path / "project.yaml", simulation, [0, 20, 39])
    assert len((tmp_path / "truth.csv").read_text().splitlines()) == 1 + 40 * 2 * 12


def test_the_example_is_what_the_simulator_draws():
    assert_holds(REPOSITORY / "examples/mouse/project.yaml", simulate_mouse(), [0, 299])


def test_files_that_are_there_are_kept(tmp_path):
    (tmp_path / "labels.csv").write_text("mine")
    result = simulate(tmp_path)
    assert result.exit_code == 1 and "labels.csv already exists" in result.output
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("size", ["321x240", "320", "16x16"])
def test_a_size_that_cannot_be_filmed_is_refused(tmp_path, size):
    result = simulate(tmp_path, "--size", size)
    assert result.exit_code and "Error: " in result.output and not any(tmp_path.iterdir())


def test_every_kind_is_listed_and_a_misspelt_one_gets_the_nearest():
    listed = CliRunner().invoke(main, ["simulate", "-h"]).output
    assert "\n  mouse " in listed and "shared" not in listed
    result = CliRunner().invoke(main, ["simulate", "moose", "out"])
    assert result.exit_code == 2 and "Did you mean 'mouse'?" in result.output


def nuclei(folder, options):
    result = CliRunner().invoke(main, ["simulate", "nuclei", str(folder), *options.split()])
    assert result.exit_code == 0, result.output
    project = open_project(folder)
    return result.output, project.settings, project.load().recordings[0]


def test_nuclei_in_two_channel_volumes_come_with_their_activity(tmp_path):
    options = "--frames 4 --size 48x40x8 --voxel-size 0.5,0.5,2 --cells 5 --firing-rate 0.1"
    said, settings, recording = nuclei(tmp_path, f"{options} --second-channel")
    assert (settings.method, settings.channel) == ("nuclei", 0) and "regpose propagate" in said
    assert recording.frames.original(3).shape == (8, 40, 48, 2)
    assert recording.labels.frames.tolist() == [0] and recording.labels.placed.sum() == 5
    assert len((tmp_path / "activity.csv").read_text().splitlines()) == 1 + 4 * 5


def test_dividing_nuclei_are_labelled_on_the_last_frame_and_have_no_springs(tmp_path):
    _, settings, recording = nuclei(tmp_path, "--frames 9 --size 64x64 --cells 2 --divisions 1")
    assert recording.labels.frames.tolist() == [8] and settings.dividing
    assert len((tmp_path / "divisions.csv").read_text().splitlines()) == 2


def test_a_video_gives_the_size_and_no_labels_lead_to_discover(tmp_path):
    video = REPOSITORY / "examples/mouse/mouse.mp4"
    said, _, recording = nuclei(tmp_path, f"--frames 2 --video {video} --labelled 0 --cells 5")
    assert recording.frames.original(1).shape == (240, 320) and recording.labels is None
    assert "regpose discover" in said
