"""The settings that methods share, and those of the `pose` method."""

from typing import Annotated, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, NonNegativeInt, StringConstraints
from pydantic_core import PydanticCustomError

Device = Literal["auto", "cpu", "cuda", "mps"]
SpringForm = Literal["length", "displacement", "lennard-jones"]
Viewpoint = Literal["fixed", "side", "above"]
FrameOrder = Literal["time", "similarity", "depth"]


def _rising(text: str) -> str:
    first, last = map(int, text.split("-"))
    if first > last:
        raise PydanticCustomError("range", f"Input should rise, as in {last}-{first}")
    return text


_FrameRange = Annotated[
    str, StringConstraints(pattern=r"^\d{1,18}-\d{1,18}$"), AfterValidator(_rising)
]
FrameList = list[NonNegativeInt | _FrameRange]
Crop = tuple[NonNegativeInt, NonNegativeInt, NonNegativeInt, NonNegativeInt]
Value = TypeVar("Value")

METHOD_NAMES = ("pose", "nuclei", "worm-head", "dendrite", "worms")


def _known_method(name: str) -> str:
    if name not in METHOD_NAMES:
        raise PydanticCustomError("method", f"Input should be one of {', '.join(METHOD_NAMES)}")
    return name


MethodName = Annotated[str, AfterValidator(_known_method)]


class Strict(BaseModel):
    """An immutable model that refuses unknown keys, infinities and NaN."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


class Phase(Strict):
    """A run of solver steps within one frame's fit, with its own weight for each term."""

    steps: int = Field(default=2, ge=1, le=100)
    """Gauss-Newton steps."""
    level: int = Field(default=0, ge=0, le=4)
    """How coarse the descriptors are: each level doubles their reach and their blur."""
    descriptors: float = Field(default=1.0, ge=0)
    """Weight of descriptor correlation (the paper's λ_R)."""
    springs: float = Field(default=1.0, ge=0)
    """Weight of the springs (λ_N)."""
    detections: float = Field(default=1.0, ge=0)
    """Weight of the selector's detections (λ_D)."""
    intensity: float = Field(default=0.0, ge=0)
    """Weight of steady intensity over time (λ_T)."""


class GeneralSettings(Strict):
    """The part of `Settings` that methods share, or that only the `pose` method reads."""

    method: MethodName = "pose"
    """The kind of tracker. Each preset chooses its own."""
    model: str | None = None
    """A file that `regpose fit` wrote. It is used as it is, so no labels are needed."""
    tolerance_px: float | None = Field(default=None, gt=0)
    """Confidence is the chance of lying this near the truth. It never moves a point.

    By default, about 8% of a free animal's length.
    """
    animals: int | None = Field(default=None, ge=1, le=1000)
    """How many animals a recording with no labels holds. By default, as many as are labelled.

    An animal that is fixed in the image is always alone.
    """
    identity: bool | None = None
    """Whether a name means one animal in all labelled frames. By default, as the labels say."""
    viewpoint: Viewpoint | None = None
    """How the animal is seen. By default this is guessed from the labels, and printed.

    `fixed` stays in one place, as when head-fixed. `side` moves, faces left or right, and does not
    turn in the image. `above` is free to turn, as when seen from above or below.
    """
    keypoints: list[str] | None = Field(default=None, min_length=1)
    """Track only these keypoints."""
    reference_frames: FrameList | dict[str, FrameList] | None = None
    """Learn and track from only these labelled frames. The other labels stay as they are."""
    ignore_frames: FrameList | dict[str, FrameList] | None = None
    """Frames to leave untracked, such as `[0, 200-260]`. A range includes both ends."""
    blanks: Literal["hidden", "unknown"] = "hidden"
    """What a blank in a labelled frame means. With `unknown`, regpose fills it in."""

    channel: int | None = Field(default=None, ge=0)
    """The one channel to use, counted from 0 (red). By default, colour or else brightness."""
    gamma: float = Field(default=1.0, gt=0, le=10)
    """Intensity is raised to this power; below 1 brightens dim parts."""
    crop: Crop | dict[str, Crop] | None = None
    """The arena, as `[x1, x2, y1, y2]`. Results stay in the whole frame's pixels."""
    mask: str | dict[str, str] | None = None
    """The arena, as the path of an image that is black outside it."""
    fps: float | None = Field(default=None, gt=0)
    """Frames a second, in place of what the file says."""
    voxel_size: tuple[Annotated[float, Field(gt=0)], ...] | None = Field(
        default=None, min_length=2, max_length=3
    )
    """A voxel's size along x, y and perhaps z, in micrometres, in place of the file's."""

    order: FrameOrder | None = None
    """How each frame gets its parent. By default `time` for videos and `similarity` for stills.

    That and `depth` treat a video as stills, for frames that are too far apart to follow.
    """
    fusion: bool = True
    """Choose each point's path from the frames both before and after it.

    Without it, each frame of a video keeps its own best pose, nothing is tracked backward, and the
    networks do not learn from time.
    """
    key_frame_interval: int = Field(default=8, ge=1, le=1000)
    """The most frames between two at which the network checks where each animal is."""

    descriptors: bool = True
    """Register image patches from frame to frame. Without that the network sees every frame."""
    patch_px: float | None = Field(default=None, ge=3)
    """A descriptor's width: enough to hold a feature, but not its neighbours."""
    rotation: bool = True
    """Let descriptors, and the selector's view, turn with the animal."""
    phases: list[Phase] | None = Field(default=None, min_length=1)
    """The phases of one frame's fit, in order. By default, the method's own."""

    spring_stiffness: float = Field(default=1.0, ge=0)
    """Scales the stiffness that the references give each spring. 0 removes the springs."""
    spring_form: SpringForm = "length"
    """What a spring resists during registration.

    `length` lets a limb swing, and `displacement` holds its direction too. `lennard-jones` keeps
    points apart, and lets go when stretched.
    """
    spring_layout: Literal["neighbours", "skeleton"] = "neighbours"
    """Join each keypoint to its nearest `neighbours`, or along the edges of the `skeleton`."""
    spring_neighbours: int = Field(default=2, ge=1)
    """How many neighbours each keypoint is joined to."""

    selector: bool = True
    """Train the selector network. Without it, each recording needs a label to register from."""
    backbone: str | None = "timm/resnet18.a1_in1k"
    """ResNet-18 weights: a Hugging Face name, a .safetensors file, its folder, or `null`."""
    teacher_backbone: str | None = "facebook/dinov2-small"
    """DINOv2-small weights, given likewise. Only a full fit uses them, beside `backbone`."""
    fit: Literal["full", "fast"] = "full"
    """`fast` takes about 20 s: it uses smaller views, no DINOv2 and no unlabelled frames."""
    warm_start: bool = True
    """After a few labels are added, go on from the last fit. That is about four times as quick, but
    the tracks then depend on the order of labelling."""
    student: bool = False
    """Train the small network for video even if the project has only stills."""
    scale: float | None = Field(default=None, gt=0, le=8)
    """The selector's pixels for each pixel of the frame. Time grows with its square."""
    training_steps: int = Field(default=500, ge=10)
    """How long the networks train, given ten labelled frames. More labels lengthen it."""

    device: Device = "auto"
    """Where torch runs: `cpu`, `cuda` or `mps`. `auto` takes a GPU where one works.

    The environment variable `REGPOSE_DEVICE` takes the place of `auto`.
    """
    seed: int = Field(default=0, ge=0, lt=2**32)
    """The same input and seed give the same output, on one CPU with one number of threads."""

    @property
    def wants_backbone(self) -> bool:
        """Whether a fit uses pretrained weights."""
        return self.method == "pose" and self.selector and self.backbone is not None

    @property
    def pretrained(self) -> dict[str, str]:
        """The weights that a fit needs, by the name of their setting."""
        wanted = {"backbone": self.backbone if self.wants_backbone else None}
        if wanted["backbone"] and self.fit == "full":
            wanted["teacher_backbone"] = self.teacher_backbone
        return {name: source for name, source in wanted.items() if source}


def for_recording(setting: Value | dict[str, Value] | None, name: str) -> Value | None:
    """A setting's value for one recording, where it may be given by recording name."""
    return setting.get(name) if isinstance(setting, dict) else setting


def frame_numbers(frames: FrameList, count: int) -> set[int]:
    """The numbers below `count` that a list of frames and ranges names."""
    numbers: set[int] = set()
    for entry in frames:
        first, _, last = str(entry).partition("-")
        numbers.update(range(int(first), min(int(last or first) + 1, count)))
    return numbers
