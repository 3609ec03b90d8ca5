"""Telling the user when a recording differs from those that the model learned from."""

import numpy as np
from scipy.spatial.distance import cdist

from regpose.core.geometry import Indices
from regpose.core.tracks import Source, Tracks
from regpose.errors import warn
from regpose.methods.pose.tracking.context import RecordingContext
from regpose.sampling.references import k_medoids
from regpose.sampling.thumbnails import thumbnails

_COMPARED_FRAMES = 40


def warn_if_unfamiliar(context: RecordingContext, tracks: Tracks) -> None:
    """Warn if the animals are of another size, are not found, or are mostly in doubt."""
    name, parameters = context.recording.name, context.model.parameters.presence
    if not (tracks.visible.any() or context.labels.placed.any()):
        frames = _frames_to_label(context, tracks.frames)
        warn(
            f"{name}: no animal was found. If there is one, this recording is unlike those that "
            f"the model learned from. Label a few frames, such as {frames}, and run again."
        )
        return
    if context.zoom != 1:
        warn(
            f"{name}: the animals are about {context.zoom:.2g} times as large as those that the "
            "model learned from, so they were tracked at that scale."
        )
    if context.labels.placed.any():
        return
    # An animal that the model does not know has its points either doubted or called hidden.
    present = tracks.visible.any(2) & (tracks.source == Source.TRACKED).any(2)
    trusted = (tracks.visible & ~tracks.doubtful).sum(2) / context.model.visible_rates.sum()
    share = 1 - float(trusted[present].mean())
    if share > parameters.unfamiliar_doubt:
        poor = (present & (trusted < 1 - parameters.unfamiliar_doubt)).any(1)
        warn(
            f"{name} is unlike the recordings that the model learned from: {share:.0%} of its "
            "points are doubtful or were not found. Label a few frames, such as "
            f"{_frames_to_label(context, tracks.frames[poor])}, and run again."
        )


def _frames_to_label(context: RecordingContext, frames: Indices) -> str:
    """Return, as text, a few of these frames that between them resemble the others."""
    usable = frames[~context.ignored[frames]]
    frames = usable if usable.size else frames
    frames = frames[:: -(-len(frames) // _COMPARED_FRAMES)]
    count = min(context.model.parameters.presence.proposed_frames, len(frames))
    features = thumbnails(context.recording.frames.read(frames.tolist()))
    start = np.linspace(0, len(frames) - 1, count).astype(int)
    return ", ".join(map(str, np.unique(frames[k_medoids(cdist(features, features), start)])))
