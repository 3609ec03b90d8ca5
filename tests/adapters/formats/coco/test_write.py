import numpy as np

from regpose_adapters import export_project, read_labels
from tests.adapters.formats.scenes import read_png, sleap_scene
from tests.support import need_module


def test_pycocotools_reads_whole_frames_with_boxes_round_their_points(tmp_path):
    scene, out = sleap_scene(tmp_path, individuals=("a", "b")), tmp_path / "coco"
    scene.tracks.visible[:, 1, 0] = False
    export_project(scene.store().project, "coco", out, add_tracked=2)
    coco = need_module("pycocotools.coco").COCO(out / "annotations.json")
    assert (len(coco.imgs), len(coco.anns)) == (6, 12)
    assert coco.cats[1]["skeleton"] == [[1, 2], [1, 4]]
    for entry in coco.anns.values():
        image = coco.imgs[entry["image_id"]]["file_name"]
        frame, animal = int(image[-7:-4]), "ab".index(entry["individual"])
        np.testing.assert_array_equal(read_png(out / image), scene.video[frame])
        points, seen = (
            np.reshape(entry["keypoints"], (-1, 3)),
            scene.expected.visible[frame, animal],
        )
        assert (points[:, 2] == 2 * seen).all() and not points[~seen].any()
        np.testing.assert_array_equal(
            points[seen, :2], scene.expected.positions[frame, animal, seen]
        )
        inside = points[seen, :2] - entry["bbox"][:2]
        assert (inside > 0).all() and (inside < entry["bbox"][2:]).all()
    assert len(read_labels(out / "annotations.json").recordings[0].labels.frames) == 4
