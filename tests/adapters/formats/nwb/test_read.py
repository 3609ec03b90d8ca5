import h5py
import pytest

from regpose import RegposeError, Source
from regpose_adapters.exporting import convert_labels
from regpose_adapters.formats.reading import read_labels
from tests.samples import write_video


def test_an_exported_file_comes_back_as_predictions_on_its_frames(tmp_path):
    write_video(tmp_path / "day1.mp4", 6)
    rows = "day1,2,m,nose,1.5,2\nday1,2,m,ear,3,4\nday1,5,f,nose,5,6\n"
    (tmp_path / "a.csv").write_text("video,frame,individual,keypoint,x,y\n" + rows)
    convert_labels(tmp_path / "a.csv", "nwb", tmp_path / "a.nwb")
    dataset = read_labels(tmp_path / "a.nwb")
    tracks = dataset.predictions["day1"].with_names(dataset.skeleton, ["m", "f"])
    assert (dataset.recordings[0].labels, tracks.source.max()) == (None, Source.TRACKED)
    assert tracks.frames.tolist() == [2, 5]
    assert tracks.positions[tracks.visible].tolist() == [[1.5, 2], [3, 4], [5, 6]]


def test_another_writers_file_is_refused(tmp_path):
    with h5py.File(tmp_path / "a.nwb", "w") as file:
        file.create_group("processing/behavior")
    with pytest.raises(RegposeError, match="does not number predicted frames"):
        read_labels(tmp_path / "a.nwb")
