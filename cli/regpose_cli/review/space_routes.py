"""Routes that read and write each recording's arena and zones in project.yaml."""

from pathlib import Path
from typing import Any

import numpy as np
from fastapi import APIRouter
from pydantic import BaseModel

from regpose import RegposeError
from regpose.measures.space import Space, check_space, pixel_outline
from regpose_adapters.io.fingerprints import digest
from regpose_adapters.io.yaml_file import YamlFile, read_yaml
from regpose_adapters.study.spaces import space_of, write_spaces
from regpose_adapters.study.values import validated
from regpose_cli.review.session import Current, Session

router = APIRouter()


class SpaceBody(BaseModel):
    """A recording's new space, the version that it replaces, and other recordings to copy it to."""

    recording: str
    version: str
    scale: dict[str, Any]
    zones: list[tuple[str, dict[str, Any]]]
    copy_to: list[str] = []


@router.get("/space")
def space(session: Current, recording: str) -> dict[str, Any]:
    """Return a recording's space, and the videos that have a scale or a zone."""
    session.workspace.sources.recording(recording)
    file = read_yaml(session.workspace.project.path)
    own = space_of(file, recording, checked=False)
    videos = [each.name for each in session.workspace.sources.recordings if each.frames.ordered]
    return {
        "recording": recording,
        "version": _version(own),
        "scale": own.model_dump(exclude={"zones"}),
        # A list, since a script would put names that are numbers first.
        "zones": [
            {"name": name, **zone.model_dump(), "outline": _outline(own, name)}
            for name, zone in own.zones.items()
        ],
        "videos": [{"name": name, "isDrawn": _is_drawn(file, name)} for name in videos],
    }


@router.post("/space")
def save_space(session: Current, body: SpaceBody) -> dict[str, Any]:
    """Store the space in project.yaml, unless it has changed there since the page read it."""
    path = session.workspace.project.path
    values = body.scale | {"zones": dict(body.zones)}
    new = validated(Space, values, YamlFile(Path(body.recording)), ("space",))
    with session.editing:
        if _version(space_of(read_yaml(path), body.recording, checked=False)) != body.version:
            raise RegposeError(
                f"The arena of {body.recording} was changed elsewhere, so this change was not "
                "saved. The page now shows the present one."
            )
        names = [body.recording, *body.copy_to]
        for name in names:
            check_space(new, _size(session, name), name)
        write_spaces(path, dict.fromkeys(names, new))
    return space(session, body.recording)


def _size(session: Session, name: str) -> tuple[int, ...]:
    return session.workspace.sources.recording(name).frames.size_of(0)[-2:]


def _version(space: Space) -> str:
    return digest(space.model_dump(mode="json"))


def _outline(space: Space, name: str) -> list[list[float]] | None:
    zone = space.zones[name]
    if zone.is_in_cm and space.unit != "cm":
        return None
    outline = pixel_outline(space, zone)
    return outline.round(2).tolist() if np.isfinite(outline).all() else None


def _is_drawn(file: YamlFile, name: str) -> bool:
    try:
        return space_of(file, name, checked=False) != Space()
    except RegposeError:
        return True  # Someone has typed something, which a copy would replace.
