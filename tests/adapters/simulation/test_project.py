import numpy as np
import pytest
import tifffile

from regpose import Tracks
from regpose.core.frames import ArrayFrames
from regpose_adapters import open_project
from regpose_adapters.simulation import project as simulated
from regpose_adapters.simulation.project import SimulatedProject


def project_of(shape, ndim, **more):
    images = np.random.default_rng(0).integers(0, 4000, shape).astype(np.uint16)
    truth = Tracks.from_labels(range(3), np.ones((3, 2, ndim)), ["a", "b"])
    frames = ArrayFrames(images, ndim=ndim, fps=4)
    return images, SimulatedProject("test", frames, "cells.tif", truth, **more)


@pytest.mark.parametrize("huge", [False, True])
@pytest.mark.parametrize(
    ("shape", "ndim"), [((3, 8, 9), 2), ((3, 8, 9, 2), 2), ((3, 4, 8, 9), 3), ((3, 4, 8, 9, 2), 3)]
)
def test_a_stack_is_read_back_as_it_was_drawn(tmp_path, monkeypatch, shape, ndim, huge):
    if huge:
        monkeypatch.setattr(simulated, "_LARGEST_PLAIN_TIFF", 0)
    images, project = project_of(shape, ndim)
    (recording,) = open_project(project.write(tmp_path)).load().recordings
    assert (recording.name, recording.frames.ndim, recording.labels) == ("cells", ndim, None)
    np.testing.assert_array_equal([recording.frames.original(t) for t in range(3)], images)


def test_a_stack_states_its_voxel_size_and_frame_rate(tmp_path):
    _, project = project_of((3, 4, 8, 9), 3)
    project.frames.voxel_size = (0.25, 0.5, 2.0)
    project.write(tmp_path)
    with tifffile.TiffFile(tmp_path / "cells.tif") as file:
        assert file.pages.first.resolution == (4, 2)
        assert (file.imagej_metadata["spacing"], file.imagej_metadata["finterval"]) == (2, 0.25)


def test_further_keys_and_files_join_the_project(tmp_path):
    files = {"notes.txt": lambda path: path.write_text("more")}
    _, project = project_of((3, 8, 9), 2, entries={"settings": {"seed": 7}}, files=files)
    assert open_project(project.write(tmp_path)).settings.seed == 7
    assert (tmp_path / "notes.txt").read_text() == "more"
