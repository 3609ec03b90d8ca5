import numpy as np
import pytest
import torch

from regpose.core.geometry import as_complex, rigid_motion
from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.methods.pose.detection.backbones import Backbones
from regpose.methods.pose.detection.evidence import fit_rigidly
from regpose.methods.pose.detection.network import Selector
from regpose.methods.pose.detection.peaks import find_peaks
from regpose.methods.pose.detection.student import Student
from regpose.methods.pose.detection.views import PEAK_PX, View, frame_body
from regpose.methods.pose.fitting.augmentation import Augmenter
from regpose.methods.pose.fitting.dataset import peak_maps
from regpose.methods.pose.fitting.viewpoint import measure_body
from regpose.methods.pose.references import Reference
from regpose.nn.dinov2 import Dinov2
from regpose.nn.resnet import ResNet

POSE = np.array([(150.0, 100), (130, 84), (130, 116), (60, 100)])


def dots(points, shape=(200, 220)):
    y, x = np.indices(shape)
    gaps = np.abs((x + 1j * y)[..., None] - as_complex(points))
    return PreprocessedFrame((200 * np.exp(-(gaps**2) / 18).sum(-1)).astype(np.uint8))


def test_peaks_are_placed_to_a_fraction_of_a_cell():
    points = np.array([13.3 + 20.9j, 41.0 + 6.1j])
    maps = peak_maps(points, 64, 32).reshape(2, 1, 8, 16)
    peaks = find_peaks(np.log(0.7 * maps[:1] + 0.3 * maps[1:] + 1e-12), 3, 10)
    assert np.abs(peaks.points[0, 0, :2] - points).max() < 0.1
    assert np.allclose(peaks.mass[0, 0], [0.7, 0.3, 0], atol=0.03)
    assert np.allclose(peaks.width[0, 0, :2], PEAK_PX, atol=0.1)


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("step", [0.8 * np.exp(1j), 2.5j])
def test_a_view_shows_a_point_where_it_says(step, mirrored):
    view = View(140 + 95j, step, 64, 48, mirrored)
    image = view.cut(dots(POSE[:1]))[..., 0]
    assert abs((image * view.pixels()).sum() / image.sum() - view.from_image(150 + 100j)) < 0.1


def test_augmented_points_stay_on_their_features():
    image, twins = dots(POSE), np.array([0, 2, 1, 3])
    body = measure_body(POSE[None], 400, twins, alone=True, rotation=True)
    framing = frame_body(body, body.aligned(POSE[None]), image, 108, None)
    reference = Reference(image, POSE, np.zeros(4, bool), 0, np.empty((0, 4, 2)), True)
    augmenter = Augmenter(
        body, framing, (framing.width, framing.height), False, np.random.default_rng(0)
    )
    brightness, sides = [], set()
    for example in (augmenter.example(reference, [reference]) for _ in range(40)):
        points = example.points[np.isfinite(example.points)]
        rows = points.imag.round().astype(int).clip(0, framing.height - 1)
        columns = points.real.round().astype(int).clip(0, framing.width - 1)
        brightness += list(example.image[rows, columns, 0] / example.image.max())
        if np.isfinite(example.points[1:3]).all():
            sides.add(example.points[1].imag < example.points[2].imag)
    assert np.percentile(brightness, 10) > 0.6  # The light varies across an example.
    assert len(sides) == 1  # A mirrored animal's left ear is still on its left.


@pytest.mark.parametrize("backbone", [True, False])
def test_the_networks_keep_every_tensor_on_their_device(backbone):
    """torch's "meta" device stands in for a GPU: it refuses host tensors, and cannot be read."""
    meta = torch.device("meta")
    selector = Selector(5, backbone=backbone, knows_place=True, dinov2=backbone, reduced=backbone)
    backbones = (
        Backbones(ResNet(colour=False).on(meta), Dinov2().on(meta)) if backbone else Backbones()
    )
    images = torch.empty(2, 1, 48, 64, device=meta)
    for network in (selector.on(meta), Student(5, colour=False).on(meta)):
        maps, absent = network(network.channels(images, backbones))
        assert (maps.shape, absent.shape, maps.device) == ((2, 5, 12, 16), (2, 5), meta)


@pytest.mark.parametrize(("colour", "aligned"), [(True, True), (False, True), (False, False)])
def test_folding_batch_norm_and_onnx_runtime_leave_the_students_answers(colour, aligned):
    student = Student(3, colour=colour, aligned=aligned, batch_norm=True).initialise(0)
    images = torch.rand(4, 3 if colour else 1, 32, 48, generator=torch.Generator().manual_seed(0))
    student.train()([images])  # gives batch norm statistics of its own
    before, fused = student.eval()([images]), student.fused()
    assert torch.allclose(fused.module([images])[0], before[0], atol=1e-4)
    after = fused.run_on_cpu(list(255 * images.permute(0, 2, 3, 1).numpy()))
    for found, wanted in zip(after, before, strict=True):
        np.testing.assert_allclose(found, wanted.detach(), atol=1e-4)


def test_the_compiled_rigid_fit_agrees_with_the_general_one():
    rng = np.random.default_rng(0)
    shape, poses, weights = rng.normal(size=(6, 2)), rng.normal(size=(9, 6, 2)), rng.random((9, 6))
    found = fit_rigidly(as_complex(shape), as_complex(poses), weights)
    np.testing.assert_allclose(found, rigid_motion(shape, poses, weights))


def test_the_number_of_threads_does_not_change_the_answer():
    selector, threads = Selector(4, backbone=False, knows_place=True), torch.get_num_threads()
    generator, answers = torch.Generator().manual_seed(0), []
    selector.initialise(0)
    images = torch.rand(2, 1, 160, 192, generator=generator)
    try:
        for count in (1, 2):
            torch.set_num_threads(count)
            answers.append(selector(selector.channels(images, Backbones()))[0])
    finally:
        torch.set_num_threads(threads)
    assert torch.equal(*answers)
