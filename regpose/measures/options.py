"""What to measure, with the stated defaults."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

_Positive = Annotated[float, Field(gt=0, lt=1e9)]
_NotNegative = Annotated[float, Field(ge=0, lt=1e9)]

IN_BODY_LENGTHS = {"min_step": 0.1, "still_speed": 0.2, "near": 0.3, "contact": 0.3}
"""The defaults of the lengths, which then suit a fly as well as a rat."""

SURE_IDENTITY = 0.9
"""The `identity_confidence` below which a frame counts as unsure of identity."""


class MeasureOptions(BaseModel):
    """How tracks become measures. Lengths are in centimetres, or in pixels if there is no scale."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    bin_s: Annotated[float, Field(ge=0.1, lt=1e9)] = Field(
        default=60.0, description="The length of a time bin, in seconds."
    )
    max_gap_s: _NotNegative = Field(
        default=0.5,
        description="The longest run of hidden or doubtful frames that is filled with a straight "
        "line. A longer one is left out of every measure.",
    )
    smooth_s: Annotated[float, Field(ge=0, le=10)] = Field(
        default=0.05,
        description="The standard deviation of the Gaussian window in which a line is fitted to "
        "each path. 0 switches smoothing off.",
    )
    min_step: _NotNegative | None = Field(
        default=None,
        description="Distance counts only once the animal is this far from the last counted "
        "position, and it has left a zone only once it is this far outside. By default, 0.1 body "
        "lengths.",
    )
    still_speed: _Positive | None = Field(
        default=None,
        description="The speed below which it is immobile. By default, 0.2 body lengths a second.",
    )
    min_still_s: _NotNegative = Field(default=1.0, description="The shortest bout of immobility.")
    near: _Positive | None = Field(
        default=None,
        description="An animal faces an object only with its nose this near to the object's edge. "
        "By default, 0.3 body lengths.",
    )
    facing_deg: Annotated[float, Field(gt=0, le=180)] = Field(
        default=45.0,
        description="The most by which its head may then point past the object's centre.",
    )
    contact: _Positive | None = Field(
        default=None,
        description="The distance within which a nose touches another animal's nose or tail base. "
        "By default, 0.3 body lengths.",
    )
    centre: Annotated[tuple[str, ...], Field(min_length=1)] | None = Field(
        default=None,
        description="The keypoints whose mean is the animal's position. By default, all but those "
        "named as limbs, wings, antennae or the tail beyond its base.",
    )
    nose: str | None = Field(
        default=None, description="The nose's keypoint. By default, found by name."
    )
    neck: Annotated[tuple[str, ...], Field(min_length=1)] | None = Field(
        default=None,
        description="The keypoints from whose mean the head points to the nose. By default the "
        "ears, or else the neck, or else the centre.",
    )
    tail: str | None = Field(
        default=None, description="The tail's base. By default, found by name."
    )
    angles: Mapping[str, tuple[str, str, str]] | None = Field(
        default=None,
        description="By name: three keypoints, with the joint in the middle. By default, every "
        "keypoint that has exactly two edges in the skeleton.",
    )
