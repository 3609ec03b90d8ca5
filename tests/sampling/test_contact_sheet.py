import numpy as np

from regpose import Source
from regpose.sampling.contact_sheet import sheet_candidates
from tests.reviews import FRAMES, perfect_tracks


def test_doubtful_done_and_rejected_frames_are_not_offered():
    tracks = perfect_tracks()
    tracks.visible[:] = True
    tracks.confidence[5, 0, 0], tracks.source[6] = 0.2, Source.HUMAN
    offered = [candidate.frame for candidate in sheet_candidates(tracks, 100, rejected=[7])]
    assert sorted(offered) == sorted(set(range(FRAMES)) - {5, 6, 7})


def test_a_long_rest_gives_one_frame_and_not_a_screenful():
    tracks = perfect_tracks()
    tracks.positions[:40], tracks.confidence[:40] = tracks.positions[0], 0.96
    assert sum(candidate.frame < 40 for candidate in sheet_candidates(tracks, 8)) == 1


def test_crops_hold_every_point_and_have_the_snout_on_top():
    tracks = perfect_tracks()
    candidates = sheet_candidates(tracks, 10)
    assert [len(candidate.crops) for candidate in candidates] == [2] * 10
    for candidate in candidates:
        for pose, crop in zip(tracks.positions[candidate.frame], candidate.crops, strict=True):
            inside = (pose @ [1, 1j] - complex(crop.x, crop.y)) * np.exp(-1j * crop.angle)
            assert abs(inside.real).max() < crop.width / 2
            assert abs(inside.imag).max() < crop.height / 2
            assert inside.imag.argmin() == tracks.skeleton.index("snout")


def test_frames_that_look_like_a_rejected_one_wait_behind_those_like_an_accepted_one():
    tracks = perfect_tracks().take([10, 11, 40, 41])
    tracks.visible[:], tracks.source[0], tracks.confidence[1] = True, Source.HUMAN, 0.93
    assert [candidate.frame for candidate in sheet_candidates(tracks, 2, rejected=[40])] == [11, 41]


def test_an_animal_seen_from_the_side_is_not_turned():
    tracks = perfect_tracks(1)
    turned, level = (
        [crop.angle for tile in sheet_candidates(tracks, 5, turn=turn) for crop in tile.crops]
        for turn in (True, False)
    )
    assert any(turned) and level == [0] * 5
