"""Finding how large the animals of a recording are, against those that the model learned."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from regpose.core.geometry import Floats
from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.methods.pose.body import Body
from regpose.methods.pose.detection import instances, search
from regpose.methods.pose.detection.instances import Request
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.parameters import ScaleParameters
from regpose.methods.pose.poses import Instance


def zoom_of_labels(body: Body, poses: Floats, parameters: ScaleParameters) -> float | None:
    """Return the zoom of a recording's labelled (poses, keypoints, 2); None if they do not tell."""
    ratios = body.size_ratios(poses) if len(poses) else np.empty(0)
    if not np.isfinite(ratios).any():
        return None
    ratio = float(np.nanmedian(ratios))
    usual = 1 / parameters.labelled_ratio < ratio < parameters.labelled_ratio or not ratio
    return 1.0 if usual else ratio


def zoom_of_video(model: GroupModel, images: Iterable[PreprocessedFrame]) -> float | None:
    """Return the zoom at which the animals in these frames match best; None if there is none."""
    parameters, seen, images = model.parameters.scale, [], iter(images)
    first = []
    for image in islice(images, parameters.enough_frames):  # Trying other zooms is slow.
        first.append(image)
        seen += [
            (image, x)
            for x in search.search(model.for_quick_search, image, 1)[:1]
            if _is_usual(model, x)
        ]
        if len(seen) == parameters.enough_if_usual:
            return 1.0
    seen = []
    for image in chain(first, images):
        best = search_at_any_zoom(model, image, 1)[:1]
        seen += [(image, each) for each in best if _is_clear(model, each)]
        if len(seen) == parameters.enough_frames:
            break
    if not seen:
        return None
    zooms = [each.place.zoom * np.nan_to_num(size_ratio(model, each), nan=1) for _, each in seen]
    zoom, (low, high) = float(np.median(zooms)), model.body.size_range
    if low <= zoom <= high:
        return 1.0

    def match_at(zoom: float) -> float:
        requests = [Request(image, each.place._replace(zoom=zoom)) for image, each in seen]
        return sum(each.match for each in instances.detect_centred(model, requests))

    # An animal that rears or curls up looks smaller too, but it matches no better when enlarged.
    return round(zoom, 2) if match_at(zoom) > parameters.gain * match_at(1.0) else 1.0


def search_at_any_zoom(
    model: GroupModel, image: PreprocessedFrame, count: int, zoom: float = 1.0
) -> list[Instance]:
    """Like `search.search`, but try other zooms if this one shows no clear animal of its size."""
    found = search.search(model, image, count, zoom)
    if not any(_is_clear(model, each) for each in found):
        others = (search.search(model, image, count, z) for z in _likely_zooms(model, image, zoom))
        found = _better(model, found, max(others, key=lambda each: _best(model, each), default=[]))
    ratios = size_ratios(model, [each for each in found if not search.is_lost(model, each)])
    if not np.isfinite(ratios).any():
        return found
    ratio, (low, high) = float(np.nanmedian(ratios)), model.body.size_range
    if low <= ratio <= high or not _is_affordable(model, image, ratio * found[0].place.zoom):
        return found
    resized = search.search(model, image, count, max(ratio, 0.5) * found[0].place.zoom)
    return _better(model, found, resized)


def size_ratio(model: GroupModel, instance: Instance) -> float:
    """Return the instance's size over the size that its zoom implies; NaN if too little shows."""
    return float(size_ratios(model, [instance])[0])


def size_ratios(model: GroupModel, found: Sequence[Instance]) -> Floats:
    """Return the `size_ratio` of each."""
    if not found:
        return np.empty(0)
    positions = np.array([each.pose.positions for each in found])
    weights = np.array([each.pose.p_correct * each.pose.p_visible for each in found]) ** 2 + 1e-9
    zooms = np.array([each.place.zoom for each in found], float)
    return model.body.size_ratios(positions, weights) / zooms


def with_adapted_zoom(model: GroupModel, instance: Instance, usual: float) -> Instance:
    """Let the zoom of an animal seen from the side follow it as it comes nearer or moves away."""
    if not model.body.upright or search.is_poor(model, instance) or instance.share_in_frame < 0.8:
        return instance
    parameters, zoom = model.parameters.linking, instance.place.zoom
    if not (ratio := size_ratio(model, instance)) > 0:
        return instance
    # The nearest zoom to the usual one at which the animal has a size that the network knows.
    wanted = np.clip(usual, *(ratio * zoom / np.array(model.body.size_range[::-1])))
    wanted = np.clip(wanted, usual / parameters.zoom_range, usual * parameters.zoom_range)
    zoom *= float(wanted / zoom) ** parameters.zoom_rate
    return replace(instance, place=instance.place._replace(zoom=zoom))


def _likely_zooms(model: GroupModel, image: PreprocessedFrame, zoom: float) -> list[float]:
    parameters, detector = model.parameters.scale, model.instance_detector
    zooms = [zoom * each for each in parameters.zooms if _is_affordable(model, image, zoom * each)]
    if detector is None:
        return zooms
    chances = {
        z: max((p.probability for p in detector.find(image, 1, z)), default=0) for z in zooms
    }
    likely = [each for each in zooms if chances[each] > model.parameters.search.present]
    return sorted(likely, key=lambda each: -chances[each])[: parameters.examined]


def _is_affordable(model: GroupModel, image: PreprocessedFrame, zoom: float) -> bool:
    """Whether the view of the whole frame at this zoom is small enough to compute."""
    parameters, detector = model.parameters.scale, model.instance_detector
    scale = detector.scale if detector else model.detector.framing.scale
    slow = (detector or model.detector).backbones.dinov2 is not None
    largest = parameters.largest_view_with_dinov2_px if slow else parameters.largest_view_px
    return zoom >= 1 or np.sqrt(np.prod(image.box[2:])) * scale <= largest * zoom


def _is_clear(model: GroupModel, instance: Instance) -> bool:
    present = search.presence(model, instance) >= model.parameters.search.present
    return present and not search.is_poor(model, instance)


def _is_usual(model: GroupModel, instance: Instance) -> bool:
    low, high = model.body.size_range
    return _is_clear(model, instance) and low <= size_ratio(model, instance) <= high


def _best(model: GroupModel, found: Sequence[Instance]) -> float:
    """The best match, counted only where it is clear."""
    return max((each.match for each in found if _is_clear(model, each)), default=0.0)


def _better(model: GroupModel, usual: list[Instance], other: list[Instance]) -> list[Instance]:
    at_hand = max((each.match for each in usual), default=0.0)
    return other if _best(model, other) > model.parameters.scale.gain * at_hand else usual
