import pickle

import h5py
import numpy as np
import pandas as pd
import pytest

from regpose import RegposeError, RegposeWarning, Source
from regpose_adapters.formats.reading import read_labels
from regpose_adapters.media import limits
from tests.samples import NAN, dlc_table, points_of, save_table, write_stills, write_video

pytestmark = pytest.mark.filterwarnings("error::regpose.RegposeWarning")

ROWS = {
    "labeled-data/a/img1.png": [1.5, 2.25, 3.125, 4],
    "labeled-data/a/img2.png": [5, 6, NAN, NAN],
}
EXPECTED = {"img1.png": [1.5, 2.25, 3.125, 4], "img2.png": [5, 6, None, None]}
CLEAN = """\
scorer,Ana,Ana,Ana,Ana
bodyparts,nose,nose,tail,tail
coords,x,y,x,y
labeled-data/a/img1.png,1.5,2.25,3.125,4
labeled-data/a/img2.png,5,6,,
"""
THREE = CLEAN.replace("/", ",")
SAVED = {
    "clean": CLEAN,
    "three index columns": THREE.replace("r,A", "r,,,A").replace("s,", "s,,,"),
    "header filled in": THREE.replace("r,A", "r,scorer,scorer,A").replace("s,", "s,dir,file,"),
    "merged cells": CLEAN.replace("nose,tail,tail", ",tail,").replace("Ana,Ana,Ana,Ana", "Ana,,,"),
    "no scorer": CLEAN.partition("\n")[2],
    "index names": CLEAN.replace("x,y\n", "x,y\nimage,,,,\n"),
    "backslashes": CLEAN.replace("data/a/img1", "data\\a\\img1"),
    "absolute paths": CLEAN.replace("labeled-data/a/", "C:\\mice\\labeled-data\\a\\"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace(",png", ".png"),
    "quoted decimal commas": CLEAN.replace("1.5,2.25,3.125", '"1,5","2,25","3,125"'),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", " , "),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n,,,,\n\n"),
    "title": "Mice, March; second try\nsep=,\n" + CLEAN,
    "padded": CLEAN.replace("\n", ",,\n"),
    "capitals": CLEAN.replace("x,y", "X,Y").replace("coords", "Coords").replace("scorer", "SCORER"),
    "appended": CLEAN + CLEAN,
    **{word: CLEAN.replace(",,", f",{word},{word}") for word in ("NaN", "NA", "#N/A", "null", "-")},
}


@pytest.fixture
def folder(tmp_path):
    write_stills(tmp_path / "labeled-data/a", ["img1.png", "img2.png", "img3.png"])
    return tmp_path


def read_text(folder, text, encoding="utf-8", **options):
    (folder / "labels.csv").write_bytes(text.encode(encoding))
    return read_labels(folder / "labels.csv", **options)


@pytest.mark.parametrize("how", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(folder, how):
    dataset = read_text(folder, SAVED[how])
    assert points_of(dataset) == EXPECTED
    assert (dataset.skeleton.keypoints, dataset.individuals) == (("nose", "tail"), ("",))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_in_any_form_is_read(folder, encoding):
    dataset = read_text(folder, CLEAN.replace("nose", "Näse"), encoding)
    assert (points_of(dataset), dataset.skeleton.keypoints[0]) == (EXPECTED, "Näse")


def test_a_code_page_is_a_stated_guess(folder):
    with pytest.warns(RegposeWarning, match="line 2: the text is not UTF-8"):
        dataset = read_text(folder, CLEAN.replace("nose", "Näse"), "cp1252")
    assert dataset.skeleton.keypoints[0] == "Näse"


def test_one_stray_byte_spoils_no_other_name(folder):
    (folder / "a.csv").write_bytes(b"caf\xe9\n" + CLEAN.replace("nose", "Näse").encode())
    with pytest.warns(RegposeWarning, match="line 1: the text is not UTF-8"):
        assert read_labels(folder / "a.csv").skeleton.keypoints[0] == "Näse"


@pytest.mark.parametrize("names", [("001", "1.0"), ("NA", "nan"), ("x", "y"), ("None", "True")])
@pytest.mark.parametrize("suffix", [".csv", ".h5"])
def test_names_stay_text(folder, names, suffix):
    table = dlc_table(ROWS, names, individuals=["007"])
    dataset = read_labels(save_table(table, folder / f"labels{suffix}"))
    assert (dataset.skeleton.keypoints, dataset.individuals) == (names, ("007",))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("tail,tail", "nose,nose", "'nose' is listed twice"),
        ("tail,tail", "tail,tial", "'tail' has no y column"),
        ("2.25", "2.2.5", r"line 4, y of 'nose': '2.2.5' is not a number"),
        ("2.25", "inf", "line 4, y of 'nose': 'inf' is too large"),
        ("2.25", '"1,250"', "'1,250' may hold a decimal mark or a thousands separator"),
        ("2.25", "2,25", "line 4 has 6 cells, but the header has 5"),
        ("2.25", '"2.25', "line 4: a quote is opened and never closed"),
        ("6,,", "6,7,", "line 5: 'tail' has only one of x and y"),
        ("img2", "img1", "line 5: img1.png is listed twice"),
        ("labeled-data/a/img2.png", "", "line 5 names no image"),
        ("bodyparts,nose,nose,tail,tail\n", "", "no row of body parts"),
        (CLEAN, "", "is empty"),
        (CLEAN, "a,b\n1,2", "no header that regpose knows"),
        (CLEAN, "PK\x03\x04", "a workbook"),
    ],
)
def test_a_fault_is_named_with_its_place(folder, old, new, message):
    with pytest.raises(RegposeError, match=f"labels.csv.*{message}"):
        read_text(folder, CLEAN.replace(old, new))


def test_a_blank_is_hidden_and_an_empty_row_is_unknown(folder):
    dataset = read_text(folder, CLEAN + "labeled-data/a/img3.png,,,,\n")
    (recording,) = dataset.recordings
    assert (len(recording.frames), recording.frames.ordered) == (3, False)
    assert recording.labels.frames.tolist() == [0, 1]
    assert recording.labels.given.all()
    assert recording.labels.visible[:, 0].tolist() == [[True, True], [True, False]]


def test_blanks_can_all_be_unknown(folder):
    labels = read_text(folder, CLEAN, blanks="unknown").recordings[0].labels
    assert labels.source[1, 0].tolist() == [Source.HUMAN, Source.UNKNOWN]


def test_a_keypoint_or_animal_that_is_never_placed_is_unknown(folder):
    rows = {"labeled-data/a/img1.png": [1, 2, *[NAN] * 6]}
    path = save_table(dlc_table(rows, individuals=["m1", "m2"]), folder / "labels.csv")
    with pytest.warns(RegposeWarning, match="never places 'm2', 'tail'"):
        labels = read_labels(path).recordings[0].labels
    assert labels.given.tolist() == [[[True, False], [False, False]]]


@pytest.mark.filterwarnings("ignore::pandas.errors.PerformanceWarning")
@pytest.mark.parametrize("how", ["fixed", "one index", "table", "objects", "mixed types"])
def test_every_hdf5_layout_of_pandas_is_read(folder, how):
    table = dlc_table(ROWS, split=how in ("fixed", "objects"))
    if how == "objects":
        table = table.map(np.float64).astype(object)
    if how == "mixed types":
        table = table.astype({table.columns[2]: np.float32})
    table.to_hdf(folder / "a.h5", key="any", format="table" if how == "table" else "fixed")
    assert points_of(read_labels(folder / "a.h5")) == EXPECTED


@pytest.mark.parametrize("bits", [1, 8])
def test_the_flags_of_new_and_old_pytables_are_read(folder, bits):
    dlc_table(ROWS, split=True).to_hdf(folder / "a.h5", key="any", format="fixed")
    # A one-byte bit field, with its precision in the last two bytes of its description.
    flag = h5py.h5t.decode(h5py.h5t.STD_B8LE.encode()[:-2] + bytes([bits, 0]))
    with h5py.File(folder / "a.h5", "r+") as file:
        del (values := file["any/block0_values"]).attrs["transposed"]
        stored = h5py.h5a.create(values.id, b"transposed", flag, h5py.h5s.create(h5py.h5s.SCALAR))
        stored.write(np.ones((), np.uint8), mtype=flag)
    assert points_of(read_labels(folder / "a.h5")) == EXPECTED


def test_of_two_keys_the_one_that_deeplabcut_reads_is_used(folder):
    path = save_table(dlc_table(ROWS), folder / "a.h5")
    (dlc_table(ROWS) + 1).to_hdf(path, key="aaa")
    with pytest.warns(RegposeWarning, match="'df_with_missing' is used"):
        assert points_of(read_labels(path)) == EXPECTED


class Touches:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


@pytest.mark.parametrize("attribute", ["info", "non_index_axes"])
def test_no_pickle_runs(folder, attribute):
    dlc_table(ROWS, split=False).to_hdf(folder / "a.h5", key="df_with_missing", format="table")
    with h5py.File(folder / "a.h5", "r+") as file:
        file["df_with_missing"].attrs[attribute] = np.bytes_(
            pickle.dumps(Touches(folder / "ran"), 0)
        )
    if attribute == "info":
        assert points_of(read_labels(folder / "a.h5")) == EXPECTED
    else:
        with pytest.raises(RegposeError, match=r"asks to run _?io\.open"):
            read_labels(folder / "a.h5")
    assert not (folder / "ran").exists()


def test_likelihood_among_labels_is_ignored_openly(folder):
    table = dlc_table(
        {"labeled-data/a/img1.png": [0.1, 2, 1, 0.2, 4, 3]}, coords=["likelihood", "y", "x"]
    )
    with pytest.warns(RegposeWarning, match="likelihood is ignored"):
        dataset = read_labels(save_table(table, folder / "CollectedData.csv"))
    assert points_of(dataset) == {"img1.png": [1, 2, 3, 4]}


def test_two_scorers_are_never_mixed_within_a_row(folder):
    second = dlc_table(
        {"labeled-data/a/img2.png": [9] * 4, "labeled-data/a/img3.png": [8] * 4}, scorer="Bo"
    )
    path = save_table(pd.concat([dlc_table(ROWS), second], axis=1), folder / "a.csv")
    with pytest.warns(RegposeWarning, match="'Ana', 'Bo'. Each row is taken from the first"):
        assert points_of(read_labels(path)) == EXPECTED | {"img3.png": [8] * 4}


@pytest.mark.parametrize("suffix", [".csv", ".h5"])
def test_analysis_files_come_in_as_predictions_on_their_video(tmp_path, suffix):
    write_video(tmp_path / "day1.mp4", 3)
    rows = {0: [1, 2, 0.9, 3, 4, 0], 1: [NAN] * 6, 2: [5, 6, 1.2, NAN, NAN, NAN]}
    table = dlc_table(rows, scorer="DLC_Resnet50_mice", coords=["x", "y", "likelihood"])
    dataset = read_labels(save_table(table, tmp_path / f"day1DLC_Resnet50_mice_filtered{suffix}"))
    assert (dataset.origin.of("day1").video, dataset.recordings[0].labels) == (
        tmp_path / "day1.mp4",
        None,
    )
    tracks = dataset.predictions["day1"]
    assert tracks.frames.tolist() == [0, 2]
    assert (tracks.source == Source.TRACKED).all()
    assert np.allclose(tracks.confidence[:, 0], [[0.9, 0], [1, 0]])
    assert tracks.visible[:, 0].tolist() == [[True, False], [True, False]]


def test_machine_labels_are_never_a_persons(folder):
    dataset = read_labels(
        save_table(dlc_table(ROWS), folder / "labeled-data/a/machinelabels-iter0.h5")
    )
    assert dataset.recordings[0].labels is None
    assert dataset.predictions["a"].frames.tolist() == [0, 1]


def test_a_table_without_its_images_can_still_be_converted(tmp_path):
    dataset = read_text(tmp_path, CLEAN)
    assert points_of(dataset) == EXPECTED
    with pytest.raises(RegposeError, match=r"line 4: 'img1.png', 'img2.png' cannot be found"):
        dataset.recordings[0].frames.original(0)


@pytest.mark.parametrize(
    ("limit", "what"), [("TABLE_BYTES", "bytes"), ("KEYPOINTS", "keypoints"), ("POINTS", "points")]
)
def test_a_table_past_a_limit_is_refused(folder, monkeypatch, limit, what):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(RegposeError, match=f"{what}.* is more than the 1 that"):
        read_text(folder, CLEAN)
