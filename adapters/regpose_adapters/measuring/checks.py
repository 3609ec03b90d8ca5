"""What a person should look at before trusting a study's tables."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from regpose.measures.tables import TrialMeasures
from regpose_adapters.study.sheet import StudyRow
from regpose_adapters.study.study import Study

_LIMITS = {
    "share_missing": (0.05, "has no position in {} of its frames"),
    "share_doubtful": (0.2, "has a doubtful point in {} of its frames"),
    "share_filled": (0.1, "has a filled position in {} of its frames"),
    "share_unsure_identity": (0.05, "may have the wrong name in {} of its frames"),
}
_OFF_THE_FLOOR = 0.05  # of the frames, and of the floor's size
_UNEQUAL = 0.05  # of the usual trial's length
_DROPPED = 0.02  # of a trial's frames


class Check(NamedTuple):
    """One reason to look at a recording again."""

    recording: str  # empty if it concerns the whole study
    text: str

    def __str__(self) -> str:
        return f"{self.recording}: {self.text}" if self.recording else self.text


def of_study(study: Study, rows: Sequence[StudyRow], names: Sequence[str] | None) -> list[Check]:
    """Return the doubts about the study's own table."""
    left_out = [x for x in study.unlisted if names is None or x in names] if study.sheet else []
    found = [
        Check(name, "It has no row in the spreadsheet, so it is left out.") for name in left_out
    ]
    spellings: dict[str, set[str]] = defaultdict(set)
    for group in filter(None, (row.cells.get("group") for row in rows)):
        spellings["".join(group.casefold().split()).rstrip(".")].add(group)
    for same in (sorted(each) for each in spellings.values() if len(each) > 1):
        listed = " and ".join(f"'{each}'" for each in same)
        found.append(Check("", f"{listed} count as different groups. If they are one, retype it."))
    for row in (row for row in rows if spellings and "group" not in row.cells):
        name = row.cells.get("recording") or row.cells.get("subject", "")
        found.append(Check(name, "It has no group."))
    return found


def of_trial(
    name: str, measures: TrialMeasures, table: pd.DataFrame, problem: str | None
) -> list[Check]:
    """Return the doubts about one trial. `table` has a row for each of its animals."""
    texts, trial = [problem] if problem else [], measures.trial
    for _, row in table.iterrows():
        for column, (limit, text) in _LIMITS.items():
            if row[column] > limit:
                texts.append(
                    f"{row['individual'] or 'The animal'} {text.format(f'{row[column]:.0%}')}."
                )
    if trial.space.corners and (size := trial.space.size_cm):
        points = np.concatenate([animal.centre.points for animal in measures.animals])
        off = np.abs([points.real / size[0] - 0.5, points.imag / size[1] - 0.5]).max(0)
        if (share := np.mean(off > 0.5 + _OFF_THE_FLOOR)) > _OFF_THE_FLOOR:
            texts.append(f"{share:.0%} of the positions lie outside the arena. Check its corners.")
    expected = (trial.end_s - trial.start_s) / trial.clock.usual_step
    if (dropped := 1 - (len(trial.frames) + 1) / expected) > _DROPPED:
        texts.append(f"By its times, the camera dropped {dropped:.0%} of the frames.")
    return [Check(name, text) for text in texts]


def of_durations(animals: pd.DataFrame) -> list[Check]:
    """Return the trials whose totals cannot be set beside the others'."""
    trials = animals.drop_duplicates(["recording", "trial_start_s"])
    usual = trials["end_s"].median()
    odd = trials[(trials["end_s"] / usual - 1).abs() > _UNEQUAL]
    return [
        Check(name, f"Its trial lasts {length:.4g} s, and the usual one {usual:.4g} s.")
        for name, length in zip(odd["recording"], odd["end_s"], strict=True)
    ]
