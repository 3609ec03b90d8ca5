"""One frame's fit, as plain arrays that the torch solver and the compiled one both take.

The loss is ZephIR's. Over points i with position p and angle a, and their springs ij:

    descriptors · Σ pull_i (1 − correlation(template_i, descriptor(p_i, a_i)))
  + springs     · Σ stiffness_ij penalty(p_j − p_i, rest_ij)
  + detections  · Σ (1 − strength_i exp(−|p_i − peak_i|² / 2 width²))
  + intensity   · Σ |image(p_i) − brightness_i| / 255

Each |r| is smoothed to sqrt(r² + δ²).
"""

from collections.abc import Mapping
from typing import Any, Generic, NamedTuple, TypeVar

from regpose.core.geometry import Floats
from regpose.settings import SpringForm

Array = TypeVar("Array")

Templates = Mapping[int, Floats]
"""(points, samples + 1) descriptors, for each coarseness that a phase uses."""

SPRING_FORMS: tuple[SpringForm, ...] = ("length", "displacement", "lennard-jones")
LENGTH, DISPLACEMENT, LENNARD_JONES = range(3)

SPRING_SMOOTHING_PX = 1.0
INTENSITY_SMOOTHING = 4.0  # grey levels
LINEAR_ITERATIONS = 10
MAX_TURN = 0.2  # radians in one step
DAMPING = 0.02  # against a move of one descriptor radius, or a turn of one radian


class Problem(NamedTuple, Generic[Array]):
    """Any number of points in one image: those of several animals are simply listed together."""

    free: Array  # (points,) 1, or 0 for a point that must stay where it is
    pull: Array  # (points,) how much each descriptor counts
    neighbours: Array  # (points, springs) integers; each spring is listed from both its ends
    stiffness: Array  # (points, springs); 0 pads the lists
    rest: Array  # (points, springs, ndim) from the point to its neighbour, in pixels
    axis_px: Array  # (ndim,) a step along each axis, in pixel widths
    peaks: Array  # (points, ndim) the detection that each point is drawn to
    strength: Array  # (points,) that detection's probability
    brightness: Array  # (points,) the intensity in the neighbouring frame
    peak_width: float
    spring_form: int  # a place in SPRING_FORMS
    rotation: bool


class Stage(NamedTuple, Generic[Array]):
    """One phase of the fit, with its inputs."""

    image: Array  # the grid's image level
    offsets: Array
    weights: Array
    zoom: Array
    radius: float
    templates: Array  # (points, samples + 1)
    descriptors: float
    springs: float
    detections: float
    intensity: float
    steps: int
    trust_radius: float  # the furthest that a point moves in one step, in pixels


AnyProblem = Problem[Any]
AnyStage = Stage[Any]
