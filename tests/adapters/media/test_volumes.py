import json
import pickle
import tracemalloc

import h5py
import numpy as np
import pytest
import tifffile

from regpose import RegposeError, RegposeWarning
from regpose_adapters import open_project

VIDEO = np.random.default_rng(0).integers(0, 250, (3, 5, 8, 9, 2)).astype(np.uint16)  # TZYXC
GREY = VIDEO[..., 0]


def stored_as(axes, video=VIDEO):
    video = video if "C" in axes else video[..., 0]
    return np.ascontiguousarray(video.transpose(["TZYXC".index(axis) for axis in axes]))


def opened(folder, entry, **settings):
    keys = {"videos": [entry], "settings": {"method": "nuclei"} | settings}
    (folder / "project.yaml").write_text(json.dumps(keys))
    (recording,) = open_project(folder).load().recordings
    return pickle.loads(pickle.dumps(recording.frames))


def assert_holds(frames, video):
    got = np.array([frames.original(t) for t in range(len(frames))])
    assert (frames.ndim, frames.size_of(0), got.dtype) == (3, video.shape[1:4], video.dtype)
    assert np.array_equal(got, video)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
@pytest.mark.parametrize(
    ("axes", "how"),
    [
        ("TZCYX", {"imagej": True, "byteorder": ">"}),
        ("TZCYX", {"imagej": True, "compression": "zlib"}),
        ("CTZYX", {"ome": True}),
        ("ZTCYX", {"ome": True, "compression": "zlib"}),
        ("TZYXC", {}),
    ],
)
def test_a_header_gives_the_order_of_the_axes(tmp_path, axes, how, dtype):
    video = VIDEO.astype(dtype)
    tifffile.imwrite(tmp_path / "a.tif", stored_as(axes, video), metadata={"axes": axes}, **how)
    assert_holds(opened(tmp_path, "a.tif"), video)


@pytest.mark.parametrize("axes", ["TZYX", "ZTYX", "TCZYX", "TZYXC", "XYZT"])
@pytest.mark.parametrize("name", ["a.tif", "a.h5"])
def test_axes_are_asked_for_and_then_followed(tmp_path, axes, name):
    if name == "a.tif":
        tifffile.imwrite(tmp_path / name, stored_as(axes), photometric="minisblack")
    else:
        with h5py.File(tmp_path / name, "w") as file:
            file["raw/green"] = stored_as(axes)
    with pytest.raises(RegposeError, match=r"does not say which axes.*`axes: T"):
        opened(tmp_path, name)
    assert_holds(opened(tmp_path, name, axes=axes.lower()), VIDEO if "C" in axes else GREY)


@pytest.mark.parametrize("name", ["a.tif", "a.h5", "pages"])
def test_a_run_of_pages_is_divided_as_the_setting_says(tmp_path, name):
    tifffile.imwrite(tmp_path / "a.tif", pages := stored_as("TZCYX").reshape(-1, 8, 9))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["pages"] = pages
    (tmp_path / "pages").mkdir()
    for number, page in enumerate(pages):
        tifffile.imwrite(tmp_path / f"pages/{number}.tif", page)
    assert_holds(opened(tmp_path, name, axes="TZ5C2YX"), VIDEO)
    for axes, message in (("TZYX", "add the number of slices"), ("TZ7YX", "frames of 7")):
        with pytest.raises(RegposeError, match=message):
            opened(tmp_path, name, axes=axes)


def test_plain_pages_are_time_only_where_they_cannot_be_depth(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", GREY[0])
    assert len(opened(tmp_path, "a.tif", method="pose")) == 5
    assert len(opened(tmp_path, "a.tif", axes={"a": "TYX"})) == 5
    with pytest.raises(RegposeError, match="`axes: TYX` for a video"):
        opened(tmp_path, "a.tif")


def test_volumes_that_were_appended_are_not_taken_for_a_video(tmp_path):
    for volume in GREY:
        tifffile.imwrite(tmp_path / "a.tif", volume, append=True)
    with pytest.raises(RegposeError, match=r"shape \(3, 5, 8, 9\)"):
        opened(tmp_path, "a.tif", method="pose")
    assert_holds(opened(tmp_path, "a.tif", axes="TZYX"), GREY)


def test_a_file_for_each_volume(tmp_path):
    (tmp_path / "run").mkdir()
    for number, volume in zip((8, 9, 10), stored_as("TZCYX"), strict=True):
        tifffile.imwrite(tmp_path / f"run/{number}.tif", volume, imagej=True)
    assert_holds(opened(tmp_path, "run"), VIDEO)
    assert_holds(opened(tmp_path, "run/*.tif", axes="TZCYX"), VIDEO)
    tifffile.imwrite(tmp_path / "run/11.tif", volume[:4], imagej=True)
    with pytest.raises(RegposeError, match=r"11.tif holds uint16 in the shape \(4, 2, 8, 9\)"):
        opened(tmp_path, "run").original(3)


def test_a_file_for_each_slice_is_placed_by_its_name(tmp_path):
    (tmp_path / "run").mkdir()
    for t, z, c in np.ndindex(3, 5, 2):
        tifffile.imwrite(tmp_path / f"run/worm7_c{c}_t{t + 8}_z{z:03}.tif", VIDEO[t, z, ..., c])
    assert_holds(opened(tmp_path, "run"), VIDEO)
    (tmp_path / "run/worm7_c0_t9_z002.tif").unlink()
    with pytest.raises(RegposeError, match="count 2 × 3 × 5 images, but there are 29"):
        opened(tmp_path, "run")


def test_hdf5_attributes_give_axes_and_size_and_a_path_chooses_the_array(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["red"], file["green"] = stored_as("ZTYX"), GREY + 1
        file["red"].attrs["axistags"] = json.dumps({"axes": [{"key": key} for key in "ztyx"]})
        file["red"].attrs["element_size_um"] = [2, 0.5, 0.25]
        file["green"].attrs["axes"] = "TZYX"
    with pytest.raises(RegposeError, match=r"as in a\.h5/green"):
        opened(tmp_path, "a.h5")
    assert_holds(red := opened(tmp_path, "a.h5/red"), GREY)
    assert_holds(green := opened(tmp_path, "a.h5/green"), GREY + 1)
    assert (red.voxel_size, green.voxel_size) == ((0.25, 0.5, 2), None)
    assert red.fingerprint() != green.fingerprint()


OME = {"PhysicalSizeX": 0.25, "PhysicalSizeY": 500, "PhysicalSizeYUnit": "nm", "TimeIncrement": 0.2}


@pytest.mark.parametrize(
    ("kind", "said", "size"),
    [
        ("imagej", {"unit": "um", "spacing": 2, "finterval": 0.2}, (0.25, 0.5, 2)),
        ("imagej", {"unit": "\\u00B5m", "finterval": 200, "tunit": "ms"}, (0.25, 0.5, 1)),
        ("imagej", {"unit": "pixel", "spacing": 2, "finterval": 0.2}, None),
        ("ome", OME | {"PhysicalSizeZ": 2, "PhysicalSizeZUnit": "µm"}, (0.25, 0.5, 2)),
        ("ome", OME, None),
    ],
)
def test_voxel_size_is_in_micrometres_and_the_setting_wins(tmp_path, kind, said, size):
    how = {kind: True, "resolution": (4, 2), "metadata": {"axes": "TZYX"} | said}
    tifffile.imwrite(tmp_path / "a.tif", GREY, **how)
    frames = opened(tmp_path, "a.tif")
    assert (frames.voxel_size, frames.fps) == (size, 5)
    assert opened(tmp_path, "a.tif", voxel_size=[1, 1, 3]).voxel_size == (1, 1, 3)


@pytest.mark.parametrize("how", [{"imagej": True}, {"imagej": True, "truncate": True}, {}])
def test_a_stack_that_was_cut_short_is_refused(tmp_path, how):
    tifffile.imwrite(path := tmp_path / "a.tif", GREY, metadata={"axes": "TZYX"}, **how)
    path.write_bytes(path.read_bytes()[: GREY.nbytes])
    with pytest.raises(RegposeError, match="copied whole"):
        opened(tmp_path, "a.tif")


def test_further_series_are_mentioned(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        file.write(GREY, metadata={"axes": "TZYX"})
        file.write(GREY + 1, metadata={"axes": "TZYX"})
    with pytest.warns(RegposeWarning, match="2 series"):
        assert_holds(opened(tmp_path, "a.ome.tif"), GREY)


def test_a_volume_is_read_without_the_others(tmp_path):
    video = np.zeros((40, 20, 64, 64), np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", video, imagej=True, metadata={"axes": "TZYX"})
    frames = opened(tmp_path, "a.tif")
    tracemalloc.start()
    count = sum(1 for _ in frames.read(range(len(frames))))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert count == 40 and peak < 4 * video[0].nbytes
