"""Names on real videos of several animals, tracked as if the video had no labels.

The model is fitted on evenly spaced labelled frames, and the video is then tracked without them. A
simulated reviewer answers the listed moments, worst first, until no name is wrong.
"""

import argparse
import warnings
from dataclasses import replace

import numpy as np
import pose_sets
from reporting import print_table
from scipy.optimize import linear_sum_assignment

from regpose import Tracks
from regpose.api import track_recording
from regpose.core.identities import LISTED_DOUBT, IdentifiedTracks
from regpose.postprocessing.answers import Answer, Sighting, centres, naming_after

SETS = ("fly-pair", "homecage-pair", "mabe-triplet")
SURE, ON_ANIMAL = 0.9, 4  # The second is a mean distance, in tolerances.
MOST_ANSWERS = 10


def true_animals(tracks: Tracks, truth: Tracks, tolerance_px: float) -> np.ndarray:
    """Return the true individual on which each (truth's frames, individuals) lies, or -1."""
    found = tracks.on_frames(truth.frames)
    shown = np.where(found.visible[..., None], found.positions, np.nan)
    gaps = np.linalg.norm(shown[:, :, None] - truth.positions[:, None], axis=-1) / tolerance_px
    costs = np.ma.masked_invalid(gaps).mean(-1).filled(np.inf).clip(max=ON_ANIMAL)
    partners = np.array([linear_sum_assignment(each)[1] for each in costs])
    near = np.take_along_axis(costs, partners[..., None], 2)[..., 0] < ON_ANIMAL
    return np.where(near, partners, -1)


def review(tracks: IdentifiedTracks, truth: Tracks, tolerance_px: float) -> int | None:
    """Return how many answers leave each name on one animal; None if the list runs out first."""
    stored, exchanges = tracks.identities, tracks.identities.exchanges
    true = true_animals(tracks, truth, tolerance_px)
    held = exchanges.tracklets_at(truth.frames)
    animals = np.take_along_axis(true, stored.naming.names[held], 1)  # by slot
    votes = np.zeros((len(exchanges.slots), exchanges.count))
    np.add.at(votes, (held[animals >= 0], animals[animals >= 0]), 1)
    known = votes.any(1) & (stored.clear_frames >= 0).all(1)

    def sighting(tracklet: int, end: int) -> Sighting:
        frame = stored.clear_frames[tracklet, end]
        centre = centres(tracks.on_frames([frame]))[0, stored.naming.names[tracklet]]
        return Sighting(frame, tuple(centre))

    answers, asked = [], set()
    while len(answers) <= MOST_ANSWERS:
        naming, _ = naming_after(stored, answers, lambda frame: tracks.on_frames([frame]))
        if len({*zip(naming.names[known], votes.argmax(1)[known], strict=True)}) <= exchanges.count:
            return len(answers)
        # Where the truth has no label on one side, the reviewer cannot answer.
        open_rows = known[exchanges.ended].any(1) & known[exchanges.started].any(1)
        open_rows &= (naming.doubts >= LISTED_DOUBT) & ~np.isin(range(len(open_rows)), [*asked])
        if not open_rows.any():
            break
        asked.add(row := int((naming.doubts * open_rows).argmax()))
        before, after = (x[row][known[x[row]]][0] for x in (exchanges.ended, exchanges.started))
        same = votes[before].argmax() == votes[after].argmax()
        answers.append(Answer(sighting(before, 1), sighting(after, 0), bool(same)))
    return None


def scores(given: argparse.Namespace, name: str) -> dict:
    split = pose_sets.split(given.data, name, given.phase)
    (recording,), (truth,) = split.recordings, split.withheld
    with warnings.catch_warnings(action="ignore"):
        tracks = track_recording(split.model(given.cache), replace(recording, labels=None))
    true = true_animals(tracks, truth, split.tolerance_px)
    right = (true == np.arange(true.shape[1]))[true >= 0]
    sure = tracks.identity_confidence[truth.frames][true >= 0] >= SURE
    answers = review(tracks, truth, split.tolerance_px)
    return {
        "Video": f"`{name}`",
        "Named right": right.mean(),
        "Given 0.9 or more": sure.mean(),
        "Of those, right": right[sure].mean(),
        "Moments listed": int((tracks.identities.naming.doubts >= LISTED_DOUBT).sum()),
        "Answers needed": f"over {MOST_ANSWERS}" if answers is None else answers,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    pose_sets.add_arguments(parser, SETS)
    given = parser.parse_args()
    print_table(scores(given, name) for name in pose_sets.chosen_sets(given, SETS))


if __name__ == "__main__":
    main()
