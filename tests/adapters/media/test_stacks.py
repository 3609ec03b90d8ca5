import pickle

import h5py
import numpy as np
import PIL.Image
import pytest
import tifffile

from regpose import RegposeError
from regpose_adapters.media.opening import open_frames


def noise(*shape, dtype=np.uint16):
    return np.random.default_rng(0).integers(0, 250, shape).astype(dtype)


def everything(path):
    frames = pickle.loads(pickle.dumps(open_frames(path)))
    return frames.ndim, np.array([frames.original(t) for t in range(len(frames))])


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"metadata": None},
        {"bigtiff": True, "compression": "zlib"},
        {"imagej": True, "metadata": {"axes": "TYX"}},
        {"imagej": True, "metadata": {"axes": "TYX"}, "truncate": True, "byteorder": ">"},
        {"ome": True, "metadata": {"axes": "TYX"}},
    ],
)
def test_the_pages_of_a_tiff_are_frames(tmp_path, how):
    tifffile.imwrite(tmp_path / "a.tif", video := noise(5, 8, 9), **how)
    ndim, got = everything(tmp_path / "a.tif")
    assert ndim == 2
    assert got.dtype == np.uint16
    assert np.array_equal(got, video)


def test_a_tiff_that_was_written_page_by_page_is_one_video(tmp_path):
    for frame in (video := noise(4, 8, 9, 3, dtype=np.uint8)):
        tifffile.imwrite(tmp_path / "a.tif", frame, append=True)
    assert np.array_equal(everything(tmp_path / "a.tif")[1], video)


def test_lzw_pages_need_no_further_package(tmp_path):
    first, *rest = map(PIL.Image.fromarray, video := noise(3, 8, 9))
    first.save(tmp_path / "a.tif", save_all=True, append_images=rest, compression="tiff_lzw")
    assert np.array_equal(everything(tmp_path / "a.tif")[1], video)


def test_a_hyperstack_gives_volumes_with_channels_last(tmp_path):
    stack = noise(3, 4, 2, 8, 9)
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, metadata={"axes": "TZCYX"})
    ndim, got = everything(tmp_path / "a.tif")
    assert ndim == 3
    assert np.array_equal(got, np.moveaxis(stack, 2, -1))


@pytest.mark.parametrize(
    ("shape", "how", "message"),
    [
        ((5, 6, 8, 9), {}, "does not say which axes"),
        ((5, 8, 9), {"imagej": True, "metadata": {"axes": "ZYX"}}, "one volume or a video"),
        ((5, 8, 9), {"imagej": True}, "one image or a video"),
    ],
)
def test_axes_are_never_guessed(tmp_path, shape, how, message):
    tifffile.imwrite(tmp_path / "a.tif", noise(*shape), **how)
    with pytest.raises(RegposeError, match=message):
        open_frames(tmp_path / "a.tif")


@pytest.mark.parametrize(
    ("shape", "ndim", "frame_shape"),
    [
        ((3, 1, 1, 8, 9), 2, (8, 9)),
        ((3, 2, 1, 8, 9), 2, (8, 9, 2)),
        ((3, 2, 4, 8, 9), 3, (4, 8, 9, 2)),
    ],
)
def test_zephir_data_is_read_a_frame_at_a_time(tmp_path, shape, ndim, frame_shape):
    with h5py.File(tmp_path / "data.h5", "w") as file:
        file["data"] = data = noise(*shape)
    frames = open_frames(tmp_path)
    assert (len(frames), frames.ndim, frames.original(2).shape) == (3, ndim, frame_shape)
    assert np.array_equal(next(frames.read([2], shape[1] - 1)), data[2, -1].squeeze())


def test_an_array_that_claims_to_be_vast_is_refused(tmp_path):
    with h5py.File(tmp_path / "data.h5", "w") as file:
        file.create_dataset("data", (2, 1, 10**6, 1000, 1000), np.uint8, chunks=(1, 1, 1, 8, 8))
    with pytest.raises(RegposeError, match="bytes a frame is more than"):
        open_frames(tmp_path)
