import cv2
import numpy as np
import pytest
import sleap_io as sio

from regpose import ArrayFrames, Recording, RegposeError, RegposeWarning
from regpose_adapters import export_project, read_labels
from regpose_adapters.exporting import convert_labels
from regpose_adapters.io.writing.images import png_pixels
from tests.adapters.formats.scenes import (
    LABELLED,
    dlc_scene,
    made_up_tracks,
    read_png,
    write_dlc_folder,
)


def test_a_video_that_was_labelled_upside_down_is_exported_that_way_up(tmp_path):
    scene = dlc_scene(tmp_path / "in")
    turned = scene.video[:, ::-1, ::-1]
    (scene.folder / "labeled-data").rename(scene.folder / "upright")
    write_dlc_folder(scene.folder, "day1", scene.labels, turned)
    export_project(scene.store().project, "dlc", tmp_path / "dlc", add_tracked=2)
    images = list(tmp_path.glob("dlc/labeled-data/day1/*.png"))
    assert len(images) == 6
    for image in images:
        np.testing.assert_array_equal(read_png(image), turned[int(image.stem[3:])])
    convert_labels(scene.folder / "config.yaml", "sleap", tmp_path / "out.slp")
    np.testing.assert_array_equal(sio.load_slp(str(tmp_path / "out.slp"))[0].image, turned[2])


@pytest.mark.filterwarnings("ignore:.*another frame than their names say")
def test_an_image_that_an_inexact_seek_misnamed_keeps_its_name_and_its_image(tmp_path):
    scene = dlc_scene(tmp_path / "in")
    (scene.folder / "labeled-data").rename(scene.folder / "exact")
    write_dlc_folder(scene.folder, "day1", scene.labels, np.roll(scene.video, 1, axis=0))
    export_project(scene.store(made_up_tracks()).project, "dlc", tmp_path / "out", add_tracked=36)
    folder = tmp_path / "out" / "labeled-data" / "day1"
    np.testing.assert_array_equal(read_png(folder / "img011.png"), scene.video[10])
    np.testing.assert_array_equal(read_png(folder / "img0011.png"), scene.video[11])
    back = read_labels(tmp_path / "out" / "config.yaml").recordings[0].labels
    assert back.frames.tolist() == [frame - 1 for frame in LABELLED]


def test_stills_of_mixed_size_colour_and_kind_stay_apart_and_unchanged(tmp_path):
    rng = np.random.default_rng(0)
    (tmp_path / "stills").mkdir()
    shapes = {"a.bmp": (20, 30, 3), "a.png": (25, 15), "b.tif": (10, 10)}
    stills = {name: rng.integers(0, 256, shape, np.uint8) for name, shape in shapes.items()}
    for name, image in stills.items():
        cv2.imwrite(str(tmp_path / "stills" / name), image)
    rows = [f"stills/{name},nose,1,2" for name in stills]
    (tmp_path / "labels.csv").write_text("\n".join(["image,keypoint,x,y", *rows]))
    convert_labels(tmp_path / "labels.csv", "dlc", tmp_path / "out")
    for name, image in zip(("a.png", "a-2.png", "b.png"), stills.values(), strict=True):
        path = tmp_path / "out" / "labeled-data" / "stills" / name
        np.testing.assert_array_equal(cv2.imread(str(path), cv2.IMREAD_UNCHANGED), image)
    with pytest.raises(RegposeError, match="frames that are all alike"):
        convert_labels(tmp_path / "labels.csv", "zephir", tmp_path / "zephir")


def test_frames_that_no_png_can_hold_are_changed_openly():
    frames = ArrayFrames(np.linspace(-1, 1, 24, dtype=np.float32).reshape(1, 3, 4, 2))
    with pytest.warns(RegposeWarning, match="2 channels|float32") as caught:
        image = png_pixels(Recording("cells", frames), 0)
    assert (len(caught), image.shape, image.min(), image.max()) == (2, (3, 4), 0, 65535)


@pytest.mark.parametrize("format", ["dlc", "coco", "dlc-analysis", "sleap-analysis"])
def test_a_recordings_name_leads_no_write_outside_the_output(tmp_path, format):
    scene = dlc_scene(tmp_path / "in")
    convert_labels(scene.folder / "config.yaml", "zephir", zephir := tmp_path / "in" / "zephir")
    metadata = zephir / "metadata.json"
    metadata.write_text(metadata.read_text().replace('"day1"', '"../../../escaped"'))
    convert_labels(zephir, format, out := tmp_path / "a" / "b" / "c" / "out")
    written = list(tmp_path.rglob("*escaped*"))
    assert written and all(path.is_relative_to(out) for path in written)
