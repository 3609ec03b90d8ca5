"""Learning the identity embedding from the labelled animals, and from the tracklets around them."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from regpose.core.geometry import Indices
from regpose.core.labels import placed_positions, reference_animals
from regpose.errors import RegposeError
from regpose.interface.segments import runs_in_time
from regpose.methods.pose.identity.appearance import appearance_features
from regpose.methods.pose.identity.assigner import Tracklets
from regpose.methods.pose.identity.embedding import IdentityEmbedding, Samples, learn_embedding
from regpose.methods.pose.identity.slots import name_by_labels
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.references import Labelled
from regpose.methods.pose.tracking.context import RecordingContext
from regpose.methods.pose.tracking.video import track_with_appearances
from regpose.postprocessing.assignment import assign_names

_MOST_FRAMES, _MOST_CLIPS = 120, 12
_FOLDS = 5
_COPIES = 4  # of each labelled animal, with its points moved as a tracker's might be
_JITTER = 0.015  # of the body's size

_Named = tuple[Samples, Indices]
"""Samples, and the individual of each, or -1."""


def fit_embedding(model: GroupModel, labelled: Labelled) -> IdentityEmbedding:
    """Return the embedding of a model whose networks are trained."""
    rng, parameters = np.random.default_rng(model.settings.seed), model.parameters.identity
    contexts = [RecordingContext(model, recording) for recording, _ in labelled]
    anchors = [(context, number) for context in contexts for number in context.anchors]
    anchors = anchors[:: -(-len(anchors) // _MOST_FRAMES)]
    clip_step, parts, folds = -(-len(anchors) // _MOST_CLIPS), list[_Named](), []
    reach = (
        min(
            parameters.clip_frames,
            parameters.tracked_animals * clip_step // (len(anchors) * model.animals),
        )
        // 2
    )
    for index, (context, number) in enumerate(anchors):
        found = [_labelled_samples(context, number, rng)]
        if not index % clip_step:
            found += _clip_samples(context, number, reach)
        for samples, names in found:
            first = sum(len(each) for _, each in parts) + len(parts) * len(context.expected)
            tracklets = first + np.unique(samples.tracklets, return_inverse=True)[1]
            parts.append((samples._replace(tracklets=tracklets), names))
            folds += [index * _FOLDS // len(anchors)] * len(names)
    samples, names = Samples.joined([x for x, _ in parts]), np.concatenate([x for _, x in parts])
    count = len(model.group.individuals)
    return learn_embedding(samples, names, np.array(folds), count, parameters)[0]


def _labelled_samples(context: RecordingContext, number: int, rng: np.random.Generator) -> _Named:
    body, labels = context.model.body, context.labels.on_frames([number])
    names = np.flatnonzero(reference_animals(labels)[0]).repeat(_COPIES)
    poses, image = placed_positions(labels)[0, names], context.colour_images[number]
    poses = poses + rng.normal(0, _JITTER * body.size * context.zoom, poses.shape)
    features = appearance_features(image, body, poses, context.zoom)
    centres = body.places(poses, zoom=context.zoom).translation / (body.size * context.zoom)
    samples = Samples(features, names, np.full(len(names), number), centres, np.ones(len(names)))
    return samples, _individuals(context)[names]


def _clip_samples(context: RecordingContext, number: int, reach: int) -> Iterator[_Named]:
    """Track the frames around a label. A tracklet has a name if it surely leads to the label."""
    settings = context.model.settings
    if not (runs_in_time(context.recording, settings) and settings.fusion and context.judges_names):
        return
    start = max(0, number - reach)
    with suppress(RegposeError):  # Tracking will report it.
        clip = start + np.flatnonzero(~context.ignored[start : number + reach + 1])
        tracks, appearances = track_with_appearances(context, clip.tolist(), clip.tolist())
        name_by_labels(context, tracks)
        tracklets = Tracklets(context, tracks, [appearances])
        names = tracklets.sure_names(assign_names(tracklets.exchanges, tracklets.label_scores()))
        individuals = np.where(names >= 0, _individuals(context)[context.expected][names], -1)
        yield tracklets.samples, individuals


def _individuals(context: RecordingContext) -> Indices:
    """Return the model's index of each of the recording's individuals, or -1."""
    known = {name: index for index, name in enumerate(context.model.group.individuals)}
    return np.array([known.get(name, -1) for name in context.group.individuals])
