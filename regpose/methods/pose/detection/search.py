"""Searching a whole frame for animals."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.methods.pose.body import Place
from regpose.methods.pose.detection import instances
from regpose.methods.pose.detection.instance_detector import heading_directions
from regpose.methods.pose.detection.instances import Request
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.poses import Instance, Proposal


def search(
    model: GroupModel,
    image: PreprocessedFrame,
    count: int,
    zoom: float = 1.0,
    taken: Sequence[Place] = (),
    *,
    only_likely: bool = False,
) -> list[Instance]:
    """Return what looks like an animal, the best first, until there are `count` clear ones.

    Animals at places that are `taken` are left out, and do not count. Unless `only_likely`, even
    the faintest proposals are examined where the number of animals is known.
    """
    if model.instance_detector is None:
        return [] if taken else [_fixed_animal(model, image, zoom)]
    parameters = model.parameters.search
    proposals = model.instance_detector.find(image, count + len(taken) + parameters.spare, zoom)
    free = [p for p in proposals if not any(same_animal(model, p.place, each) for each in taken)]
    if only_likely or model.count_varies:
        free = [each for each in free if each.probability >= parameters.least_probability]
    if model.count_varies:
        return distinct(model, _best_headings(model, image, free), taken)
    found = distinct(model, _best_headings(model, image, free[:count]), taken)
    for proposal in free[count:]:
        if sum(not is_poor(model, each) for each in found) >= count:
            break
        found = distinct(model, [*found, *_best_headings(model, image, [proposal])], taken)
    return found


def search_at(
    model: GroupModel,
    image: PreprocessedFrame,
    centre: complex,
    zoom: float,
    taken: Sequence[Place] = (),
) -> list[Instance]:
    """Return the clear animal near this point, whichever way it faces, unless it is `taken`."""
    parameters, place = model.parameters.search, Place(translation=centre, zoom=zoom)
    places = [place, place.facing_away()] if model.body.upright else [place]
    if model.body.turns:
        turns = heading_directions(parameters.headings).tolist()
        places = [place._replace(rotation=turn) for turn in turns]
    found = instances.detect_once(model, [Request(image, each) for each in places])
    best = distinct(model, found, taken)[:1]
    best = instances.recentre(model, [Request(image, each.view_place) for each in best], best)
    return distinct(model, (each for each in best if not is_poor(model, each)), taken)


def is_poor(model: GroupModel, instance: Instance) -> bool:
    """Whether the instance matches so badly that a better one is worth looking for."""
    return instance.match < model.parameters.search.poor * model.usual_match


def is_lost(model: GroupModel, instance: Instance) -> bool:
    """Whether the instance matches so badly that no animal is likely to be there."""
    parameters, pose = model.parameters.search, instance.pose
    if instance.match >= parameters.lost * model.usual_match or model.body.fixed:
        return False
    # One sure keypoint shows that the rest of the animal is under cover.
    return bool((pose.p_correct * pose.p_visible).max() < parameters.sure_point)


def presence(model: GroupModel, instance: Instance) -> float:
    """Return how surely a searched instance is an animal: about 1 for a usual one, 0 for none."""
    match = min(instance.match / model.usual_match, 1.5) * min(1, 2 * instance.share_in_frame)
    return (instance.p_instance + 0.05) * match


def distinct(
    model: GroupModel, found: Iterable[Instance], taken: Sequence[Place] = ()
) -> list[Instance]:
    """Return the best instance of each animal, the best first, except at `taken` places."""
    kept: list[Instance] = []
    for instance in sorted(found, key=_rank, reverse=True):
        others = [*taken, *(each.place for each in kept)]
        if not any(same_animal(model, instance.place, other) for other in others):
            kept.append(instance)
    return kept


def same_animal(model: GroupModel, one: Place, other: Place) -> bool:
    """Whether two places lie on the same body, even if they face different ways."""
    parameters = model.parameters.search
    gap = abs(one.translation - other.translation) / (model.body.size * one.zoom)
    parallel = (one.rotation / other.rotation).real > 0.7
    return gap < (parameters.same_animal_if_parallel if parallel else parameters.same_animal)


def _rank(instance: Instance) -> float:
    return instance.match * ((instance.p_instance + 0.05) * (instance.share_in_frame + 0.05)) ** 0.5


def _fixed_animal(model: GroupModel, image: PreprocessedFrame, zoom: float) -> Instance:
    place = Place(zoom=zoom)
    (found,) = instances.detect_centred(model, [Request(image, place)])
    if not (model.body.flip_order.size and is_poor(model, found)):
        return found
    (other,) = instances.detect_centred(model, [Request(image, place.facing_away())])
    return other if other.match > model.parameters.search.mirrored_rig * found.match else found


def _best_headings(
    model: GroupModel, image: PreprocessedFrame, proposals: Sequence[Proposal]
) -> list[Instance]:
    """Return the instance at each proposal, trying other headings where that is poor or unsure."""
    detect = instances.detect_once if model.one_view_each else instances.detect_centred
    found = detect(model, [Request(image, each.place) for each in proposals])
    for attempt in range(2 if model.body.turns else int(model.body.upright)):
        tries = [
            (row, place)
            for row, each in enumerate(proposals)
            if (not attempt and each.reversed_share > model.parameters.search.unsure_heading)
            # In a crowd, an animal matches poorly because it is partly covered.
            or (is_poor(model, found[row]) and not model.count_varies)
            for place in (
                instances.sideways(model, each.place)
                if attempt
                else [instances.opposite(model, each.place)]
            )
        ]
        others = detect(model, [Request(image, place) for _, place in tries])
        for (row, _), other in zip(tries, others, strict=True):
            # The instance detector's opinion of the heading counts too, if only a little.
            share = proposals[row].reversed_share
            if other.match * ((share + 0.05) / (1.05 - share)) ** 0.1 > found[row].match:
                found[row] = other
    pairs = zip(found, proposals, strict=True)
    return [replace(instance, p_instance=proposal.probability) for instance, proposal in pairs]
