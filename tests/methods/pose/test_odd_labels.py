"""Unusual but valid projects run to the end, and keep their labels. Accuracy is not at stake."""

import numpy as np
import pytest

from regpose import ArrayFrames, Recording, Settings, Skeleton, Source, Tracks
from regpose.api import track_recording
from regpose.engine import fit
from tests.drawn import drifting_video

VIDEO, TRUTH = drifting_video(6)
NAN = (np.nan, np.nan)
FAR = np.array([(2.0, 3), (90, 5), (88, 91)])


def labels(positions, individuals=("",), frames=(1, 4), **skeleton):
    names = tuple("abcde"[: np.shape(positions)[-2]])
    return Tracks.from_labels(frames, positions, Skeleton(names, **skeleton), individuals)


CASES = {
    "one keypoint": labels(TRUTH[[1, 4], :1]),
    "two keypoints": labels(TRUTH[[1, 4], :2]),
    "all on one spot": labels(np.full((2, 3, 2), 40.0)),
    "never seen together": labels([[(9, 9), (30, 9), NAN, NAN], [NAN, NAN, (50, 60), (70, 64)]]),
    "past the edge": labels(TRUTH[[1, 4]] - (45, 0)),
    "filling the image": labels([FAR, FAR + 1]),
    "first and last frames": labels(TRUTH[[0, 5]], frames=(0, 5)),
    "an animal that is always hidden": labels(
        np.stack([TRUTH[[1, 4]], TRUTH[[1, 4]] * np.nan], 1), ("x", "y")
    ),
    "a unique point": labels(
        [[[(40, 40), (60, 44), NAN], [NAN, NAN, (9, 80)]]] * 2, ("x", "single"), unique=("c",)
    ),
}


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::regpose.RegposeWarning")
@pytest.mark.parametrize("case", CASES)
def test_videos_and_stills_keep_their_labels(case):
    given = CASES[case]
    settings = Settings(backbone=None, training_steps=10, animals=3)
    model = fit([Recording("video", ArrayFrames(VIDEO), given)], settings)
    for ordered in (True, False):
        frames = ArrayFrames(VIDEO, ordered=ordered)
        tracks = track_recording(model, Recording("video", frames, given))
        kept = tracks.on_frames(given.frames)
        assert np.array_equal(kept.positions[given.placed], given.positions[given.placed])
        assert (kept.source[given.placed] == Source.HUMAN).all()
        assert np.isfinite(tracks.positions[tracks.visible]).all()
        assert ((tracks.confidence >= 0) & (tracks.confidence <= 1)).all()
        tiny = Recording("tiny", ArrayFrames(VIDEO[:1, :5, :7], ordered=ordered))
        assert track_recording(model, tiny).frames.tolist() == [0]
