"""Tracking a camera's frames one at a time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from regpose.core.tracks import Tracks
from regpose.errors import RegposeError

if TYPE_CHECKING:
    from regpose.interface.method import Model
    from regpose.methods.pose.tracking.live import LiveSession


class LiveTracker:
    """Returns each frame's poses at once, from that frame and the ones before it.

    Parameters
    ----------
    model : Model
        A fitted model of the ``pose`` method, as `load_model` or `fit` returns it.

    Examples
    --------
    >>> tracker = LiveTracker(open_model("mouse.h5"))  # doctest: +SKIP
    >>> x, y = tracker.track(frame).positions[0, 0, 0]  # doctest: +SKIP
    """

    def __init__(self, model: Model) -> None:
        from regpose.methods.pose.model import PoseModel

        model = getattr(model, "fitted", model)
        if not isinstance(model, PoseModel) or not all(p.keypoint_detector for p in model.parts):
            raise RegposeError(
                "Live tracking needs a model of the method 'pose' that has its selector. Fit one "
                "on 2D frames, with the preset `behaviour`."
            )
        self._model = model
        self._session: LiveSession | None = None
        self._shape: tuple[int, ...] = ()

    def track(self, frame: ArrayLike) -> Tracks:
        """Track the next frame. The first call is slow, because it loads code and searches.

        Parameters
        ----------
        frame : array, shape (y, x) or (y, x, 3)
            Grey, or RGB. It is not kept, so a camera may reuse its buffer.

        Returns
        -------
        Tracks
            One row. An animal that is out of sight has no visible point.
        """
        from regpose.methods.pose.tracking.live import LiveSession

        image = np.asarray(frame)
        if self._session is None:
            if image.ndim not in (2, 3) or image.dtype.kind not in "uif" or not image.size:
                raise RegposeError(
                    f"The frame is {image.dtype} and shaped {image.shape}. Give one image of "
                    "numbers, shaped (y, x) or (y, x, 3)."
                )
            self._session, self._shape = LiveSession(self._model, image), image.shape
        if image.shape != self._shape:
            raise RegposeError(
                f"The frame is shaped {image.shape}, but the earlier ones were {self._shape}. "
                "Call `reset` before you change cameras."
            )
        return self._session.track(image)

    def reset(self) -> None:
        """Forget the animals, and count frames from 0 again."""
        self._session = None
