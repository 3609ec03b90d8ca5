"""Refit the constants of the confidence, and validate them with each data set left out.

For each set, a model is fitted on ten labels. It searches withheld frames, and tracks the set's
video if it has one. Its evidence for each point, and whether the point was right and visible, are
the data of two logistic regressions for each kind of evidence.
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

from regpose import Recording
from regpose.methods.pose import confidence
from regpose.methods.pose.detection import instances, search
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.poses import Pose
from regpose.methods.pose.tracking.context import RecordingContext
from regpose.methods.pose.tracking.video import find_trajectories

KINDS = ("one view", "two views", "video")
ANIMALS = 60  # that are searched for in each set
RIDGE = 2e-3
# Each weight keeps the sign that its evidence should have, so that it holds beyond these sets.
SIGNS = {"constant": (None, None)} | dict.fromkeys(("claim", "blur", "jumps"), (None, 0))
SIGNS["spike"] = (None, -0.3)  # Too few spikes survive the choice of paths for a fit to weigh them.
SURE = 0.9
LEAST_RIGHT = {"one view": 0.95, "two views": 0.95, "video": 0.975}  # of the sure points
CAUTIONS = (0.0, 0.2, 0.4, 0.6)  # in log odds
LEAST_VISIBLE_RECALL = 0.93

Rows = dict[str, np.ndarray]
"""By kind: for each point its evidence, and then its error's scale and its error, in tolerances."""

Answer = tuple[Pose, np.ndarray]
"""One animal's pose, and its evidence."""


def searched(model: GroupModel, context: RecordingContext, number: int, count: int) -> dict:
    """Return the answers from one view and from two, for a frame that is taken as a still."""
    (frame,), zoom = context.frames([number]), context.zoom
    once = search.search(context.model, frame.image, count, zoom)[:count]
    requests = [instances.Request(frame.image, each.place) for each in once]
    twice = instances.detect_in_two_views(model, requests)
    views = {"one view": once, "two views": twice}
    return {kind: [(each.pose, each.evidence) for each in found] for kind, found in views.items()}


def tracked(model: GroupModel, recording: Recording) -> dict[int, list[Answer]]:
    """Return the answers in each frame of a video."""
    context, answers = RecordingContext(model, recording), {}
    frames = context.stream(range(len(recording.frames)))
    for each in find_trajectories(context.model, frames, len(context.expected), context.zoom):
        for row, number in enumerate(each.numbers.tolist()):
            answers.setdefault(number, []).append((each.poses[row], each.evidence[row]))
    return answers


def collect(split: pose_sets.Split, cache: Path | None) -> Rows:
    (model,) = split.model(cache).parts
    learned = [split.withheld[0].skeleton.index(name) for name in model.group.skeleton.keypoints]
    truths = [
        (recording, number, poses[:, learned])
        for recording, truth in zip(split.recordings, split.withheld, strict=True)
        for number, poses in zip(truth.frames.tolist(), truth.positions, strict=True)
    ]
    rows: dict[str, list[np.ndarray]] = {}

    def add(kind: str, answers: list[Answer], truth: np.ndarray) -> None:
        found = np.reshape([pose.positions for pose, _ in answers], (-1, *truth.shape[1:]))
        for row, column in zip(*pose_sets.pairing(truth, found, model.body.size), strict=True):
            pose, evidence = answers[column]
            error = np.linalg.norm(truth[row] - pose.positions, axis=-1)
            lengths = np.column_stack([pose.sigma / confidence.sharp_sigma(kind), error])
            rows.setdefault(kind, []).append(np.hstack([evidence, lengths / split.tolerance_px]))

    animals = sum(np.isfinite(poses).any((1, 2)).sum() for *_, poses in truths)
    contexts = {recording: RecordingContext(model, recording) for recording in split.recordings}
    for recording, number, truth in truths[:: max(1, round(animals / ANIMALS))]:
        for kind, answers in searched(model, contexts[recording], number, len(truth)).items():
            add(kind, answers, truth)
    for video in (each for each in split.recordings if each.frames.ordered):
        by_frame = tracked(model, video)
        for _, number, truth in (each for each in truths if each[0] is video):
            add("video", by_frame.get(number, []), truth)
    return {kind: np.concatenate(each) for kind, each in rows.items()}


def p_within(rows: np.ndarray, weights: np.ndarray, sigma: float, tolerances: float) -> np.ndarray:
    return expit(rows[:, :-2] @ weights) * confidence.within(sigma * rows[:, -2], tolerances)


def log_loss(probability: np.ndarray, outcome: np.ndarray) -> float:
    return -np.log(np.where(outcome, probability, 1 - probability).clip(1e-9)).mean()


def fit_kind(sets: list[np.ndarray], kind: str) -> dict:
    """Return one kind's constants. Every set counts the same, however many points it has."""
    names = confidence.evidence_names(kind)
    signs, start = [SIGNS.get(name, (0, None)) for name in names], np.zeros(len(names))
    placed = [rows[np.isfinite(rows[:, -1])] for rows in sets]

    def correct_loss(values: np.ndarray) -> float:
        weights, sigma = values[:-1], values[-1]
        losses = [
            log_loss(p_within(rows, weights, sigma, tolerances), rows[:, -1] <= tolerances)
            for rows in placed
            for tolerances in (1, 2)
        ]
        return np.mean(losses) + RIDGE * weights[1:] @ weights[1:]

    def visible_loss(weights: np.ndarray) -> float:
        pairs = [(expit(rows[:, :-2] @ weights), np.isfinite(rows[:, -1])) for rows in sets]
        return np.mean([log_loss(*pair) for pair in pairs]) + RIDGE * weights[1:] @ weights[1:]

    *correct, sigma = minimize(correct_loss, [*start, 2], bounds=[*signs, (0.3, 5)]).x
    visible = minimize(visible_loss, start, bounds=signs).x
    cuts = [np.quantile(expit(x[:, :-2] @ visible), 1 - LEAST_VISIBLE_RECALL) for x in placed]
    constants = {"sharp sigma": sigma, "visible above": np.clip(min(cuts), 0.5, 0.7)}
    constants = {name: round(float(value), 2) for name, value in constants.items()}
    for name, weights in (("correct", correct), ("visible", visible)):
        constants[name] = dict(zip(names, np.round(weights, 3).tolist(), strict=True))
    # Projects differ in ways that no evidence shows, so lean towards the hardest one.
    for constants["caution"] in CAUTIONS:
        if min(scores(rows, constants)["Of those, right"] for rows in sets) >= LEAST_RIGHT[kind]:
            break
    return constants


def fit(sets: list[Rows]) -> dict:
    by_kind = {kind: [each[kind] for each in sets if kind in each] for kind in KINDS}
    return {kind: fit_kind(rows, kind) for kind, rows in by_kind.items() if rows}


def scores(rows: np.ndarray, constants: dict) -> dict:
    correct, visible = (np.array([*constants[k].values()]) for k in ("correct", "visible"))
    seen = np.isfinite(rows[:, -1])
    log_odds = logit(p_within(rows, correct, constants["sharp sigma"], 2)) - constants["caution"]
    sure = seen & (expit(log_odds) >= SURE)
    shown = expit(rows[:, :-2] @ visible) >= constants["visible above"]
    return {
        "Given 0.9 or more": sure[seen].mean(),
        "Of those, right": (rows[sure, -1] <= 2).mean() if sure.any() else 1.0,
        "Visible called visible": shown[seen].mean(),
        "Hidden called hidden": (~shown[~seen]).mean() if (~seen).sum() >= 10 else "too few",
    }


def left_out(evidence: dict[str, Rows]) -> Iterator[dict]:
    for name, own in evidence.items():
        kind = "video" if "video" in own else "two views"
        if others := [rows[kind] for rows in evidence.values() if rows is not own and kind in rows]:
            yield {"Left out": f"`{name}`"} | scores(own[kind], fit_kind(others, kind))


def cached(arguments: argparse.Namespace, name: str, phase: float) -> Rows:
    kept = arguments.cache and arguments.cache / f"{name}-{phase}-evidence.npz"
    if kept and kept.exists():
        return dict(np.load(kept))
    rows = collect(pose_sets.split(arguments.data, name, phase), arguments.cache)
    if kept:
        np.savez(kept, **rows)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    pose_sets.add_arguments(parser, pose_sets.ALL_SETS)
    parser.add_argument("--write", action="store_true", help="replace the package's constants")
    arguments = parser.parse_args()
    evidence = {
        name: cached(arguments, name, arguments.phase)
        for name in pose_sets.chosen_sets(arguments, pose_sets.ALL_SETS)
    }
    print_table(left_out(evidence))
    if arguments.write:
        text = json.dumps(fit(list(evidence.values())), indent=2)
        confidence.WEIGHTS_FILE.write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
