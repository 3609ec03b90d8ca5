import pickle

import numpy as np
import PIL.Image
import pytest
import tifffile

from regpose import RegposeError
from regpose.core.frames import one_plane
from regpose_adapters.media import limits
from regpose_adapters.media.images import ImageFrames, images_in
from regpose_adapters.media.opening import open_frames
from tests.samples import sample_image, write_image, write_stills

GREY = one_plane(sample_image(0), 2, None)
TWELVE_BIT = (GREY / 255 * 4095).round().astype(np.uint16)


def folder_frames(folder):
    return ImageFrames(images_in(folder))


def test_images_follow_their_numbers_and_overlays_are_left_out(tmp_path):
    names = ["img0777.png", "img744.png", "IMG9.PNG", "img744labeled.png", "._img744.png"]
    write_stills(tmp_path, names)
    (tmp_path / "Thumbs.db").touch()
    assert [path.name for path in images_in(tmp_path)] == ["IMG9.PNG", "img744.png", "img0777.png"]


def test_grey_and_colour_of_any_size_mix(tmp_path):
    write_image(tmp_path / "1.png", sample_image(0))
    write_image(tmp_path / "2.png", GREY[:40])
    PIL.Image.fromarray(sample_image(0)).convert("RGBA").save(tmp_path / "3ü.png")
    frames = folder_frames(tmp_path)
    colour, grey, clear = frames.read(range(3))
    assert np.array_equal(frames.original(0), sample_image(0))
    assert np.array_equal(colour, GREY)
    assert np.array_equal(clear, GREY)
    assert np.array_equal(grey, GREY[:40])
    assert frames.size_of(1) == (40, 96)


@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_twelve_bit_data_keeps_its_values(tmp_path, suffix):
    write_image(tmp_path / f"1{suffix}", TWELVE_BIT)
    (plane,) = open_frames(tmp_path).read([0])
    assert plane.dtype == np.uint16
    assert np.array_equal(plane, TWELVE_BIT)


@pytest.mark.parametrize("deep", [TWELVE_BIT, GREY * np.uint16(257), GREY / np.float32(255)])
def test_mixed_depths_come_out_on_one_scale(tmp_path, deep):
    write_image(tmp_path / "1.png", GREY)
    tifffile.imwrite(tmp_path / "2.tif", deep)
    raised, kept = folder_frames(tmp_path).read([0, 1])
    assert raised.dtype == kept.dtype == deep.dtype
    assert np.allclose(raised, deep, rtol=1e-3)


def test_a_folder_under_videos_is_ordered_and_travels_as_paths(tmp_path):
    write_stills(tmp_path, ["t10.tif", "t2.tif"])
    frames = pickle.loads(pickle.dumps(open_frames(tmp_path)))
    assert frames.ordered
    assert np.array_equal(frames.original(0), sample_image(1))


def test_the_fingerprint_follows_the_pixels_and_not_the_folder(tmp_path):
    for folder in "ab":
        write_stills(tmp_path / folder, ["1.bmp", "2.bmp"])
    assert (
        folder_frames(tmp_path / "a").fingerprint() == folder_frames(tmp_path / "b").fingerprint()
    )
    write_image(tmp_path / "b/2.bmp", sample_image(9))
    assert (
        folder_frames(tmp_path / "a").fingerprint() != folder_frames(tmp_path / "b").fingerprint()
    )


@pytest.mark.parametrize("kept", [0, 20, 200])
def test_a_damaged_image_is_named_and_harms_no_other(tmp_path, kept):
    write_stills(tmp_path, ["1.png", "2.png"])
    (tmp_path / "2.png").write_bytes((tmp_path / "2.png").read_bytes()[:kept])
    planes = folder_frames(tmp_path).read([0, 1])
    assert np.array_equal(next(planes), GREY)
    with pytest.raises(RegposeError, match=r"2\.png cannot be read as an image"):
        next(planes)


def test_a_vast_image_is_refused_from_its_header(tmp_path):
    PIL.Image.new("1", (12_000, 12_000)).save(tmp_path / "1.png", compress_level=1)
    with pytest.raises(RegposeError, match=f"more than the {limits.FRAME_PIXELS:,}"):
        folder_frames(tmp_path).original(0)


def test_a_folder_of_videos_is_told_to_use_a_pattern(tmp_path):
    (tmp_path / "a.mp4").touch()
    with pytest.raises(RegposeError, match=r"holds no images.*\*\.mp4"):
        open_frames(tmp_path)
