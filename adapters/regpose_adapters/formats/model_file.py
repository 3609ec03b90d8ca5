"""A fitted model as one HDF5 file, which holds arrays and JSON but no code."""

from __future__ import annotations

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from regpose import RegposeError, Settings, Skeleton, engine
from regpose.engine.source import engine_digest
from regpose_adapters.io import hdf5
from regpose_adapters.io.fingerprints import BY_RECORDING, WHILE_TRACKING, digest

if TYPE_CHECKING:
    from regpose.interface.method import Model


@dataclass(frozen=True)
class ModelHeader:
    """What is known of a stored model without importing torch."""

    key: str  # Digest of the inputs of the fit.
    content: str  # Digest of its arrays, which can differ between devices for one key.
    regpose: str
    lacks_backbone: bool
    chosen: dict[str, str]
    engine: str = ""  # Digest of the code that fitted it.
    stills_only: bool = False  # It lacks the network for video.
    turns: bool = True  # Whether its animals turn in the image, as they do from above.

    @property
    def is_current(self) -> bool:
        """Whether the installed version of regpose fitted this model."""
        return (self.regpose, self.engine) == (version("regpose"), engine_digest())


def content_digest(arrays: Mapping[str, Any]) -> str:
    """Return a model's id, from its arrays."""
    return digest(sorted(arrays), *(arrays[name] for name in sorted(arrays)))


def write_model(
    path: Path, model: Model, key: str, settings: Settings, history: str | None = None
) -> ModelHeader:
    """Store a model with its settings. `key` is the digest of what it was fitted on."""
    arrays = engine.dump_model(model)
    header = ModelHeader(
        key=key,
        content=content_digest(arrays),
        regpose=version("regpose"),
        lacks_backbone=engine.lacks_backbone(model),
        chosen=model.describe(),
        engine=engine_digest(),
        stills_only=getattr(model, "stills_only", False),
        turns=getattr(model, "turns", True),
    )
    with hdf5.writing(path, "model") as file:
        file.attrs["header"] = json.dumps(asdict(header))
        file.attrs["settings"] = settings.model_dump_json(exclude={"device", *BY_RECORDING})
        file.attrs["given"] = json.dumps(sorted(settings.model_fields_set))
        file.attrs["names"] = json.dumps([asdict(model.skeleton), model.individuals])
        hdf5.write_arrays(file, arrays)
        if history:
            file["history"] = history
    return header


def read_history(path: Path) -> str | None:
    """Return the record of the labels that a model has learned from, if it has one."""
    with suppress(hdf5.DamagedFile), hdf5.reading(path, "model") as file:
        return file["history"][()].decode()
    return None


def read_model_header(path: Path) -> ModelHeader | None:
    """Return a model file's header, or None if the file is missing or damaged."""
    try:
        with hdf5.reading(path, "model") as file:
            return ModelHeader(**json.loads(file.attrs["header"]))
    except (FileNotFoundError, NotADirectoryError, hdf5.DamagedFile):
        return None


def saved_header(path: Path) -> ModelHeader:
    """Return the header of a model file that the user named."""
    if not path.is_file():
        raise RegposeError(f"{path}: no such file. Give the model that `regpose fit` wrote.")
    if (header := read_model_header(path)) is None:
        raise RegposeError(
            f"{path} is damaged, or is not a regpose model. Copy it again, or write a new one with "
            "`regpose fit`."
        )
    return header


def method_of_model(path: Path) -> str:
    """Return the name of the method that a saved model was fitted with."""
    with hdf5.reading(path, "model") as file:
        return json.loads(file.attrs["settings"])["method"]


def read_model(path: Path, settings: Settings, content: str | None = None) -> Model:
    """Load a model with the settings of its fit, except for the device and per-recording ones."""
    with hdf5.reading(path, "model") as file:
        header = ModelHeader(**json.loads(file.attrs["header"]))
        fitted_with = json.loads(file.attrs["settings"])
        given = set(json.loads(file.attrs.get("given", "[]")))
        arrays = hdf5.read_arrays(file)
    if content not in (None, header.content):
        raise RegposeError(f"{path} was replaced during the run. Run `regpose propagate` again.")
    if settings.model:
        fitted_with |= settings.model_dump(include=WHILE_TRACKING, exclude_unset=True)
    elif content is not None:
        for name in ("backbone", "teacher_backbone"):
            fitted_with.pop(name, None)  # The same weights, though their folder may have moved.
    # A method may treat a setting that was given differently from one that was left out.
    whole = Settings(**settings.model_dump() | fitted_with)
    own = whole.model_dump(exclude_defaults=True) | whole.model_dump(include=given)
    return engine.load_model(arrays, Settings(**own))


def names_of_model(path: Path) -> tuple[Skeleton, tuple[str, ...]]:
    """Return a saved model's skeleton and individuals."""
    saved_header(path)
    with hdf5.reading(path, "model") as file:
        names = file.attrs.get("names")
    if names is None:  # Earlier releases have them only inside the model.
        model = read_model(path, Settings(method=method_of_model(path), device="cpu"))
        return model.skeleton, model.individuals
    skeleton, individuals = json.loads(names)
    return Skeleton(**skeleton), tuple(individuals)


def check_saved_model(path: Path, settings: Settings) -> None:
    """Raise an error unless `path` holds a model of the method in `settings`."""
    saved_header(path)
    if (fitted := method_of_model(path)) != settings.method:
        raise RegposeError(
            f"{path} holds a model of the method '{fitted}', but the project uses "
            f"'{settings.method}'. Give the project the `preset` that the model was fitted with."
        )
