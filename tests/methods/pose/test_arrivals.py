"""When the whole frame is searched, and where a missing animal is sought in between."""

import numpy as np

from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.methods.pose.parameters import LinkingParameters
from regpose.methods.pose.tracking.arrivals import ChangeDetector, SearchSchedule

PARAMETERS = LinkingParameters()


def floor(*centres, grey=180):
    pixels = np.full((203, 317), grey, np.uint8)
    for centre in centres:
        x, y = int(centre.real), int(centre.imag)
        pixels[y - 10 : y + 11, x - 10 : x + 11] = 20
    return PreprocessedFrame(pixels)


def search_times(frames, losses=()):
    schedule, times = SearchSchedule(PARAMETERS), []
    for time, image in enumerate(frames):
        schedule.has_lost_one |= time in losses
        if schedule.is_due(time, image, is_missing=True, is_poor=True):
            schedule.record(time, image, found_one=False)
            times.append(time)
    return times


def test_searches_that_find_nothing_grow_rarer_until_an_animal_is_lost():
    frames = [floor(complex(15 + time % 280, 100)) for time in range(420)]
    assert np.diff(search_times(frames)).tolist() == [8, 16, 32, 64, 128, 128]
    assert search_times(frames[:130], losses=[100]) == [0, 8, 24, 56, 100, 108, 124]


def test_a_frame_that_has_not_changed_is_not_searched_again():
    assert search_times([floor()] * 300) == [0]


def test_a_newcomer_is_located_but_a_followed_animal_and_a_flicker_are_not():
    changes = ChangeDetector(PARAMETERS)
    assert changes.largest_change(floor(50 + 50j), [50 + 50j], 48) is None
    assert changes.largest_change(floor(90 + 60j, grey=210), [90 + 60j], 48) is None
    found = changes.largest_change(floor(130 + 60j, 250 + 150j, grey=210), [130 + 60j], 48)
    assert abs(found - (250 + 150j)) < 8
