from functools import cache

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from regpose import (
    ArrayFrames,
    Detections,
    Recording,
    RegposeError,
    RegposeWarning,
    Settings,
    Source,
    discover,
    engine,
)
from regpose.api import track_recording
from regpose.simulation.worm_head.simulator import VOXEL_UM, WormHead
from regpose_adapters.media.imageless import ImagelessFrames

WORM_HEAD = Settings(method="worm-head")


@cache
def worm():
    return WormHead(30, harshness=0.6)


def from_points(frames, points, labels=None):
    return Recording(
        "spots", ImagelessFrames("spots.csv", 30, 3), labels, detections=Detections(frames, points)
    )


def accuracy(tracks, frames, points, cells):
    """The share of true detections whose track is the one that their cell is on most often."""
    owners = np.full(len(cells), -1)
    for frame in np.unique(frames):
        gaps, nearest = KDTree(tracks.positions[frame, 0]).query(points[frames == frame])
        owners[frames == frame] = np.where(gaps == 0, nearest, -1)
    votes = np.zeros((cells.max() + 1, owners.max() + 1))
    np.add.at(votes, (cells[(both := (cells >= 0) & (owners >= 0))], owners[both]), 1)
    return min(votes.max(0).sum(), votes.max(1).sum()) / (cells >= 0).sum()


@pytest.mark.parametrize("unit", [1.0, 1e-6])
def test_detections_in_any_unit_and_order_are_identified_and_keep_their_coordinates(unit):
    detections, cells = worm().detections()
    frames = (
        detections.frames
        if unit == 1
        else np.random.default_rng(0).permutation(30)[detections.frames]
    )
    order = np.argsort(frames, kind="stable")
    frames, points, cells = (
        frames[order],
        (detections.points * VOXEL_UM * unit)[order],
        cells[order],
    )
    tracks = discover(from_points(frames, points), WORM_HEAD)
    assert accuracy(tracks, frames, points, cells) > 0.9
    assert 125 <= len(tracks.skeleton.keypoints) <= 145


def test_faulty_volumes_are_skipped_and_do_not_spoil_the_others():
    volumes = [worm().volume(t)[..., 0] for t in range(16)]
    volumes[2] = 0 * volumes[2]
    volumes[5] = (20 * volumes[5]).clip(0, 255)
    volumes[9] = gaussian_filter(volumes[9].astype(float), (1, 3, 3))
    with pytest.warns(RegposeWarning, match=r"9 \(blurred\); 2 \(empty\); 5 \(saturated\)"):
        tracks = discover(ArrayFrames(volumes, ndim=3), WORM_HEAD)
    good = np.isfinite(tracks.positions).all((1, 2, 3))
    assert np.flatnonzero(~good).tolist() == [2, 5, 9]
    cells = KDTree(worm().positions[0]).query(tracks.positions[0, 0])[1]
    gaps = np.linalg.norm(tracks.positions[:, 0] - worm().positions[:16, cells], axis=-1)
    assert (gaps[good] < 3).mean() > 0.8


def test_one_labelled_volume_names_the_others():
    detections, _ = worm().detections()
    recording = from_points(detections.frames, detections.points, worm().truth.on_frames([4]))
    settings = Settings(method="worm-head", voxel_size=VOXEL_UM.tolist())
    model = engine.load_model(engine.dump_model(engine.fit([recording], settings)), settings)
    tracks = track_recording(model, recording)
    right = np.linalg.norm(tracks.positions[:, 0] - worm().positions, axis=-1) < 3
    assert right.mean() > 0.9 and (tracks.source[4] == Source.HUMAN).all()
    assert tracks.confidence[:, 0][right].mean() > tracks.confidence[:, 0][~right].mean()


@pytest.mark.parametrize("spot_px", [None, 0.8, 14.0])
def test_a_width_that_does_not_suit_the_spacing_is_questioned(spot_px, recwarn):
    frames = ArrayFrames([worm().volume(0)[..., 0]], ndim=3)
    recording = Recording("head", frames, worm().truth.on_frames([0]))
    model = engine.fit([recording], Settings(method="worm-head", spot_px=spot_px))
    assert model.cell_px == pytest.approx(spot_px or 4, rel=1e-6 if spot_px else 0.4)
    assert any("were taken to be" in str(each.message) for each in recwarn) == bool(spot_px)


@pytest.mark.parametrize(
    ("frames", "said"),
    [
        (ArrayFrames(np.zeros((9, 32, 32))), "is 2D"),
        (ArrayFrames(np.zeros((3, 8, 32, 32)), ndim=3), "5 volumes or more"),
        (ArrayFrames(np.zeros((9, 8, 32, 32)), ndim=3), "only 0 of its volumes"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*skipped")
def test_what_cannot_be_tracked_is_refused(frames, said):
    with pytest.raises(RegposeError, match=said):
        discover(frames, WORM_HEAD)
