"""The paragraph that a paper's methods section needs, with the versions and the settings."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.metadata import version
from typing import Any

import pandas as pd

from regpose.errors import counted
from regpose.measures.options import SURE_IDENTITY
from regpose.measures.space import Space
from regpose.measures.tables import TrialMeasures
from regpose_adapters.results.provenance import changed_settings


def methods_paragraph(
    measures: TrialMeasures,
    body_length: float,
    spaces: Sequence[Space],
    time_sources: Sequence[str],
    made_by: Sequence[Mapping[str, Any] | None],
    tables: Mapping[str, pd.DataFrame],
) -> str:
    """Return the paragraph. `measures` is of any trial, since all share their options."""
    sentences = [
        _tracking([each or {} for each in made_by]),
        f"Frame times were taken from {_listed(map(_time_source, time_sources))}.",
        _scale(spaces),
        *_measures(measures, body_length, spaces, tables),
        _quality(tables["animals"], "pairs" in tables),
        f"Measures were computed with regpose {version('regpose')}, NumPy {version('numpy')}, "
        f"SciPy {version('scipy')} and Shapely {version('shapely')}.",
    ]
    return " ".join(sentences)


def _listed(words: Iterable[str]) -> str:
    *most, last = dict.fromkeys(words)
    return f"{', '.join(most)} and {last}" if most else last


def _tracking(made_by: Sequence[Mapping[str, Any]]) -> str:
    recordings = counted(len(made_by), "recording")
    if not all(each.get("regpose") for each in made_by):
        return f"The keypoint tracks of {recordings} were measured."
    changed = [x for each in made_by for x in changed_settings(each.get("settings", {}))]
    settings = f"the settings {_listed(changed)}" if changed else "default settings"
    models = [each["model"] for each in made_by if each.get("model")]
    return (
        f"Keypoints were tracked in {recordings} with regpose "
        f"{_listed(each['regpose'] for each in made_by)} "
        f"({f'model {_listed(models)}; ' if models else ''}{settings})."
    )


def _time_source(source: str) -> str:
    known = {"the video": "the video files", "the setting fps": "a stated frame rate"}
    return known.get(source, "the cameras' timestamp files")


def _scale(spaces: Sequence[Space]) -> str:
    if spaces[0].unit == "px":
        return "Lengths are in pixels."
    ways = (
        "a homography from the four corners of the {:g} × {:g} cm floor".format(*each.size_cm)
        if each.corners and each.size_cm
        else f"a known length of {each.length_cm:g} cm"
        for each in spaces
    )
    return f"Pixels were converted to centimetres by {_listed(ways)}."


def _measures(
    measures: TrialMeasures,
    body_length: float,
    spaces: Sequence[Space],
    tables: Mapping[str, pd.DataFrame],
) -> Iterator[str]:
    options, anatomy, unit = measures.trial.options, measures.trial.anatomy, spaces[0].unit
    centre = f"the mean of {_listed(anatomy.centre)}" if anatomy.centre[1:] else anatomy.centre[0]
    yield (
        f"An animal's position was {centre}, and the median body length was {body_length:.3g} "
        f"{unit}. Points that were hidden, or had a confidence below 0.5, were discarded."
    )
    if anatomy.centre[2:]:
        yield "While half of those keypoints remained, the rest were placed by the mean body shape."
    yield (
        f"Gaps of up to {options.max_gap_s:g} s were interpolated linearly, and longer ones were "
        "left out."
    )
    if options.smooth_s:
        yield (
            "Paths were smoothed by local linear regression with Gaussian weights (standard "
            f"deviation {options.smooth_s:g} s)."
        )
    yield (
        f"Distance was summed in steps of at least {options.min_step:g} {unit}. Immobility was a "
        f"speed below {options.still_speed:g} {unit}/s for at least {options.min_still_s:g} s."
    )
    if "zones" in tables:
        yield (
            "An animal was in a zone while its position was, and a new entry was counted only "
            f"after it had been {options.min_step:g} {unit} outside."
        )
    if any(zone.object for space in spaces for zone in space.zones.values()):
        yield (
            f"It faced an object while its {anatomy.nose} was within {options.near:g} {unit} of "
            f"the edge, its head pointed within {options.facing_deg:g}° of the centre, and its "
            "body was not on it."
        )
    if "pairs" in tables and anatomy.nose:
        targets = " or ".join(filter(None, [anatomy.nose, anatomy.tail]))
        yield (
            f"Contact was its {anatomy.nose} within {options.contact:g} {unit} of another animal's "
            f"{targets}."
        )
    yield f"Time bins were {options.bin_s:g} s long."


def _quality(animals: pd.DataFrame, has_pairs: bool) -> str:
    filled, missing, unsure = (
        f"{animals[f'share_{name}'].mean():.1%}"
        for name in ("filled", "missing", "unsure_identity")
    )
    identity = f", and {unsure} had an identity confidence below {SURE_IDENTITY}" * has_pairs
    return (
        f"On average {filled} of positions were interpolated and {missing} were missing{identity}."
    )
