"""The tuned constants of the pose method, in one frozen class for each stage.

They are not settings: one set serves all data. A trial passes other values to `fit_model`, or
replaces a fitted model's `parameters`. Lengths are shares of the body's size unless their names
end in `_px`, which here means pixels of a network's view. Angles are in radians. A "match" is a
share of the model's usual match.
"""

import cmath
import math
from dataclasses import dataclass


@dataclass(frozen=True)
class DetectionParameters:
    """From heatmaps to one frame's pose."""

    candidates: int = 5  # peaks that are kept of each heatmap
    faintest: float = 0.002  # the probability below which a peak is dropped
    peak_radius_px: float = 6.0  # over which a peak's centre is taken
    second_view: complex = cmath.exp(0.06 + 0.06j)  # its scale and rotation against the first
    rivals: int = 2  # other keypoints, whose best peaks a keypoint is also offered
    borrowed: float = 0.05  # the probability of such a peak, if the two range over the same places
    # The network has learned the usual shape too, so springs at full strength would count it twice.
    springs: float = 0.15
    springs_if_fixed: float = 0.22
    springs_without_backbone: float = 0.45
    ease_power: float = 0.45  # the springs' strength in the match and the confidence
    exclusion: float = 1.6  # the log odds that a peak loses if another keypoint surely lies on it
    same_peak_px: float = 4.0
    rounds: int = 3
    view_prior: float = 0.01  # the weight of the view's own place, against 1 for a sure point
    near: float = 0.12  # Within this and `near_turn`, a view is as good as a centred one.
    near_turn: float = math.radians(15)
    hopeless_match: float = 0.02  # absolute: a pose so poor says nothing of where to look next


@dataclass(frozen=True)
class SearchParameters:
    """Finding animals in a whole frame, and telling them from clutter."""

    lost: float = 0.12  # the match below which no animal is there
    found: float = 0.35  # the match that a new track needs
    poor: float = 0.6  # the match below which a better one is looked for
    present: float = 0.13  # the `search.presence` that a new track needs
    least_probability: float = 0.04  # of a proposal that could reach that presence
    headings: int = 6  # that are tried where the instance detector has given none
    spare: int = 3  # proposals beyond the number of animals
    unsure_heading: float = 0.15  # the share of a proposal's probability that faces the other way
    mirrored_rig: float = 1.5  # how many times better a fixed animal must match when mirrored
    same_animal: float = 0.14  # the distance between the centres of two poses of one body
    same_animal_if_parallel: float = 0.2
    same_point: float = 0.03  # the distance within which two animals claim one keypoint
    sure_point: float = 0.8  # the probability of a keypoint that keeps a track alive by itself
    large_crowd: int = 8  # animals, from which the selector gives each only one view in a still


@dataclass(frozen=True)
class ScaleParameters:
    """Finding how large a recording's animals are, against the labelled ones."""

    zooms: tuple[float, ...] = (0.7, 1.4, 0.5, 2.0, 0.35, 2.8, 0.25, 4.0)  # tried where 1 fails
    examined: int = 3  # of those, in which the keypoint detector takes a closer look
    largest_view_px: int = 1100  # the side of the instance detector's view, were it square
    largest_view_with_dinov2_px: int = 560
    surveyed_frames: int = 12  # at most
    enough_frames: int = 4  # with a clear animal
    enough_if_usual: int = 2  # if those animals have the usual size
    gain: float = 1.1  # how many times better the animals must match at another zoom
    labelled_ratio: float = 1.5  # Labelled animals that differ more in size are rescaled.


@dataclass(frozen=True)
class LinkingParameters:
    """Following animals from key frame to key frame."""

    buffer_frames: int = 48  # how far back a newly found animal is followed
    buffer_bytes: int = 96 * 2**20
    momentum: float = 0.8  # the share of the last velocity that predicts the next place
    smooth_error: float = 0.08  # Key frames move apart while the prediction errs less than this,
    rough_error: float = 0.14  # and move closer when it errs more.
    surprising_error: float = 0.25  # Beyond this, the frames in between are looked at too.
    surprising_drop: float = 0.6  # likewise, for a match against that on the last key frame
    contact: float = 0.6  # the distance between centres within which animals may touch
    interval_in_contact: int = 2  # frames
    backward_interval: int = 2
    patience: int = 6  # frames for which a lost animal's path is continued
    look_if_missing: int = 4  # frames between looks in the likeliest places
    look_if_away: int = 12  # likewise, if animals come and go, and an instance student searches too
    recent_losses: int = 3  # whose places are among those
    least_change: float = 20.0  # grey levels, in a patch a third as wide as the animal is long
    own_change: float = 0.6  # the distance from an animal's centre within which it causes changes
    search_if_missing: int = 8  # frames between searches of the whole frame
    search_if_poor: int = 24
    longest_wait: int = 128  # Those waits double, up to this, while searches find nothing new.
    search_always: int = 2100  # A segment starts with a search, so this matters in live tracking.
    search_if_poor_by_student: int = 6  # The instance student costs little,
    longest_wait_by_student: int = 16  # so it waits less.
    student_alone: int = 400  # frames for which only a proven instance student seeks an animal
    still_scene: float = 6.0  # grey levels. A frame that has changed less is not searched again.
    heading_if_poor: int = 6  # frames between checks that no animal is followed back to front
    heading_always: int = 48
    heading_in_frame: float = 0.5  # the share of the body that such a check needs
    better: float = 1.2  # how many times better another pose must match to be considered
    turning_gain: float = 1.0  # the match, summed over frames, that turning a track must gain
    same_as_label: float = 0.25  # the mean distance within which a label belongs to a track
    zoom_rate: float = 0.3  # the share of an error in size that one key frame corrects
    zoom_range: float = 2.5  # the most that a track's zoom differs from the recording's
    changed: float = 0.5  # of a crop's contrast: the local change that calls for the network


@dataclass(frozen=True)
class RefinementParameters:
    """Choosing each keypoint's path through its candidates, and smoothing it."""

    window_px: int = 11  # the width of a patch that is registered
    levels: int = 2  # how many times it is also doubled
    # Errors last for many frames, so each frame's evidence counts for less than it claims.
    evidence: float = 0.5
    borrowed: float = 0.5  # as in detection, but higher, since a confusion lasts for many frames
    missed: float = 0.01  # the probability that a visible keypoint has no peak
    springs: float = 0.3  # before `evidence` is applied
    exclusion: float = 3.0
    rounds: int = 3
    step_error: float = 0.02  # of registration, for a point at rest
    step_error_share: float = 0.3  # and its growth with the length of the step
    step_weight: float = 4.0
    jump_cost: float = 20.0  # the most log odds that one step costs
    vanish_cost: float = 10.0  # the log odds of a step into or out of the state "no peak"
    link_weight: float = 60.0  # of a well registered step, against 1 for a sharp peak
    round_trip_error: float = 0.01  # of registering there and back, which halves that weight
    own_motion: float = 0.01  # a step against the body that halves it
    drift: float = 0.05  # how far the steps may stray from the peaks before it falls to a quarter
    drift_frames: float = 4.0  # the standard deviation of the window in which that is summed
    label_weight: float = 50.0
    jump: float = 0.03  # an unexplained step that starts to lower the confidence
    nearby_frames: float = 3.0  # over which the evidence for the confidence is averaged


@dataclass(frozen=True)
class PresenceParameters:
    """Deciding which tracklets are animals."""

    least_match: float = 0.35  # the mean match of a tracklet with no label
    outmatched: float = 0.8  # A tracklet that matches this much worse than a surplus rival goes.
    unfamiliar_doubt: float = 0.35  # the share of points, doubted or unseen, that gets a warning
    proposed_frames: int = 5


@dataclass(frozen=True)
class IdentityParameters:
    """Cutting tracks into tracklets, and naming those."""

    step: float = 0.04  # that an animal moves in one frame, unless the recording shows more
    heading_weight: float = 0.12  # the length that a turn of one radian counts as
    swerve_frames: float = 2.0  # A change of velocity counts as the length it makes in this time.
    coast_frames: float = 8.0  # for which an animal that is out of sight keeps its velocity
    widest_spread: float = 1.0  # of where an animal comes back after a long gap
    vanish_cost: float = 2.0  # the log odds of a gap; up to three times that if the poses are sure
    overlap: float = 0.3  # the distance between centres at which the tracker can slide across
    slide_rate: float = 0.01  # the odds of that in one frame, for doubtful poses on one spot
    least_odds: float = 1e-4  # of an exchange that is kept
    most_log_odds: float = 6.0
    pause: int = 8  # frames without risk that separate two contacts
    longest_contact: int = 60  # frames; a longer one counts as several
    apart: float = 0.5  # the distance between centres from which a crop shows one animal
    stride: int = 4  # frames between samples of the appearance
    most_samples: int = 8000
    alike_frames: float = 15.0  # of a tracklet, that count as one independent look at it
    most_looks: float = 3.0
    wrong_crop: float = 0.05  # the share of crops that say nothing of their animal
    same_place: float = 0.75  # the side of the squares in which an animal's samples share a weight
    samples_per_place: int = 4
    fewest_places: float = 2.5  # in which an animal must be seen before its look is learned
    shrinkage: float = 0.2  # of the embedding's covariance
    least_gain: float = 0.1  # in held-out log likelihood for each sample, of a useful embedding
    sure: float = 0.9  # the probability of a name that is learned from
    rounds: int = 4  # of learning from the recording itself
    clip_frames: int = 90  # that are tracked around each label, to learn from
    tracked_animals: int = 2400  # summed over those frames
    switch_cost: float = 0.1  # by which another pairing must win before a name moves
    # These two serve only models that have no embedding.
    doubted_frames: int = 5  # on each side of a swap
    sampled_frames: int = 15  # in which the appearance is compared


@dataclass(frozen=True)
class RegistrationParameters:
    """Tracking by descriptors and springs alone. Lengths are shares of a descriptor's width."""

    label_sigma: float = 0.02  # how far off a person's label is taken to be
    spring_force: float = 0.5  # the correlation that a stiff spring costs when stretched by 1
    momentum: float = 0.8
    lost_change: float = 0.15  # the loss of correlation at which a point has probably slipped
    lost_strain: float = 0.3  # the stretch of a stiff spring that suggests the same
    resumed_p_correct: float = 0.7


@dataclass(frozen=True)
class ViewpointParameters:
    """Guessing from the labels how the animal is seen."""

    lone_point_size: float = 0.15  # of the frame: a stand-in size for a body of one keypoint
    filling_span: float = 0.6  # of the frame. So large an animal is fixed if it does not turn.
    fixed_span: float = 0.25  # A smaller one that stays in place is still followed, for detail.
    fixed_rotation: float = math.radians(15)  # standard deviation
    staying_rotation: float = math.radians(25)
    staying_distance: float = 0.4  # the keypoints' mean distance from their usual positions
    staying_distance_if_small: float = 0.7
    staying_correlation: float = 0.7  # of the labelled region, between frames
    staying_frames: int = 24  # in which that is measured
    upright_misfit: float = 1.25  # times that of a body that turns, which has one more parameter
    level: float = math.radians(20)
    mostly_level: float = 0.79  # of the poses
    same_spot: float = 0.1
    fewest_level: float = 3.5  # different poses; fewer may lie level by chance
    fewest_level_from_above: float = 4.5
    confined_span: float = 0.4  # of the frame. A smaller animal has room to turn.
    asymmetry: float = 0.08  # between the mean pose and its mirror image
    across: float = 0.45  # the mean sine of the angle between the body's axis and a left-right pair


@dataclass(frozen=True)
class CarryingParameters:
    """Registering each labelled frame of a video to its neighbours, to train on those too."""

    reach: int = 10  # frames, in each direction
    most_frames: int = 60  # that are kept in all
    round_trip_error: float = 0.015  # of registering there and back
    least_p_correct: float = 0.3  # as registration judges it
    least_points: float = 0.6  # the share of an animal's points that must pass both checks
    share: float = 0.3  # of the training examples


@dataclass(frozen=True)
class AugmentationParameters:
    """Making many training examples of each reference. A `_share` is of the examples."""

    rotation_if_free: float = math.radians(18)
    rotation_if_level: float = math.radians(10)
    zoom: float = 0.16  # in natural logarithms
    skew: float = 0.06
    shift: float = 0.045
    bend: float = 0.02
    curl: float = 1.5  # how far the ends of a free animal curl to one side, in a parabola
    ambiguous_facing: float = 0.7  # the ratio of the two facings' misfits, as when seen head-on
    empty_share: float = 0.08
    covered_share: float = 0.06
    spliced_share: float = 0.3
    cut_off_share: float = 0.08  # by the edge of the frame
    clutter_share: float = 0.1
    clutter_share_if_empty: float = 0.6
    shading: float = 0.15  # the standard deviation of the logarithm of the gain
    tint: float = 0.05
    instance_zoom: float = 0.28
    instance_empty_share: float = 0.3  # are cut anywhere in the frame
    instance_clutter_share: float = 0.3


@dataclass(frozen=True)
class TrainingParameters:
    """Training the selectors. Steps and examples are for ten labels and the default settings."""

    crowd: float = 3.5  # animals in the usual labelled frame
    body_px: float = 168  # the animal's length in the teacher's view
    body_px_if_large: float = 216  # in stills, of an animal that is at least as long in the frame
    body_px_in_crowd: float = 128
    body_px_if_fast: float = 108
    most_growth: float = 2.4  # of the training, with the number of labels
    most_growth_in_crowd: float = 2.0
    steps: int = 400
    trial_share: float = 0.4  # of those, taken before the held-out references join in
    held_out_share: float = 0.3  # of the reference frames
    same_scene: float = 0.7  # the mean correlation of labelled frames that show one scene
    instance_steps: int = 350
    instance_steps_if_fast: int = 250
    learning_rate: float = 4e-3
    weight_decay: float = 0.5
    dropped_channels: float = 0.25
    dropped_cells: float = 0.15
    mixup: float = 0.25  # the most weight that the other example gets
    fine_tuning_rate: float = 0.3  # times any learning rate, for a network that is already trained
    self_training_steps: int = 220
    surely_hidden: float = 0.25  # the probability of being visible, in a pseudo-label
    surely_visible: float = 0.6
    least_p_correct: float = 0.4
    kept: float = 0.75  # of each keypoint's visible pseudo-labels


@dataclass(frozen=True)
class DistillationParameters:
    """Training the student, first on the teacher's answers and then on its own paths in time."""

    body_px: float = 120  # the animal's length in its view
    widths: tuple[int, int, int] = (16, 32, 48)  # channels at strides 4, 8 and 16
    steps: int = 900
    steps_on_paths: int = 700
    learning_rate: float = 1e-2
    weight_decay: float = 0.05
    batch_pixels: int = 170_000
    labelled_examples: int = 300
    labelled_share: float = 0.35  # of a batch
    contact_share: float = 0.25  # of a batch, where there are several animals
    path_share: float = 0.6  # of the rest
    contact_examples: int = 400
    isolated_animals: int = 80  # that are cut out, and pasted over each other
    tracked_animals: int = 1500  # summed over the frames that the student tracks
    clip_frames: int = 60
    path_examples: int = 400
    least_p_correct: float = 0.7  # of a point on a path
    near: float = 0.05  # Two answers within this agree.
    curl: float = 1.0  # as in augmentation
    covered_share: float = 0.1  # of the examples, in which a plain cover hides part of the animal
    reversed_share: float = 0.08  # of the examples, which face backward and count as no animal
    good_enough: float = 0.75  # the share of the teacher's sure points that the student repeats


@dataclass(frozen=True)
class InstanceStudentParameters:
    """Training the student of the instance detector."""

    body_px: float = 32
    side_px: int = 80  # of an example
    examples_per_animal: int = 4  # that the teacher has found in an unlabelled frame
    labelled: int = 200  # examples
    batch: int = 12
    steps: int = 250
    learning_rate: float = 1e-2


@dataclass(frozen=True)
class UpdateParameters:
    """Going on from the last fit, after a few more labels."""

    effort: float = 0.3  # against that of a fit from the start
    stored_share: float = 0.65  # of its examples, which the model keeps from the last fit
    new_weight: float = 2.5  # of a new reference, against an earlier one
    size_change: float = 0.15  # of the body, beyond which the fit starts again
    crowd: int = 60  # references, among which a few may reach beyond the view
    clips: int = 12  # in which the student rehearses, besides those around the labels
    # For a crowd. With few examples or long steps, it forgets what the teacher showed it.
    instance_student: InstanceStudentParameters = InstanceStudentParameters(
        labelled=2000, steps=350, learning_rate=2e-3
    )

    def stored_count(self, examples: float) -> int:
        """Return how many examples a model keeps for an update that trains on this many."""
        return max(1, int(self.stored_share * examples))


@dataclass(frozen=True)
class Parameters:
    """The parameters of all stages."""

    viewpoint: ViewpointParameters = ViewpointParameters()
    carrying: CarryingParameters = CarryingParameters()
    augmentation: AugmentationParameters = AugmentationParameters()
    training: TrainingParameters = TrainingParameters()
    distillation: DistillationParameters = DistillationParameters()
    # A crowd's many labels can teach a wider student, and teach it more than the teacher can.
    distillation_in_crowd: DistillationParameters = DistillationParameters(
        widths=(24, 48, 64), labelled_examples=800, labelled_share=0.85, good_enough=0
    )
    instance_student: InstanceStudentParameters = InstanceStudentParameters()
    # There it searches stills too, with no selector to find what it misses.
    instance_student_in_crowd: InstanceStudentParameters = InstanceStudentParameters(
        body_px=40, examples_per_animal=3, labelled=1000, steps=700
    )
    update: UpdateParameters = UpdateParameters()
    detection: DetectionParameters = DetectionParameters()
    search: SearchParameters = SearchParameters()
    scale: ScaleParameters = ScaleParameters()
    linking: LinkingParameters = LinkingParameters()
    refinement: RefinementParameters = RefinementParameters()
    presence: PresenceParameters = PresenceParameters()
    identity: IdentityParameters = IdentityParameters()
    registration: RegistrationParameters = RegistrationParameters()


DEFAULTS = Parameters()
