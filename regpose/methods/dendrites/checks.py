"""Input validation for the dendrite method."""

from collections.abc import Sequence

from regpose.core.frames import Recording
from regpose.errors import RegposeError
from regpose.imaging.preprocessing import FramePreprocessor
from regpose.methods.dendrites.reconstructions import Reconstructions
from regpose.settings import Settings


def validate(recordings: Sequence[Recording], settings: Settings) -> None:
    """Raise RegposeError if the run cannot start.

    A recording with no reconstruction fails later.
    """
    traced = traced_recordings(recordings)
    if not traced:
        raise RegposeError(
            "No neuron is traced yet. Trace one on a frame where its branches are bright, and name "
            "the SWC file under `labels` in project.yaml."
        )
    if settings.keypoints:
        raise RegposeError(
            "The setting `keypoints` would cut the tree apart. Remove it, and take the branches "
            "that you do not want out of the trace."
        )
    for recording in traced:
        # Reading one frame validates the channel, the crop and the mask.
        FramePreprocessor(recording, settings).at(
            Reconstructions(recording, settings).labels.frames[:1]
        )


def traced_recordings(recordings: Sequence[Recording]) -> list[Recording]:
    """Return the recordings that have at least one placed node."""
    return [each for each in recordings if each.labels is not None and each.labels.placed.any()]
