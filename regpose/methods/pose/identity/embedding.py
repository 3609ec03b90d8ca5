"""The identity embedding: a projection of an animal's appearance, in which individuals differ.

It is a linear discriminant. The variation within tracklets is what it learns to ignore, and
animals with different names are what it learns to separate. Its scale is calibrated on samples
from other times than those it learned from, so it claims nothing if the animals look alike.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from regpose.core.geometry import Complexes, Flags, Floats, Indices, as_points
from regpose.methods.pose.parameters import IdentityParameters


class Samples(NamedTuple):
    """Appearances of animals. Every array's first axis is the sample."""

    features: Floats  # (samples, features)
    tracklets: Indices
    frames: Indices
    centres: Complexes  # in body lengths
    weights: Floats  # from 0 to 1: how clearly the animal is seen

    @classmethod
    def joined(cls, parts: Sequence["Samples"]) -> Self:
        """Concatenate several sets of samples."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: Flags) -> "Samples":
        """Return the samples in this mask."""
        return Samples._make(each[rows] for each in self)


@dataclass(frozen=True, eq=False)
class IdentityEmbedding:
    """Half the squared distance from an individual's centre is a negative log likelihood."""

    projection: Floats  # (features, dimensions). It is all 0 if the animals look alike.
    centres: Floats  # (individuals, dimensions)
    known: Flags  # (individuals,) whether there were samples of each

    @property
    def separates(self) -> bool:
        """Whether it tells any animals apart."""
        return bool(self.projection.any())

    def logits(self, features: Floats) -> Floats:
        """Return the (samples, individuals) log likelihoods of (samples, features)."""
        logits = features @ self.projection @ self.centres.T - (self.centres**2).sum(1) / 2
        logits[:, self.known] = log_softmax(logits[:, self.known], 1)
        logits[:, ~self.known] = -np.log(self.known.sum())
        return logits

    def scaled(self, factor: float) -> "IdentityEmbedding":
        """Return the embedding with its log likelihoods multiplied by this factor."""
        root = np.sqrt(factor)
        return IdentityEmbedding(root * self.projection, root * self.centres, self.known)


def learn_embedding(
    samples: Samples, names: Indices, folds: Indices, count: int, parameters: IdentityParameters
) -> tuple[IdentityEmbedding, Floats]:
    """Learn to tell `count` individuals apart. A sample's name or fold is -1 if it is not known.

    Also return each sample's (samples, individuals) logits, by an embedding that has not seen its
    fold. Folds should be different times, since neighbouring frames look alike.
    """
    samples, names = _balanced_by_place(samples, names, parameters)
    if len(np.unique(names[names >= 0])) < 2:
        projection, known = np.zeros((samples.features.shape[1], 1)), np.ones(count, bool)
        return IdentityEmbedding(projection, np.zeros((count, 1)), known), np.zeros(
            (len(names), count)
        )
    whole = _discriminant(samples, names, count, parameters)
    logits, tested = whole.logits(samples.features), np.zeros(len(names), bool)
    for fold in np.unique(folds[names >= 0]):
        held = folds == fold
        if len(np.unique(names[~held & (names >= 0)])) > 1:
            part = _discriminant(samples.take(~held), names[~held], count, parameters)
            logits[held], tested[held] = part.logits(samples.features[held]), True
    tested &= names >= 0
    factor = _calibration(
        logits[tested], names[tested], folds[tested], samples.weights[tested], parameters
    )
    return whole.scaled(factor), factor * logits


def name_scores(logits: Floats, parameters: IdentityParameters) -> Floats:
    """Return (..., names) log likelihood ratios, which allow that a crop shows something else."""
    likelihoods = logits.shape[-1] * np.exp(log_softmax(logits, -1))
    return np.log(parameters.wrong_crop + (1 - parameters.wrong_crop) * likelihoods)


def _balanced_by_place(
    samples: Samples, names: Indices, parameters: IdentityParameters
) -> tuple[Samples, Indices]:
    """Let each place count about once for each name, and drop names that have too few places.

    The look of an animal that rests in one corner cannot be told from the look of that corner.
    """
    cells = np.column_stack([names, np.floor(as_points(samples.centres) / parameters.same_place)])
    _, members, counts = np.unique(cells, axis=0, return_inverse=True, return_counts=True)
    shares = np.minimum(1, parameters.samples_per_place / counts[members])
    places = np.bincount(names + 1, shares) / parameters.samples_per_place
    kept = np.where(places[names + 1] >= parameters.fewest_places, names, -1)
    return samples._replace(weights=samples.weights * shares), kept


def _discriminant(
    samples: Samples, names: Indices, count: int, parameters: IdentityParameters
) -> IdentityEmbedding:
    features, weights = samples.features.astype(float), samples.weights + 1e-6
    # Samples with no name still show how one animal varies, within their tracklets.
    groups, members = np.unique(
        np.where(names >= 0, names, count + samples.tracklets), return_inverse=True
    )
    means = np.zeros((len(groups), features.shape[1]))
    np.add.at(means, members, weights[:, None] * features)
    means /= np.bincount(members, weights)[:, None]
    residuals = (features - means[members]) * np.sqrt(weights / weights.sum())[:, None]
    scatter, named = residuals.T @ residuals, means[groups < count]
    variances = np.diag(scatter) + 0.1 * np.diag(scatter).mean() + 1e-6
    # A feature in which the individuals hardly differ is shrunk the most.
    contrast = named.var(0) / variances
    relevance = contrast / (contrast.mean() + 1e-12) + 0.05
    scatter += np.diag(parameters.shrinkage * variances / relevance)
    whitening = np.linalg.inv(np.linalg.cholesky(scatter)).T
    axes = np.linalg.svd((named - named.mean(0)) @ whitening, full_matrices=False)[2]
    projection = whitening @ axes[: max(1, len(named) - 1)].T
    known, centres = np.isin(np.arange(count), groups), np.zeros((count, projection.shape[1]))
    centres[known] = named @ projection
    return IdentityEmbedding(projection, centres, known)


def _calibration(
    logits: Floats, names: Indices, folds: Indices, weights: Floats, parameters: IdentityParameters
) -> float:
    """Return the factor for these held-out logits; 0 unless most folds clearly beat chance."""
    members = np.unique(folds, return_inverse=True)[1]
    if members.max(initial=0) < 1:
        return 0.0

    def gains(log_factor: float) -> Floats:
        scores = name_scores(np.exp(log_factor) * logits, parameters)[np.arange(len(names)), names]
        return np.bincount(members, weights * scores) / (np.bincount(members, weights) + 1e-9)

    best = minimize_scalar(lambda x: -gains(x).mean(), bounds=(-8, 0), method="bounded").x
    found = gains(best)
    lower = found.mean() - found.std(ddof=1) / np.sqrt(len(found))
    return float(np.exp(best)) if lower > parameters.least_gain else 0.0
