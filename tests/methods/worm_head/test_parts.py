import itertools

import numpy as np
from scipy.spatial import KDTree

from regpose import Recording, Settings
from regpose.core.geometry import length
from regpose.methods.worm_head.behaviour import alignment, line_on_body
from regpose.methods.worm_head.clouds import Cloud
from regpose.methods.worm_head.lines import Line
from regpose.methods.worm_head.mixtures import FROM_AFAR, pair_up, register
from regpose.methods.worm_head.segmentation import segment
from regpose.methods.worm_head.shear import slice_shifts
from regpose.methods.worm_head.thin_plate import deformation_fields
from regpose.simulation.worm_head.simulator import VOXEL_UM, BehaviourVideo, Volumes, WormHead


def blobs(centres, shape=(16, 64, 64), shear=0.0):
    z, y, x = np.indices(shape)
    x = x - shear * (z - shape[0] // 2)
    light = sum(np.exp(-((x - a) ** 2 + (y - b) ** 2 + (z - c) ** 2) / 4.5) for a, b, c in centres)
    return np.random.default_rng(0).poisson(5 + 200 * light).astype(np.float32)


def test_straightening_has_an_exact_way_back():
    line = Line.joining(20 * np.exp(1j * np.linspace(0, 2.5, 30)))
    straight = np.random.default_rng(0).uniform([-35, -6, -4], [35, 6, 4], (200, 3))
    bent = line.bend(straight)
    np.testing.assert_allclose(line.straighten(bent), straight, atol=1e-6)
    on_arc = abs(straight[:, 0]) < 20
    np.testing.assert_allclose(length(bent[on_arc, :2]), 20 - straight[on_arc, 1], atol=0.05)


def test_touching_nuclei_are_split_and_placed():
    centres = np.array([[20.3, 20.0, 8], [25.3, 20.4, 8], [40.6, 44.2, 6.5]])
    found = segment(blobs(centres), np.full(3, 1.5)).points
    assert len(found) == 3 and KDTree(found).query(centres)[0].max() < 0.5


def test_the_shear_between_slices_is_measured():
    centres = [(x, y, z) for x in (20, 32, 44) for y in (12, 30, 48) for z in (2, 5, 8, 11, 14)]
    shifts = slice_shifts(blobs(centres, shear=0.6), 1.5)
    np.testing.assert_allclose(np.diff(shifts, axis=0).mean(0), [0.6, 0], atol=0.1)


def test_registration_undoes_a_smooth_warp_despite_missing_cells():
    points = WormHead(1).straight / 4.2
    warped = points * [1.08, 0.92, 1] + [0.8, 0, 0] + 0.8 * np.sin(points[:, [2, 0, 0]] / 5)
    fixed = Cloud(warped[:120], np.zeros(120))
    (moved,), _ = register(points[None], np.ones(140), deformation_fields(points), fixed, FROM_AFAR)
    before, after = ((pair_up(fixed.points, p) == np.arange(120)).mean() for p in (points, moved))
    assert before < 0.3 and after > 0.95


def test_the_contour_climbs_onto_the_body_in_the_behaviour_video():
    worm = WormHead(1)
    recording = Recording("head", Volumes(worm), behaviour=BehaviourVideo(worm))
    to_volume = alignment(recording, Settings(behaviour_landmarks=worm.landmarks))
    true = worm.place(0, np.linspace([-70, 0, 0], [50, 0, 0], 200))
    guess = worm.place(0, np.linspace([-60, 10, 0], [40, 10, 0], 20)) @ [1, 1j, 0]
    line = line_on_body(worm.behaviour(0), Line.joining(guess), to_volume)
    assert abs(line.vertices[:, None] - true @ [1, 1j, 0]).min(1).mean() < 5
    assert line_on_body(worm.behaviour(0), Line.joining(guess + 400 + 400j), to_volume) is None


def test_the_simulator_is_as_harsh_as_real_recordings():
    worm = WormHead(40)
    detections, cells = worm.detections()
    counts = np.bincount(detections.frames)
    assert counts.min() >= 80 and counts.max() <= 150 and (cells < 0).mean() > 0.05
    nearest = [KDTree(b).query(a)[1] for a, b in itertools.pairwise(worm.positions * VOXEL_UM)]
    assert np.mean(np.equal(nearest, np.arange(140))) < 0.6
