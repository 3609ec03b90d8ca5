import numpy as np
import pytest
import tifffile

import regpose
from tests import spots


def test_an_array_is_discovered_unless_its_axes_are_in_doubt(tmp_path, monkeypatch):
    spots.stand_in(monkeypatch)
    spots.write_spots(tmp_path / "a.tif")
    video, settings = tifffile.imread(tmp_path / "a.tif"), regpose.Settings(method="nuclei")
    assert regpose.discover(video, settings).positions[5, 0, 3].tolist() == spots.spot(3, 5)
    with pytest.raises(regpose.RegposeError, match="may be a volume or have channels"):
        regpose.discover(np.stack([video, video]), settings)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"settings": regpose.Settings(model="missing.h5")}, r"regpose\.track\(frames, model\)"),
        ({"settings": regpose.Settings(mask="arena.png")}, "mask=array"),
        ({"settings": {"seed": 1}}, "The settings are a dict"),
        ({"frames": "day1.mp4"}, "propagate_project"),
        ({"labels": np.zeros((1, 2, 2))}, "Tracks.from_labels"),
    ],
)
def test_an_argument_that_would_be_ignored_or_misread_is_refused(changes, said):
    labels = regpose.Tracks.from_labels([0], [[(1, 2), (3, 4)]], ["a", "b"])
    with pytest.raises(regpose.RegposeError, match=said):
        regpose.propagate(**{"frames": np.zeros((2, 9, 9)), "labels": labels} | changes)


def test_a_reversed_range_of_frames_is_refused():
    with pytest.raises(ValueError, match="should rise, as in 5-9"):
        regpose.Settings(ignore_frames=["9-5"])


@pytest.mark.parametrize(("release", "name"), [("0.16.2", "keypoints"), ("0.17.0", "keypoint")])
def test_dimensions_are_named_as_the_installed_movement_names_them(monkeypatch, release, name):
    pytest.importorskip("xarray")
    monkeypatch.setattr("regpose.core.tables.version", lambda _: release)
    assert name in regpose.Tracks.from_labels([0], [[(1, 2)]], ["a"]).to_xarray().dims
