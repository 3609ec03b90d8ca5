"""Random skeletons, names, animals and hidden points, sent round each pair of formats."""

import itertools
import zlib

import numpy as np
import pandas as pd
import pytest
import sleap_io as sio

from regpose import Skeleton, Source, Tracks
from regpose_adapters import export_project, read_labels
from regpose_adapters.exporting import convert_labels
from tests.adapters.formats.scenes import (
    ARENA,
    HEIGHT,
    WIDTH,
    dlc_scene,
    read_png,
    sleap_scene,
    write_slp,
    write_video,
)
from tests.support import shared_data

pytestmark = pytest.mark.filterwarnings("ignore::regpose.RegposeWarning")

NAMES = [
    *("nose", "Nose", "left ear", "001", "1e3", "2.50", "NA", "null", "nan", "None", "no", "true"),
    *("=SUM(A1)", "-x", "@tail", "'quoted'", 'say "hi"', "a,b", "a;b", "tab\there", " padded "),
    *("Schwänzchen", "しっぽ", "../up", "a\\b", "a: b", "#hash", "x", "y", "likelihood", "scorer"),
    *("a rather long name, part one", "a rather long name, part two"),
]
FILES = {  # The format, the output, and the file in it that is read.
    "csv": ("csv", "out.csv", ""),
    "dlc": ("dlc", "dlc", "config.yaml"),
    "slp": ("sleap", "out.slp", ""),
    "pkg": ("sleap", "out.pkg.slp", ""),
    "coco": ("coco", "coco", "annotations.json"),
    "zephir": ("zephir", "zephir", ""),
}
HOLD_EDGES = {"dlc", "slp", "pkg", "coco"}
FRAMES = 12


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    path = tmp_path_factory.mktemp("video") / "day1.mp4"
    return path, write_video(path, FRAMES)


def random_labels(rng, names=NAMES):
    keypoints = rng.choice(names, rng.integers(2, 8), replace=False).tolist()
    animals = rng.choice(names, rng.choice([0, 2, 3]), replace=False).tolist() or [""]
    pairs = rng.permutation(list(itertools.combinations(keypoints, 2))).tolist()
    skeleton = Skeleton(keypoints, pairs[: rng.integers(0, 4)], pairs[: rng.integers(0, 2)])
    frames = rng.choice(FRAMES, rng.integers(1, 5), replace=False)
    points = rng.uniform(0, (WIDTH, HEIGHT), (len(frames), len(animals), len(keypoints), 2))
    hidden = rng.random(points.shape[:3]) < 0.3
    hidden[:, :, rng.integers(len(keypoints))] = hidden[0] = False
    points[hidden] = np.nan
    return Tracks.from_labels(frames, points, skeleton, animals)


def convert(source, kind, folder, video_folder):
    format, name, inner = FILES[kind]
    convert_labels(source, format, folder / name, search_paths=[video_folder])
    return folder / name / inner


def shown(tracks):
    return np.where(tracks.visible[..., None], tracks.positions, np.nan)


@pytest.mark.parametrize("kinds", list(itertools.product(FILES, repeat=2)), ids="-".join)
@pytest.mark.parametrize("seed", range(2))
def test_labels_come_back_the_same(tmp_path, video, kinds, seed):
    labels = random_labels(np.random.default_rng([seed, zlib.crc32("".join(kinds).encode())]))
    write_slp(path := tmp_path / "labels.slp", labels, video[0])
    for step, kind in enumerate(kinds):
        path = convert(path, kind, tmp_path / str(step), video[0].parent)
    (recording,) = read_labels(path, search_paths=[video[0].parent]).recordings
    back = recording.labels
    assert back.skeleton.keypoints == labels.skeleton.keypoints
    assert back.individuals == labels.individuals
    np.testing.assert_allclose(shown(back), labels.positions, atol=0.001, rtol=0)
    if "zephir" not in kinds:
        assert (back.source == Source.HUMAN).all()
    if HOLD_EDGES.issuperset(kinds):
        assert back.skeleton.edges == labels.skeleton.edges
        assert [*map(set, back.skeleton.symmetries)] == [*map(set, labels.skeleton.symmetries)]
    if recording.frames.ordered and "zephir" not in kinds:
        assert back.frames.tolist() == labels.frames.tolist()
    if kinds not in (("pkg", "csv"), ("zephir", "csv")):  # A table has no pixels of its own.
        images = [recording.frames.original(frame) for frame in back.frames]
        np.testing.assert_array_equal(images, video[1][labels.frames])


@pytest.mark.parametrize(
    ("format", "name"),
    [
        ("csv", "out.csv"),
        ("sleap", "out.slp"),
        ("zephir", "out"),
        ("dlc-analysis", "out.h5"),
        ("dlc-analysis", "out.csv"),
        ("sleap-analysis", "out.h5"),
        ("nwb", "out.nwb"),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_tracked_points_come_back_as_predictions(tmp_path, format, name, seed):
    rng = np.random.default_rng([seed, len(format)])
    names = random_labels(rng, [n for n in NAMES if format != "nwb" or not {*n} & {*"/:"}][:-3])
    scene = sleap_scene(tmp_path, names.skeleton, names.individuals)
    scene.tracks.visible[:, :, 1:] = rng.random(scene.tracks.visible[:, :, 1:].shape) < 0.8
    scene.tracks.confidence[:] = rng.uniform(0.01, 1, scene.tracks.confidence.shape)
    export_project(scene.store().project, format, tmp_path / name)
    dataset = read_labels(tmp_path / name)
    (back,) = dataset.predictions.values()
    assert back.skeleton.keypoints == names.skeleton.keypoints
    assert sorted(back.individuals) == sorted(names.individuals)
    tracked = np.setdiff1d(scene.tracks.frames, scene.labels.frames)
    back = back.with_names(names.skeleton, names.individuals).on_frames(tracked)
    ours = scene.tracks.on_frames(tracked)
    np.testing.assert_allclose(shown(back), shown(ours), atol=0.001, rtol=0)
    if format != "zephir":
        np.testing.assert_allclose(*(t.confidence[ours.visible] for t in (back, ours)), atol=1e-4)
    labels = dataset.recordings[0].labels
    assert labels is None or labels.frames.tolist() == scene.labels.frames.tolist()


@pytest.mark.parametrize("kind", ["csv", "dlc", "slp", "pkg", "coco"])
def test_unique_body_parts_stay_with_the_scene(tmp_path, kind):
    scene = dlc_scene(tmp_path / "source", ARENA, ("a", "b", "single"))
    path = convert(scene.folder / "config.yaml", kind, tmp_path, scene.folder)
    back = read_labels(path, search_paths=[scene.folder]).recordings[0].labels
    assert (back.skeleton.unique, back.individuals) == (("corner",), ("a", "b", "single"))
    np.testing.assert_allclose(shown(back), scene.labels.positions, atol=0.001)


def test_openfield_comes_back_from_sleap_with_all_116_frames(tmp_path):
    source = shared_data("openfield")
    convert_labels(source / "config.yaml", "sleap", tmp_path / "mice.slp")
    assert len(sio.load_slp(str(tmp_path / "mice.slp")).user_labeled_frames) == 116
    convert_labels(tmp_path / "mice.slp", "dlc", tmp_path / "dlc", scorer="Pranav")
    table = "labeled-data/m4s1/CollectedData_Pranav.h5"
    before, after = pd.read_hdf(source / table), pd.read_hdf(tmp_path / "dlc" / table)
    assert ["/".join(row) for row in after.index] == list(before.index)
    assert after.columns.equals(before.columns) and np.array_equal(after, before)
    last = before.index[-1]
    np.testing.assert_array_equal(read_png(tmp_path / "dlc" / last), read_png(source / last))
