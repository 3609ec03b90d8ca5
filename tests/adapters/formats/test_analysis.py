"""The formats for analysis, read by the tools that they are for."""

import numpy as np
import pandas as pd
import pytest
import sleap_io as sio

from regpose import RegposeError, Skeleton, Source
from regpose_adapters import export_project
from tests.adapters.formats.scenes import COUNT, MOUSE, made_up_tracks, sleap_scene
from tests.support import need_module

ANIMALS = [("",), ("male", "female")]


def gappy_scene(folder, individuals=("",)):
    """The snout is hidden in frame 5, and the first and last frames were not tracked."""
    scene = sleap_scene(folder, individuals=individuals)
    scene.tracks.visible[5, 0, 0] = False
    scene.tracks = scene.tracks.take(slice(1, -1))
    return scene.store()


def sightings(scene):
    tracks = scene.expected.on_frames(range(COUNT))
    return np.where(tracks.visible[..., None], tracks.positions, np.nan)


@pytest.mark.parametrize("individuals", ANIMALS)
@pytest.mark.parametrize(
    ("format", "pattern", "loader"),
    [
        ("dlc-analysis", "day1DLC_regpose*.h5", "from_dlc_file"),
        ("dlc-analysis", "day1DLC_regpose*.csv", "from_dlc_file"),
        ("sleap-analysis", "day1.analysis.h5", "from_sleap_file"),
    ],
)
def test_movement_reads_every_frame_and_no_hidden_point_as_seen(
    tmp_path, individuals, format, pattern, loader
):
    load_poses = need_module("movement.io.load_poses")
    scene = gappy_scene(tmp_path, individuals)
    export_project(scene.project, format, tmp_path / "out")
    (path,) = (tmp_path / "out").glob(pattern)
    poses = getattr(load_poses, loader)(path)
    assert poses.keypoints.values.tolist() == list(MOUSE.keypoints)
    assert individuals == ("",) or poses.individuals.values.tolist() == list(individuals)
    seen = poses.position.where(poses.confidence > 0)
    np.testing.assert_allclose(seen.values.transpose(0, 3, 2, 1), sightings(scene), atol=1e-3)


@pytest.mark.parametrize("individuals", ANIMALS)
def test_sleap_io_reads_the_analysis_file(tmp_path, individuals):
    scene = gappy_scene(tmp_path, individuals)
    export_project(scene.project, "sleap-analysis", tmp_path / "out.h5")
    labels = sio.load_analysis_h5(str(tmp_path / "out.h5"))
    np.testing.assert_allclose(labels.numpy()[: COUNT - 1], sightings(scene)[:-1], atol=1e-4)
    assert labels.skeleton.edge_names == list(MOUSE.edges) and labels.skeleton.symmetries
    assert labels.video.filename == str(tmp_path / "day1.mp4")


def test_nwb_is_valid_and_read_by_movement_and_sleap_io(tmp_path):
    load_poses, pynwb = need_module("movement.io.load_poses"), need_module("pynwb")
    scene, out = gappy_scene(tmp_path, ("male", "female")), tmp_path / "tracks.nwb"
    export_project(scene.project, "nwb", out)
    assert not pynwb.validate(path=str(out))
    keys = {"processing_module_key": "SLEAP_VIDEO_000_day1", "pose_estimation_key": "track=male"}
    poses = load_poses.from_nwb_file(out, **keys).sel(keypoints=list(MOUSE.keypoints))
    np.testing.assert_allclose(poses.position.values[..., 0].swapaxes(1, 2), sightings(scene)[:, 0])
    assert poses.fps == 25
    labels = sio.load_nwb(str(out))
    assert len(labels) == COUNT - 2 and labels.skeleton.node_names == list(MOUSE.keypoints)


@pytest.mark.filterwarnings("ignore:NWB does not allow")
def test_names_that_nwb_forbids_are_changed_but_never_merged(tmp_path):
    scene = sleap_scene(tmp_path / "a", Skeleton(("ear/left", "scorer"))).store()
    export_project(scene.project, "nwb", tmp_path / "a.nwb")
    assert sio.load_nwb(str(tmp_path / "a.nwb")).skeleton.node_names == ["ear_left", "scorer_"]
    scene = sleap_scene(tmp_path / "b", Skeleton(("ear/left", "ear_left"))).store()
    with pytest.raises(RegposeError, match="ear/left"):
        export_project(scene.project, "nwb", tmp_path / "b.nwb")


def test_a_filled_gap_has_a_position_and_no_score(tmp_path):
    scene = gappy_scene(tmp_path)
    export_project(scene.project, "sleap-analysis", tmp_path / "out.h5", fill_gaps=1)
    labels = sio.load_analysis_h5(str(tmp_path / "out.h5"))
    halfway = sightings(scene)[[4, 6], 0, 0].mean(0)
    np.testing.assert_allclose(labels.numpy(return_confidence=True)[5, 0, 0], [*halfway, 0])


def test_files_join_a_folder_of_videos_and_one_file_holds_one_recording(tmp_path):
    scene = sleap_scene(tmp_path).add_video("day2", made_up_tracks(seed=1)).store()
    export_project(scene.project, "dlc-analysis", tmp_path, scorer="DLC_mine")
    assert sorted(p.name for p in tmp_path.glob("day*.h5")) == [
        "day1DLC_mine.h5",
        "day2DLC_mine.h5",
    ]
    with pytest.raises(RegposeError, match=r"day1DLC_mine\.h5 already exists"):
        export_project(scene.project, "dlc-analysis", tmp_path, scorer="DLC_mine")
    with pytest.raises(RegposeError, match="--videos day1"):
        export_project(scene.project, "dlc-analysis", tmp_path / "one.h5")


def test_a_table_may_be_wider_than_pandas_table_format_allows(tmp_path):
    scene = sleap_scene(tmp_path, Skeleton([f"neuron {n}" for n in range(1000)]))
    scene.tracks.source[0], scene.tracks.visible[0] = Source.UNKNOWN, False
    export_project(scene.store().project, "dlc-analysis", tmp_path / "out.h5")
    assert pd.read_hdf(tmp_path / "out.h5").shape == (COUNT, 3000)
