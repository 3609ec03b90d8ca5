"""Caveats that are printed with a score."""

from collections.abc import Iterator, Sequence

import numpy as np

from regpose import Source
from regpose_adapters.evaluation.splits import Split
from regpose_adapters.evaluation.trials import Trial

_FEW_FRAMES = 20
_NEXT_TO = 3  # frames
_NOTABLE_SHARE = 0.2


def caveats(runs: Sequence[tuple[Split, Trial]]) -> Iterator[str]:
    """Yield a sentence for each reason to distrust the scores of these trials."""
    scored = sum(len(split.scored) for split, _ in runs)
    if scored < _FEW_FRAMES:
        yield f"Few frames are scored ({scored}), so the figures are rough."
    if (near := sum(_next_to_labels(split) for split, _ in runs)) > _NOTABLE_SHARE * scored:
        yield (
            f"{near} of the {scored} scored frames lie within {_NEXT_TO} frames of a label that "
            "was learned from. Such frames are easier than the rest of a video."
        )
    truths = [truth for split, _ in runs for truth in split.truth.values()]
    if verified := sum(int((t.placed & (t.source == Source.VERIFIED)).sum()) for t in truths):
        yield f"{verified} true points were placed by regpose and then verified, which favours it."
    lost = {name for split, trial in runs for name in split.truth if name not in trial.tracks}
    for name in sorted(lost):
        yield f"Some frames of {name} are not scored: no label there was left to set out from."
    if any(trial.lacks_backbone for _, trial in runs):
        yield "regpose ran without the backbone's weights, which could not be downloaded."


def _next_to_labels(split: Split) -> int:
    count = 0
    for name, truth in split.truth.items():
        recording = split.recording(name)
        if recording.frames.ordered and recording.labels is not None:
            near = recording.labels.frames[:, None] + np.arange(-_NEXT_TO, _NEXT_TO + 1)
            count += int(np.isin(truth.frames, near).sum())
    return count
