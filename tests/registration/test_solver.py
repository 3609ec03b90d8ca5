import numpy as np
import pytest
import torch
from torch.nn import functional

from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.methods.pose.model import PHASES
from regpose.registration import compiled, solver
from regpose.registration.descriptors import CONTRAST_FLOOR
from regpose.registration.problem import (
    INTENSITY_SMOOTHING,
    SPRING_FORMS,
    SPRING_SMOOTHING_PX,
    Problem,
)
from regpose.registration.registrar import Registrar
from regpose.settings import Phase
from tests.drawn import blobs, draw, move

CPU = torch.device("cpu")
RING = np.array([[1, 3], [2, 0], [3, 1], [0, 2]])
EVERY_TERM = Phase(level=1, descriptors=0.7, springs=1.3, detections=0.9, intensity=2.0)


def corners(shape):
    points = np.tile(np.array(shape[::-1]) / 2, (4, 1))
    points[:, :2] += [(-14, -12), (13, -15), (15, 12), (-12, 14)]
    return points


def problem_for(points, **changes):
    count, ndim = points.shape
    rest = points[RING] - points[:, None]
    ones, zeros = np.ones(count), np.zeros(count)
    stiffness, axis_px = np.full((4, 2), 0.02), np.ones(ndim)
    problem = Problem(
        ones, ones, RING, stiffness, rest, axis_px, points, zeros, zeros, 4.0, 0, True
    )
    return problem._replace(**changes)


def registered(shape, shift, angle, *, phases=None, use_compiled=True, **changes):
    texture, points = blobs(shape), corners(shape)
    before, after = (
        PreprocessedFrame(draw(shape, texture, *each)) for each in ((0, 0), (shift, angle))
    )
    phases = phases or [Phase(level=level, steps=4) for level in (2, 1, 0)]
    registrar = Registrar(16, phases, np.ones(len(shape)), CPU, compiled=use_compiled)
    templates = registrar.templates(before, points, np.zeros(4))
    problem = problem_for(points, **changes)
    fit = registrar.register(after, problem, templates, points, np.zeros(4))
    return fit, move(points, shape, shift, angle)


@pytest.mark.parametrize("use_compiled", [True, False])
@pytest.mark.parametrize(("shift", "angle"), [((0.3, -0.6), 0), ((7, -5), 0), ((2, 1), 0.3)])
def test_known_shifts_and_turns_are_recovered(shift, angle, use_compiled):
    fit, truth = registered((128, 128), shift, angle, use_compiled=use_compiled)
    assert np.abs(fit.positions - truth).max() < 0.15
    assert np.abs(fit.angles - angle).max() < 0.04
    assert fit.correlation.min() > 0.99


def test_a_volume_takes_the_same_path():
    fit, truth = registered((24, 64, 64), (2.5, -1.5, 1.2), 0.1)
    assert np.abs(fit.positions - truth).max() < 0.25


def test_coarse_phases_reach_further_than_fine_ones():
    fine, truth = registered((128, 128), (9, -7), 0, phases=[Phase(steps=12)])
    assert np.abs(fine.positions - truth).max() > 3
    assert np.abs(registered((128, 128), (9, -7), 0)[0].positions - truth).max() < 0.15


def test_descriptors_that_cannot_turn_match_a_turned_image_worse():
    fit, _ = registered((128, 128), (0, 0), 0.35, rotation=False)
    assert not fit.angles.any()
    assert fit.correlation.mean() < 0.97


@pytest.mark.parametrize("use_compiled", [True, False])
def test_a_fixed_point_does_not_move(use_compiled):
    free = np.array([0.0, 1, 1, 1])
    fit, _ = registered((128, 128), (2, 1), 0, free=free, use_compiled=use_compiled)
    moves = np.abs(fit.positions - corners((128, 128))).max(1)
    assert moves[0] == 0
    assert moves[1:].min() > 1


def test_springs_carry_a_point_that_has_no_descriptor():
    pull, form = np.array([0.0, 1, 1, 1]), SPRING_FORMS.index("displacement")
    fit, truth = registered((128, 128), (3, 2), 0, pull=pull, spring_form=form)
    assert np.abs(fit.positions - truth).max() < 0.15


def test_a_later_phase_can_snap_to_detections():
    peaks = move(corners((128, 128)), (128, 128), (4.0, 1.0))
    phases = [Phase(steps=5, detections=0), Phase(steps=5, descriptors=0)]
    fit, _ = registered((128, 128), (2, 1), 0, phases=phases, peaks=peaks, strength=np.ones(4))
    assert np.abs(fit.positions - peaks).max() < 0.1


def test_the_intensity_term_moves_a_point_to_its_former_brightness():
    ramp, points = PreprocessedFrame(np.tile(np.arange(64.0) * 4, (64, 1))), corners((64, 64))
    phases = [Phase(steps=20, descriptors=0, springs=0, intensity=5)]
    registrar = Registrar(9, phases, np.ones(2), CPU)
    problem = problem_for(points, brightness=4 * (points[:, 0] + 2))
    templates = registrar.templates(ramp, points, np.zeros(4))
    fit = registrar.register(ramp, problem, templates, points, np.zeros(4))
    assert np.allclose(fit.positions - points, (2, 0), atol=0.05)


def strained(shape, form):
    """A fit in which every term pulls, as NumPy arrays."""
    rng, points, ndim = np.random.default_rng(1), corners(shape), len(shape)
    axis_px = np.array([1, 1, 2.5])[:ndim]
    registrar = Registrar(12, [EVERY_TERM], axis_px, CPU)
    before, after = (PreprocessedFrame(draw(shape, blobs(shape), shift)) for shift in (0, 1.5))
    stage = registrar._stage(after, EVERY_TERM, registrar.templates(before, points, np.zeros(4))[1])
    problem = problem_for(
        points,
        pull=rng.uniform(0.5, 2, 4),
        axis_px=axis_px,
        peaks=points + rng.normal(0, 2, points.shape),
        strength=rng.uniform(0.3, 1, 4),
        brightness=rng.uniform(100, 150, 4),
        spring_form=SPRING_FORMS.index(form),
    )
    return problem, stage, points + rng.normal(0, 1, points.shape), rng.normal(0, 0.2, 4)


def as_tensors(value):
    if isinstance(value, tuple):
        return (
            type(value)(*map(as_tensors, value))
            if hasattr(value, "_fields")
            else [*map(as_tensors, value)]
        )
    return torch.from_numpy(value) if isinstance(value, np.ndarray) else value


def papers_loss(problem, stage, positions, angles):
    """The four terms written out plainly, with torch's own interpolation."""

    def image_at(points):
        grid = 2 * points / (points.new_tensor(stage.image.shape[::-1]) - 1) - 1
        grid = grid.reshape(1, *[1] * (points.shape[-1] - 1), -1, points.shape[-1])
        values = functional.grid_sample(stage.image[None, None], grid, "bilinear", "border", True)
        return values.reshape(points.shape[:-1])

    turned = torch.view_as_complex(stage.offsets[:, :2].contiguous()) * (1j * angles[:, None]).exp()
    offsets = torch.cat([torch.view_as_real(turned), stage.offsets[:, 2:].expand(4, -1, -1)], -1)
    patches = image_at((positions * stage.zoom)[:, None] + offsets)
    patches = (patches - (patches @ stage.weights)[:, None]) * stage.weights.sqrt()
    patches = functional.pad(patches, (0, 1), value=CONTRAST_FLOOR)
    registration = problem.pull @ (1 - functional.cosine_similarity(patches, stage.templates))

    span = (positions[problem.neighbours] - positions[:, None]) * problem.axis_px
    rest = problem.rest * problem.axis_px
    now, then, smoothing = span.norm(dim=-1), rest.norm(dim=-1), SPRING_SMOOTHING_PX**2
    penalty = {
        "length": ((now - then) ** 2 + smoothing).sqrt(),
        "displacement": ((span - rest).square().sum(-1) + smoothing).sqrt(),
        "lennard-jones": then**2 / 8 * ((then / now) ** 4 - 2 * (then / now) ** 2),
    }[SPRING_FORMS[problem.spring_form]]
    springs = (problem.stiffness * penalty).sum() / 2  # Each spring is listed twice.

    away = ((positions - problem.peaks) * problem.axis_px / problem.peak_width).square().sum(-1)
    detection = (1 - problem.strength * (-away / 2).exp()).sum()
    flicker = image_at(positions * stage.zoom) - problem.brightness
    intensity = (flicker**2 + INTENSITY_SMOOTHING**2).sqrt().sum() / 255
    return (
        stage.descriptors * registration
        + stage.springs * springs
        + stage.detections * detection
        + stage.intensity * intensity
    )


@pytest.mark.parametrize("form", SPRING_FORMS)
@pytest.mark.parametrize("shape", [(96, 96), (20, 64, 64)])
def test_gradients_equal_autograd_on_the_papers_loss(shape, form):
    problem, stage, positions, angles = as_tensors(strained(shape, form))
    gradient = solver.linearise(problem, stage, positions, angles).gradient
    papers_loss(problem, stage, positions.requires_grad_(), angles.requires_grad_()).backward()
    assert gradient.abs().min() > 1e-5
    assert torch.allclose(gradient, torch.column_stack([positions.grad, angles.grad]), atol=1e-6)


@pytest.mark.parametrize("form", SPRING_FORMS)
def test_the_compiled_solver_equals_the_torch_one(form):
    problem, stage, positions, angles = strained((96, 96), form)
    job = problem._replace(free=np.array([1.0, 1, 0, 1])), stage, positions, angles
    for quick, plain in zip(compiled.solve(*job), solver.solve(*as_tensors(job)), strict=True):
        assert np.allclose(quick, plain, atol=1e-8)


def test_points_outside_the_image_and_nan_do_no_harm():
    image = PreprocessedFrame(draw((64, 64), blobs((64, 64))))
    registrar = Registrar(16, PHASES, np.ones(2), CPU)
    points = np.array([[-500.0, 20], [1e9, 1e9], [63, 63], [np.nan, 5]])
    templates = registrar.templates(image, points, np.zeros(4))[0]
    assert np.allclose(np.linalg.norm(templates[:3], axis=1), 1)


def test_the_solver_keeps_every_tensor_on_its_device():
    """torch's "meta" device stands in for a GPU: it refuses host tensors, and cannot be read."""
    registrar = Registrar(12, [EVERY_TERM], np.ones(2), torch.device("meta"))
    job = [registrar._to_device(each) for each in strained((96, 96), "length")]
    assert {(each.device.type, each.dtype) for each in solver.solve(*job)} == {
        ("meta", torch.float32)
    }
