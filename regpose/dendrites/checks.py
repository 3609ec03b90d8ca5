"""What can be refused before tracking starts."""

from collections.abc import Sequence

from regpose.dendrites.tracing import Tracing
from regpose.errors import RegposeError
from regpose.frames import Recording
from regpose.pictures import Pictures
from regpose.settings import Settings


def check_job(recordings: Sequence[Recording], settings: Settings) -> None:
    """Raise RegposeError if the job cannot run. A recording with no trace fails alone, later."""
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
        # Reading a frame tries the channel, the crop and the mask.
        Pictures(recording, settings).at(Tracing(recording, settings).labels.frames[:1])


def traced_recordings(recordings: Sequence[Recording]) -> list[Recording]:
    return [each for each in recordings if each.labels is not None and each.labels.placed.any()]
