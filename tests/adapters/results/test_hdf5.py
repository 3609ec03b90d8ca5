import h5py
import numpy as np
import pytest

from regpose import RegposeError, Skeleton, Tracks
from regpose_adapters.io import hdf5
from regpose_adapters.results.store import file_stem
from tests.runs import assert_same


@pytest.fixture(params=[2, 3])
def tracks(request):
    rng = np.random.default_rng(0)
    skeleton = Skeleton(("nose", "öra/1"), edges=[("nose", "öra/1")])
    tracks = Tracks.empty(skeleton, ["a", ""], range(0, 1200, 2), request.param)
    tracks.positions[1:] = rng.normal(size=tracks.positions[1:].shape)
    tracks.confidence[:] = rng.random(tracks.confidence.shape)
    tracks.visible[:] = tracks.confidence > 0.3
    tracks.source[:] = rng.integers(4, size=tracks.source.shape)
    return tracks


@pytest.fixture
def path(tracks, tmp_path):
    with hdf5.writing(tmp_path / "tracks.h5", "tracks") as file:
        hdf5.write_tracks(file, tracks)
    return tmp_path / "tracks.h5"


def read(path, frames=None):
    with hdf5.reading(path, "tracks") as file:
        return hdf5.read_tracks(file, frames)


@pytest.mark.parametrize(
    "frames", [range(2000), range(501, 700), range(0, 90, 3), range(0), range(5000, 5001)]
)
def test_tracks_come_back_exactly_on_the_frames_asked_for(path, tracks, frames):
    assert_same(read(path, frames), tracks.take(np.isin(tracks.frames, frames)))


def test_a_flipped_bit_is_noticed(path):
    with h5py.File(path) as file:
        offset = file["positions"].id.get_chunk_info(0).byte_offset
    content = bytearray(path.read_bytes())
    content[offset + 200] ^= 1
    path.write_bytes(content)
    with pytest.raises(hdf5.DamagedFile, match="compute it again"):
        read(path)


def test_a_newer_format_is_refused_rather_than_taken_for_damage(path):
    with h5py.File(path, "a") as file:
        file.attrs["version"] = hdf5.VERSION + 1
    with pytest.raises(RegposeError, match="newer regpose") as refusal:
        read(path)
    assert not isinstance(refusal.value, hdf5.DamagedFile)


def test_a_write_that_fails_leaves_the_old_file(path, tracks):
    with pytest.raises(KeyboardInterrupt), hdf5.writing(path, "tracks"):
        raise KeyboardInterrupt
    assert_same(read(path), tracks)
    assert list(path.parent.iterdir()) == [path]


def test_file_names_stay_in_their_folder_and_apart():
    stems = [file_stem(name) for name in ("a/b", "a_b", "A_b", "../a", "é" * 500, "è" * 500)]
    assert len({stem.lower() for stem in stems}) == len(stems)
    assert all(len(stem) < 80 and not set(stem) & set("./\\") for stem in stems)
