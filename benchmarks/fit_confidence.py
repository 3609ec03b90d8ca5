"""Refit the constants of the confidence, and validate them with each data set left out.

For each set, a model is fitted on ten labels and searches withheld frames. Its evidence for each
point, and whether the point was right and visible, are the data of two logistic regressions.
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pose_sets
from reporting import print_table
from scipy.optimize import minimize
from scipy.special import expit, logit

from regpose.methods.pose import confidence
from regpose.methods.pose.tracking import detection, search
from regpose.methods.pose.tracking.context import RecordingContext

VIEWS = ("one view", "two views")
ANIMALS = 60  # for each set
RIDGE = 2e-3
# Each weight keeps the sign that its evidence should have, so that it holds beyond these sets.
SIGNS = [
    {"constant": (None, None), "claim": (None, 0), "blur": (None, 0)}.get(name, (0, None))
    for name in confidence.EVIDENCE
]
SURE, LEAST_RIGHT = 0.9, 0.95
CAUTIONS = (0.0, 0.2, 0.4, 0.6)
LEAST_VISIBLE_RECALL = 0.93


def collect(split: pose_sets.Split, cache: Path | None) -> dict[str, np.ndarray]:
    """Return, by kind of view, rows of evidence, error scale and error, in tolerances."""
    (model,) = split.model(cache).parts
    truths = [
        (recording, number, poses)
        for recording, truth in zip(split.recordings, split.withheld, strict=True)
        for number, poses in zip(truth.frames.tolist(), truth.positions, strict=True)
    ]
    learned = [split.withheld[0].skeleton.index(name) for name in model.group.skeleton.keypoints]
    animals = sum(np.isfinite(poses).any((1, 2)).sum() for *_, poses in truths)
    rows: dict[str, list[np.ndarray]] = {view: [] for view in VIEWS}
    for recording, number, truth in truths[:: max(1, round(animals / ANIMALS))]:
        context = RecordingContext(model, recording)
        used, (frame,) = context.model, context.frames([number])
        if not (once := search.search(used, frame, len(truth))[: len(truth)]):
            continue
        requests = [detection.Request(frame, place) for place in detection.places_of(used, once)]
        twice = detection.refine(used, requests, once)
        truth = truth[:, learned]
        for view, poses in zip(VIEWS, (once, twice), strict=True):
            found = np.array([pose.positions for pose in poses])
            for row, column in zip(*pose_sets.pairing(truth, found, used.body.size), strict=True):
                pose, error = poses[column], np.linalg.norm(truth[row] - found[column], axis=-1)
                lengths = np.column_stack([pose.sigma / confidence.sharp_sigma(), error])
                rows[view].append(np.column_stack([pose.evidence, lengths / split.tolerance_px]))
    return {view: np.concatenate(rows[view]) for view in VIEWS}


def p_within(rows: np.ndarray, weights: np.ndarray, sigma: float, tolerances: float) -> np.ndarray:
    return expit(rows[:, :-2] @ weights) * confidence.within(sigma * rows[:, -2], tolerances)


def log_loss(probability: np.ndarray, outcome: np.ndarray) -> float:
    return -np.log(np.where(outcome, probability, 1 - probability).clip(1e-9)).mean()


def fit(sets: list[dict[str, np.ndarray]]) -> dict:
    """Return the constants. Every set counts the same, however many points it has."""
    count = len(confidence.EVIDENCE)
    placed = {view: [s[view][np.isfinite(s[view][:, -1])] for s in sets] for view in VIEWS}

    def correct_loss(values: np.ndarray) -> float:
        *by_view, (sigma,) = np.split(values, [count, 2 * count])
        losses = [
            log_loss(p_within(rows, weights, sigma, tolerances), rows[:, -1] <= tolerances)
            for view, weights in zip(VIEWS, by_view, strict=True)
            for rows in placed[view]
            for tolerances in (1, 2)
        ]
        return np.mean(losses) + RIDGE * sum(w[1:] @ w[1:] for w in by_view) / 2

    def visible_loss(weights: np.ndarray, view: str) -> float:
        pairs = [(expit(s[view][:, :-2] @ weights), np.isfinite(s[view][:, -1])) for s in sets]
        return np.mean([log_loss(*pair) for pair in pairs]) + RIDGE * weights[1:] @ weights[1:]

    bounds = 2 * SIGNS + [(0.3, 5)]
    values = minimize(correct_loss, np.r_[np.zeros(2 * count), 1.0], bounds=bounds, tol=1e-6).x
    constants: dict = {"sharp sigma": round(values[-1], 2)}
    thresholds = []
    for view, correct in zip(VIEWS, np.split(values[:-1], 2), strict=True):
        visible = minimize(visible_loss, np.zeros(count), args=(view,), bounds=SIGNS).x
        constants[view] = {
            name: dict(zip(confidence.EVIDENCE, weights.round(3).tolist(), strict=True))
            for name, weights in (("correct", correct), ("visible", visible))
        }
        seen = (rows[:, :-2] for rows in placed[view])
        thresholds += [np.quantile(expit(x @ visible), 1 - LEAST_VISIBLE_RECALL) for x in seen]
    constants["visible above"] = round(float(np.clip(min(thresholds), 0.5, 0.9)), 2)
    # Projects differ in ways that no evidence shows, so lean towards the hardest one.
    for constants["caution"] in CAUTIONS:
        right = [scores(each, VIEWS[1], constants)["Of those, right"] for each in sets]
        if min(right) >= LEAST_RIGHT:
            break
    return constants


def scores(evidence: dict[str, np.ndarray], view: str, constants: dict) -> dict:
    rows = evidence[view]
    correct, visible = (np.array([*constants[view][k].values()]) for k in ("correct", "visible"))
    seen = np.isfinite(rows[:, -1])
    log_odds = logit(p_within(rows, correct, constants["sharp sigma"], 2)) - constants["caution"]
    sure = seen & (expit(log_odds) >= SURE)
    shown = expit(rows[:, :-2] @ visible) >= constants["visible above"]
    return {
        "Given 0.9 or more": sure[seen].mean(),
        "Of those, right": (rows[sure, -1] <= 2).mean(),
        "Visible called visible": shown[seen].mean(),
        "Hidden called hidden": (~shown[~seen]).mean() if (~seen).sum() >= 10 else "too few",
    }


def left_out(evidence: dict[str, dict[str, np.ndarray]]) -> Iterator[dict]:
    for name in evidence if len(evidence) > 1 else ():
        constants = fit([rows for other, rows in evidence.items() if other != name])
        for view in VIEWS:
            yield {"Left out": name, "From": view} | scores(evidence[name], view, constants)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    pose_sets.add_arguments(parser)
    parser.add_argument("--write", action="store_true", help="replace the package's constants")
    arguments = parser.parse_args()
    evidence = {}
    for name in pose_sets.chosen_sets(arguments):
        kept = arguments.cache and arguments.cache / f"{name}-{arguments.phase}-evidence.npz"
        if kept and kept.exists():
            evidence[name] = dict(np.load(kept))
            continue
        split = pose_sets.split(arguments.data, name, arguments.phase)
        evidence[name] = collect(split, arguments.cache)
        if kept:
            np.savez(kept, **evidence[name])
    print_table(left_out(evidence))
    if arguments.write:
        text = json.dumps(fit(list(evidence.values())), indent=2)
        confidence.WEIGHTS_FILE.write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
