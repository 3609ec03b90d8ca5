"""Finding pretrained weights on disk or on Hugging Face. This module does not import torch."""

import time
from http import HTTPStatus
from pathlib import Path

from regpose.errors import RegposeError
from regpose.settings import Settings

_FILE = "model.safetensors"
_PATIENCE_SECONDS, _RETRY_SECONDS = 10, 300
_PAUSES_SECONDS = (2, 6, 15)  # before each further try, when the hub is busy
# So that a new upload cannot change anyone's results.
_REVISIONS = {
    "timm/resnet18.a1_in1k": "491b427b45c94c7fb0e78b5474cc919aff584bbf",
    "facebook/dinov2-small": "ed25f3a31f01632728cabb09d1542f84ab7b0056",
}
_failures: dict[str, tuple[float, str]] = {}  # by model name, or "" for the whole hub


class WeightsUnavailable(Exception):
    """The weights could not be downloaded. The message is the cause."""


def weights_file(source: str, setting: str) -> Path:
    """Return the file behind a path, a folder or a Hugging Face name, downloading it once."""
    if source.endswith(".safetensors") or Path(source).is_absolute():
        path = Path(source) / _FILE if Path(source).is_dir() else Path(source)
        if not path.is_file():
            raise RegposeError(f"{path}: no such file. Correct the setting `{setting}`.")
        return path
    from huggingface_hub import try_to_load_from_cache

    try:
        cached = try_to_load_from_cache(source, _FILE, None, _REVISIONS.get(source))
    except ValueError as error:
        raise RegposeError(
            f"The setting `{setting}` is '{source}', which is neither a Hugging Face name nor an "
            "existing folder. Give a name, or the path of a .safetensors file."
        ) from error
    return Path(cached) if isinstance(cached, str) else _download(source)


def backbone_available(settings: Settings) -> bool:
    """Whether all the weights that the settings ask for are on disk or can be downloaded."""
    try:
        for setting, source in settings.pretrained.items():
            weights_file(source, setting)
    except WeightsUnavailable:
        return False
    return bool(settings.pretrained)


def _download(name: str) -> Path:
    from huggingface_hub.errors import HfHubHTTPError
    from huggingface_hub.utils import logging

    for when, cause in filter(None, map(_failures.get, ("", name))):
        if time.monotonic() < when + _RETRY_SECONDS:
            raise WeightsUnavailable(cause)
    verbosity = logging.get_verbosity()
    logging.set_verbosity_error()
    try:
        for pause in _PAUSES_SECONDS:
            try:
                return _download_once(name)
            except HfHubHTTPError as error:
                status = getattr(error.response, "status_code", 0)
                if (
                    status != HTTPStatus.TOO_MANY_REQUESTS
                    and status < HTTPStatus.INTERNAL_SERVER_ERROR
                ):
                    raise
            time.sleep(pause)
        return _download_once(name)
    except Exception as error:  # Each HTTP library that the hub has used raises its own kinds.
        cause = (str(error).strip() or type(error).__name__).splitlines()[0].rstrip(".")
        _failures[name if isinstance(error, HfHubHTTPError) else ""] = time.monotonic(), cause
        raise WeightsUnavailable(cause) from error
    finally:
        logging.set_verbosity(verbosity)


def _download_once(name: str) -> Path:
    from huggingface_hub import get_hf_file_metadata, hf_hub_download, hf_hub_url

    revision = _REVISIONS.get(name)
    # The download retries for minutes when the hub is unreachable. This request tries once.
    get_hf_file_metadata(hf_hub_url(name, _FILE, revision=revision), timeout=_PATIENCE_SECONDS)
    return Path(hf_hub_download(name, _FILE, revision=revision))
