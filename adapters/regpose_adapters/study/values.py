"""Checking a part of project.yaml against a pydantic model, with the line of any fault."""

from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from regpose.errors import RegposeError, did_you_mean
from regpose.measures.space import Zone
from regpose_adapters.io.yaml_file import Place, YamlFile

Model = TypeVar("Model", bound=BaseModel)

_FORMS = {
    "corners": "four points, as in [[20, 20], [620, 20], [620, 460], [20, 460]]",
    "size_cm": "two lengths above 0, as in [40, 30]",
    "line": "two points, as in [[20, 20], [620, 20]]",
    "polygon": "three or more points, as in [[0, 0], [90, 0], [90, 50]]",
    "circle": "a centre and a radius above 0, as in [320, 240, 50]",
    "angles": "three keypoints for each name, as in {elbow: [shoulder, elbow, wrist]}",
    "zones": "a name and a shape for each, as in {nest: {circle: [320, 240, 50]}}",
}


def mapping_at(file: YamlFile, *place: str) -> dict[str, Any]:
    """Return the `name: value` lines at this place, which may be missing or blank."""
    value: Any = file.values
    for depth, key in enumerate(place, 1):
        if not isinstance(value := value.get(key) or {}, dict):
            raise RegposeError(
                f"{file.where(*place[:depth])}: `{key}` takes indented `name: value` lines."
            )
    return value


def validated(model: type[Model], values: Any, file: YamlFile, place: Place) -> Model:
    """Return the values as this model, or raise RegposeError with their place in the file."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        fault = error.errors()[0]
        names = [part for part in fault["loc"] if isinstance(part, str)]
        where = file.where(*place, *fault["loc"])
        in_zone = names[:1] == ["zones"] and len(names) > 1
        if fault["type"] == "extra_forbidden":
            hint = did_you_mean(names[-1][:50], (Zone if in_zone else model).model_fields)
            text = f"there is no key `{names[-1]}` here. {hint}"
        elif fault["type"] == "value_error":
            text = f"{fault['msg'].removeprefix('Value error, ')}."
        else:
            key = names[2] if in_zone and names[2:] else names[0] if names else str(place[-1])
            if form := _FORMS.get(key) or _FORMS.get(key.removesuffix("_cm")):
                text = f"`{key}` takes {form}."
            else:
                reason = fault["msg"].replace("Input should", "It should")
                text = f"`{key}` cannot be {str(fault['input'])[:60]}. {reason}."
        zone = f" in the zone '{names[1]}'," if in_zone else ""
        raise RegposeError(f"{where}:{zone} {text}") from error
