import numpy as np
import pytest
from click.testing import CliRunner

from regpose.simulation.mouse import simulate_mouse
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


def test_the_project_holds_the_film_and_ten_frames_of_its_truth(tmp_path):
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
