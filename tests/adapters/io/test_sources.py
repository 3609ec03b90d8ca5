import json

import numpy as np
import pytest

from regpose import RegposeError, Source, Tracks
from regpose_adapters.formats.reading import read_labels
from regpose_adapters.io.sources import SOURCES_FILE, frame_records, write_sources
from tests.samples import NAN, dlc_project, sample_image

ROWS = {"img1.png": [1, 2, 3, 4], "img2.png": [5, 6, 7, 8], "img3.png": [9, 10, NAN, NAN]}
H, V, T, U = Source.HUMAN, Source.VERIFIED, Source.TRACKED, Source.UNKNOWN


def exported(root, folder="day1", **edits):
    """A training set with a verified, a tracked and a partly labelled frame, then edited."""
    tracks = Tracks.from_labels(range(3), np.reshape([*ROWS.values()], (3, 2, 2)), ["nose", "tail"])
    tracks.source[:, 0], tracks.confidence[1] = [[H, V], [T, T], [H, U]], 0.875
    write_sources(
        root / SOURCES_FILE, frame_records("day1", tracks, list(ROWS)), [("nose", "tail")]
    )
    rows = ROWS | {f"{name}.png": row for name, row in edits.items()}
    return dlc_project(root, {name: (sample_image(0), row) for name, row in rows.items()}, folder)


def sources(dataset):
    return dataset.recordings[0].labels.on_frames(range(3)).source[:, 0].tolist()


@pytest.mark.parametrize("folder", ["day1", "renamed"])
def test_untouched_frames_come_back_as_they_were_exported(tmp_path, folder):
    dataset = read_labels(exported(tmp_path, folder, img2=[5.0001, 6, 7, 8]))
    assert sources(dataset) == [[H, V], [U, U], [H, U]]
    assert dataset.predictions[folder].confidence.tolist() == [[[0.875, 0.875]]]
    assert dataset.skeleton.symmetries == (("nose", "tail"),)


@pytest.mark.parametrize(
    ("row", "expected"),
    [([5, 6, 7.5, 8], [V, H]), ([5, 6, NAN, NAN], [V, H]), ([20, 20, 30, 30], [H, H])],
)
def test_a_tracked_frame_that_a_person_changed_is_a_label(tmp_path, row, expected):
    dataset = read_labels(exported(tmp_path, img2=row))
    assert (sources(dataset)[1], dataset.predictions) == (expected, {})


def test_a_point_that_a_person_added_is_theirs(tmp_path):
    assert sources(read_labels(exported(tmp_path, img3=[9, 10, 1, 1])))[2] == [H, H]


@pytest.mark.parametrize(
    ("document", "message"), [({"version": 2}, "newer"), ({"frames": 1}, "damaged")]
)
def test_a_record_that_cannot_be_trusted_stops_the_reading(tmp_path, document, message):
    config = exported(tmp_path)
    (tmp_path / SOURCES_FILE).write_text(json.dumps(document))
    with pytest.raises(RegposeError, match=message):
        read_labels(config)
