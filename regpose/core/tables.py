"""Tracks as the tables of pandas and xarray, which are imported only when they are asked for."""

from __future__ import annotations

import re
from importlib.metadata import PackageNotFoundError, version
from typing import TYPE_CHECKING, Any

import numpy as np

from regpose.errors import RegposeError

if TYPE_CHECKING:
    from regpose.core.tracks import Tracks


def as_dataframe(tracks: Tracks, source_names: dict[int, str]) -> Any:
    """Implement `Tracks.to_dataframe`. `source_names` spells out the values of `source`."""
    import pandas as pd

    known, judged = tracks.source > 0, tracks.identity_confidence
    rows, animals, points = np.nonzero(known)
    return pd.DataFrame(
        {
            "frame": tracks.frames[rows],
            "individual": pd.Categorical.from_codes(animals, tracks.individuals),
            "keypoint": pd.Categorical.from_codes(points, tracks.skeleton.keypoints),
            **dict(zip("xyz", tracks.positions[known].T, strict=False)),
            "confidence": tracks.confidence[known],
            "visible": tracks.visible[known],
            "source": pd.Categorical(tracks.source[known]).rename_categories(source_names),
            **({} if judged is None else {"identity_confidence": judged[rows, animals]}),
            **({} if tracks.times is None else {"time_s": tracks.times[tracks.frames[rows]]}),
        }
    )


def as_xarray(tracks: Tracks, fps: float | None, singular: bool | None) -> Any:
    """Implement `Tracks.to_xarray`."""
    try:
        import xarray
    except ImportError as error:
        raise RegposeError("`to_xarray` needs xarray. Run `pip install xarray`.") from error
    positions = np.where(tracks.visible[..., None], tracks.positions, np.nan)
    confidence = np.where(tracks.visible, tracks.confidence, np.nan)
    judged = tracks.identity_confidence
    identity = {} if judged is None else {"identity_confidence": (("time", "individuals"), judged)}
    time = tracks.frames / fps if fps else tracks.frames
    if not fps and tracks.times is not None:
        time, steps = tracks.times[tracks.frames], np.diff(tracks.times)
        fps = round(float(1 / np.median(steps)), 6) if steps.size else 1.0
    timing = {"fps": fps, "time_unit": "seconds"} if fps else {"time_unit": "frames"}
    dataset = xarray.Dataset(
        {
            "position": (
                ("time", "space", "keypoints", "individuals"),
                positions.transpose(0, 3, 2, 1),
            ),
            "confidence": (("time", "keypoints", "individuals"), confidence.transpose(0, 2, 1)),
            **identity,
        },
        {
            "time": time,
            "space": list("xyz"[: tracks.ndim]),
            "keypoints": list(tracks.skeleton.keypoints),
            "individuals": [name or "id_0" for name in tracks.individuals],
        },
        {"source_software": "regpose", "ds_type": "poses", **timing},
    )
    if _movement_wants_singular() if singular is None else singular:
        return dataset.rename(keypoints="keypoint", individuals="individual")
    return dataset


def _movement_wants_singular() -> bool:
    try:
        return tuple(map(int, re.findall(r"\d+", version("movement"))[:2])) >= (0, 17)
    except PackageNotFoundError:
        return False
