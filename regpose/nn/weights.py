"""Where the backbone's weights come from. This module does not import torch."""

from pathlib import Path

from regpose.errors import RegposeError
from regpose.settings import Settings

_FILE = "model.safetensors"


def weights_file(source: str) -> Path | None:
    """A given file, or a Hugging Face model's, downloaded once; None if it cannot be fetched."""
    if source.endswith(".safetensors") or Path(source).is_absolute():
        if not Path(source).is_file():
            raise RegposeError(f"{source}: no such file. Correct the setting `backbone`.")
        return Path(source)
    from huggingface_hub import hf_hub_download, try_to_load_from_cache
    from huggingface_hub.utils import logging

    verbosity = logging.get_verbosity()
    logging.set_verbosity_error()
    try:
        cached = try_to_load_from_cache(source, _FILE)
        return Path(cached if isinstance(cached, str) else hf_hub_download(source, _FILE))
    except Exception:  # Each HTTP library that the hub has used raises its own kinds.
        return None
    finally:
        logging.set_verbosity(verbosity)


def backbone_available(settings: Settings) -> bool:
    """Whether the backbone's weights are on disk or can be downloaded."""
    return settings.backbone is not None and weights_file(settings.backbone) is not None
