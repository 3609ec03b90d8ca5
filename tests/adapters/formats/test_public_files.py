"""Files as DeepLabCut, SLEAP and ZephIR themselves wrote them."""

import numpy as np
import pandas as pd
import pytest
import sleap_io as sio

from regpose import RegposeWarning
from regpose_adapters.formats.reading import read_labels
from tests.samples import points_of
from tests.support import shared_data


@pytest.mark.parametrize(
    ("source", "table"),
    [
        ("openfield", "openfield/labeled-data/m4s1/CollectedData_Pranav.csv"),
        ("mirror-mouse", "mirror-mouse/CollectedData.csv"),
    ],
)
def test_every_label_is_the_one_that_pandas_reads(source, table):
    expected = pd.read_csv(shared_data(table), header=[0, 1, 2], index_col=0).sort_index()
    (recording,) = read_labels(shared_data(source)).recordings
    assert [recording.frames.image_name(t) for t in recording.labels.frames] == list(expected.index)
    found = recording.labels.positions.reshape(expected.shape)
    assert np.allclose(found, expected, rtol=0, atol=1e-6, equal_nan=True)


def test_the_flies_are_those_that_sleap_io_reads():
    labels = sio.load_slp(str(path := shared_data("flies", "clip.slp")), open_videos=False)
    (recording,) = read_labels(path).recordings
    assert len(recording.frames) == 1500
    assert np.array_equal(
        recording.labels.positions, labels.numpy()[..., :2].astype(float), equal_nan=True
    )


def test_a_config_that_disagrees_with_its_table_is_read_with_warnings():
    with pytest.warns(RegposeWarning) as warned:
        dataset = read_labels(shared_data("formats", "dlc-multi-animal"))
    assert ["scorer" in str(w.message) or "individuals" in str(w.message) for w in warned] == [
        True
    ] * 2
    assert dataset.individuals == ("Animal1", "Animal2", "single")
    assert points_of(dataset)["img001.png"][-4:] == [22, 23, 24, 25]


@pytest.mark.parametrize(("name", "placed"), [("dlc", 8), ("madlc", 13), ("maudlc", 17)])
def test_old_and_new_row_indexes_give_the_same_labels(name, placed):
    folder = shared_data("formats", "dlc-multi-animal", "labeled-data", "video")
    old, new = (read_labels(folder / f"{name}_testdata{ending}.csv") for ending in ("", "_v2"))
    assert points_of(old) == points_of(new)
    assert old.recordings[0].labels.placed.sum() == placed


@pytest.mark.filterwarnings("ignore:.*which animal is which")
@pytest.mark.parametrize(
    ("name", "count", "labelled"),
    [
        ("minimal_instance.slp", 1100, [0]),
        ("minimal_instance.pkg.slp", 1100, [0]),
        ("small_robot_minimal.slp", 166, [0, 79]),
    ],
)
def test_sleap_projects_find_their_moved_videos(name, count, labelled):
    (recording,) = read_labels(shared_data("formats", "sleap", name)).recordings
    assert (len(recording.frames), recording.labels.frames.tolist()) == (count, labelled)


def test_sleaps_predictions_hold_no_label():
    dataset = read_labels(shared_data("formats", "sleap", "clip.predictions.slp"))
    assert dataset.recordings[0].labels is None
    assert dataset.predictions["clip"].positions.shape == (1500, 2, 2, 2)


def test_zephirs_example_is_read_without_its_images():
    dataset = read_labels(shared_data("formats", "zephir"))
    labels, tracked = dataset.recordings[0].labels, dataset.predictions["zephir"]
    assert (labels.given.sum(), np.count_nonzero(tracked.source)) == (53, 11776 - 53)
    assert (np.nanmax(tracked.positions, (0, 1, 2)) < [512, 200, 23]).all()
