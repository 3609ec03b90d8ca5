"""Naming planted tracks of drawn animals, which cross at the frames 30, 90, 150 and so on."""

from dataclasses import replace

import numpy as np
import pytest

from regpose import ArrayFrames, Recording, RegposeWarning, engine
from regpose.methods.pose.fitting.augmentation import Example
from regpose.methods.pose.fitting.contact import contact_example, outline_animals
from regpose.methods.pose.identity.gallery import Gallery
from regpose.methods.pose.identity.live import LiveNamer
from regpose.methods.pose.tracking.context import RecordingContext
from regpose.methods.pose.tracking.presence import resolve_shared_bodies
from tests.crossings import (
    ALIKE,
    crossing_animals,
    exchanged,
    labels_on,
    model_without_networks,
    right_names,
)

pytestmark = pytest.mark.filterwarnings("error::regpose.RegposeWarning")


@pytest.fixture(scope="module")
def model():
    return model_without_networks()


def named(model, video, tracks, labels=None):
    return engine.finalize(model, Recording("day2", ArrayFrames(video), labels), [tracks])


@pytest.mark.parametrize("gain", [1, 0.5])
def test_colours_of_one_grey_mend_exchanges_on_a_new_day_under_other_light(model, gain):
    video, truth = crossing_animals()
    found = named(model, (gain * video).astype(np.uint8), exchanged(truth, 0, 90, 150))
    assert right_names(found, truth).mean() > 0.98
    assert found.identity_confidence.min() > 0.9


def test_animals_that_the_labels_never_showed_are_told_apart_from_the_video_itself():
    video, truth = crossing_animals(600)
    found = named(model_without_networks(learns_names=False), video, exchanged(truth, 450))
    assert max(right_names(found, each).mean() for each in (truth, exchanged(truth, 0))) > 0.99
    assert found.identity_confidence.min() > 0.9


def test_animals_that_look_alike_get_one_warning_and_lose_confidence_at_each_contact():
    model, (video, truth) = model_without_networks(ALIKE), crossing_animals(600, ALIKE)
    assert "look alike" in model.describe()["Identity"]
    with pytest.warns(RegposeWarning, match="cannot be told apart") as warnings:
        found = named(model, video, truth)
    assert len(warnings) == 1
    sure = found.identity_confidence[:, 0]
    assert sure[[0, -1]].max() < sure[[120, -120]].min() < sure.max()
    assert found.confidence == pytest.approx(truth.confidence * sure[:, None, None])
    assert found.without_identity_doubt().confidence == pytest.approx(truth.confidence)


def test_a_models_opinion_of_other_animals_is_not_trusted(model):
    video, truth = crossing_animals(coats=[(200, 60, 60), (190, 70, 60)])
    with pytest.warns(RegposeWarning, match="cannot be told apart"):
        found = named(model, video, truth)
    assert right_names(found, truth).std() == 0


def test_labels_that_disagree_place_the_exchange_at_a_contact_and_share_out_the_doubt():
    model, (video, tracked) = model_without_networks(ALIKE), crossing_animals(coats=ALIKE)
    truth = exchanged(tracked, 90)
    found = named(model, video, tracked, labels_on(truth, [5, 120]))
    assert right_names(found, truth)[np.r_[:28, 93:240]].all()
    assert found.identity_confidence[[5, 120]] == pytest.approx(1)
    assert 0.3 < found.identity_confidence[60, 0] < 0.95


def test_animals_that_cross_out_of_sight_are_taken_to_keep_their_course():
    model, (video, truth) = model_without_networks(ALIKE), crossing_animals(60, ALIKE)
    tracks = exchanged(truth, 30)
    tracks.visible[26:35] = False
    found = named(model, video, tracks, labels_on(truth, [5]))
    assert right_names(found, truth)[35:].all()
    assert found.identity_confidence[40, 0] < 0.99


def test_an_animal_that_comes_back_from_hiding_gets_its_own_name(model):
    video, truth = crossing_animals()
    tracks = exchanged(truth, 115)
    tracks.visible[100:130] = False
    assert right_names(named(model, video, tracks), truth)[130:].all()


def test_live_naming_mends_an_exchange_soon_after_it(model):
    video, truth = crossing_animals(150)
    namer = LiveNamer(RecordingContext(model.parts[0], Recording("live", ArrayFrames(video[:1]))))
    tracks = exchanged(truth, 0, 90).with_identity_confidence()
    for frame, image in enumerate(video):
        namer.rename(tracks.take(slice(frame, frame + 1)), image)
    assert right_names(tracks, truth)[np.r_[:85, 110:150]].all()
    assert (
        tracks.identity_confidence[[20, 140]].min()
        > 0.99
        > tracks.identity_confidence[90:110].min()
    )


def test_a_model_with_no_embedding_names_as_it_did_and_asks_to_be_fitted_again(model):
    video, truth = crossing_animals()
    gallery = Gallery(np.zeros((2, 28 * 16), np.float32), np.arange(2))
    old = replace(model, parts=(replace(model.parts[0], embedding=None, gallery=gallery),))
    with pytest.warns(RegposeWarning, match="Fitting it again would improve"):
        found = named(old, video, truth)
    assert found.identity_confidence is None
    assert np.array_equal(found.confidence, truth.confidence)


def test_of_two_animals_on_one_body_the_less_sure_loses_the_shared_points(model):
    _, tracks = crossing_animals(2)
    tracks.positions[0, 1, :2], tracks.confidence[:, 1] = tracks.positions[0, 0, :2] + 0.5, 0.7
    tracks.positions[1, 1, 0] = tracks.positions[1, 0, 0]  # Noses may touch.
    resolve_shared_bodies(model.parts[0], tracks, 1.0)
    assert np.argwhere(~tracks.visible).tolist() == [[0, 1, 0], [0, 1, 1]]
    assert tracks.confidence[0, 1, :2].max() < 0.5


def test_a_pasted_animal_hides_just_the_points_that_it_covers(model):
    rng, examples = np.random.default_rng(0), []
    for grey in (20, 120):
        image = rng.normal(230, 2, (96, 96, 1)).astype(np.uint8)
        image[38:55, 18:75] = grey
        examples.append(Example(image, np.array([66, 46, 26]) + 46j, np.ones(3)))
    animals = outline_animals(examples, 2, 56, rng)
    assert all(each.mask[46, 46] == 1 and each.mask[10, 46] == 0 for each in animals)
    pasted = [contact_example(animals, model.parts[0].body, 56, rng) for _ in range(200)]
    mixed = [each for each in pasted if {20, 120} <= set(np.unique(each.image))]
    assert 0.05 < np.mean([np.isnan(each.points).any() for each in mixed]) < 0.6
    for each in mixed:
        shown = each.image[46, each.points[np.isfinite(each.points)].real.astype(int)]
        assert not {20, 120} <= set(shown.ravel())
