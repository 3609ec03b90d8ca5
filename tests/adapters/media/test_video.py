import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import av
import numpy as np
import pytest
from hypothesis import given, settings, strategies

from regpose import RegposeError, RegposeWarning
from regpose.core.frames import one_plane
from regpose_adapters.media import cache, limits
from regpose_adapters.media.opening import open_frames
from regpose_adapters.media.video import decoder as video_decoder
from regpose_adapters.media.video import frames as video
from regpose_adapters.media.video.frames import VideoFrames
from tests.samples import decoded, sample_image, write_video
from tests.support import shared_data

pytestmark = pytest.mark.filterwarnings("error::regpose.RegposeWarning")

OPEN_GOP = {"x264-params": "open-gop=1:b-adapt=0:bframes=3:scenecut=0", "g": "10"}
UNEVEN = np.cumsum(np.random.default_rng(0).integers(1, 6, 70)).tolist()
VIDEOS = {
    "h264.mp4": {},
    "open-gop.mp4": {"options": OPEN_GOP},
    "open-gop.mkv": {"options": OPEN_GOP},
    "open-gop.avi": {"options": OPEN_GOP},
    "long-gop.mp4": {"options": {"g": "60", "x264-params": "b-adapt=0:scenecut=0"}},
    "long-open-gop.mp4": {"options": OPEN_GOP | {"g": "50"}},
    "fragmented.mp4": {"mux": {"movflags": "frag_keyframe+empty_moov"}},
    "long-gop.mkv": {"options": {"g": "60", "x264-params": "b-adapt=0:scenecut=0:bframes=16"}},
    "h264.avi": {},
    "h264.mov": {},
    "h264.ts": {},
    "h264.flv": {},
    "raw.h264": {},
    "hevc.mp4": {"codec": "libx265", "options": {"x265-params": "log-level=none:pools=none"}},
    "mpeg4.avi": {"codec": "mpeg4", "options": {"bf": "2"}},
    "mpeg2.mpg": {"codec": "mpeg2video", "options": {"bf": "2"}},
    "mjpeg.avi": {"codec": "mjpeg", "pixels": "yuvj422p"},
    "raw.avi": {"codec": "rawvideo", "pixels": "bgr24"},
    "vp9.webm": {"codec": "libvpx-vp9", "options": {"cpu-used": "8"}},
    "wmv2.wmv": {"codec": "wmv2"},
}


def assert_same_in_any_order(frames, truth):
    assert len(frames) == len(truth)
    rising = list(range(len(truth)))
    for number in [*np.random.default_rng(1).permutation(rising), *rising, *rising[::-4]]:
        assert np.array_equal(frames.original(number), truth[number]), number
        if number % 9 == 0:
            frames.close()


@pytest.mark.parametrize("name", VIDEOS)
def test_any_frame_is_the_one_that_decoding_in_order_gives(tmp_path, name):
    path = write_video(tmp_path / name, 70, **VIDEOS[name])
    truth = decoded(path)
    assert len(truth) == 70
    assert_same_in_any_order(VideoFrames(path), truth)


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.avi"])
def test_a_varying_frame_rate_is_reported_and_numbered_in_order(tmp_path, name):
    path = write_video(tmp_path / name, 70, "mpeg4" if "avi" in name else "libx264", times=UNEVEN)
    with pytest.warns(RegposeWarning) as warned:
        assert_same_in_any_order(VideoFrames(path), decoded(path))
    assert "frame rate varies" in str(warned[-1].message)


def cut_without_encoding(source, path, skipped, shift):
    with av.open(source) as whole, av.open(path, "w") as part:
        stream = part.add_stream_from_template(whole.streams.video[0])
        for packet in [packet for packet in whole.demux(video=0) if packet.size][skipped:]:
            ticks = round(shift / 30 / packet.time_base)
            packet.pts, packet.dts, packet.stream = packet.pts - ticks, packet.dts - ticks, stream
            part.mux(packet)
    return path


def test_frames_that_an_edit_list_hides_are_not_counted(tmp_path):
    path = cut_without_encoding(write_video(tmp_path / "a.mp4", 60), tmp_path / "b.mp4", 0, 5)
    truth = decoded(path)
    assert len(truth) == 55
    assert_same_in_any_order(VideoFrames(path), truth)


def test_a_video_that_starts_between_key_frames_is_numbered_as_it_decodes(tmp_path):
    whole = write_video(tmp_path / "a.mp4", 60, options=OPEN_GOP)
    path = cut_without_encoding(whole, tmp_path / "b.mkv", 4, 0)
    with pytest.warns(RegposeWarning, match="should have 56 frames, but 50 can be decoded"):
        assert_same_in_any_order(VideoFrames(path), decoded(path))


def test_a_wrong_count_in_the_header_is_reported(tmp_path):
    data = bytearray((path := write_video(tmp_path / "a.avi", 30, "mpeg4")).read_bytes())
    length = data.index(b"strh") + 40
    data[length : length + 4] = (45).to_bytes(4, "little")
    path.write_bytes(data)
    with pytest.warns(RegposeWarning, match="should have 45 frames, but 30 can be decoded"):
        assert len(VideoFrames(path)) == 30


@pytest.mark.parametrize("name", ["a.mp4", "a.avi", "a.mkv"])
def test_a_video_that_was_cut_short_keeps_its_start(tmp_path, name):
    path = write_video(tmp_path / name, 90, mux={"movflags": "faststart"} if "mp4" in name else {})
    whole = decoded(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.warns(RegposeWarning, match=r"should have 9\d frames"):
        count = len(frames := VideoFrames(path))
    assert 40 < count < 80
    assert np.array_equal([frames.original(t) for t in range(count - 4)], whole[: count - 4])
    assert frames.original(count - 1).shape == whole[0].shape


def spoil(path, spoiled):
    data = bytearray(path.read_bytes())
    with av.open(path) as file:
        for packet in [packet for packet in file.demux(video=0) if packet.size][spoiled]:
            data[packet.pos : packet.pos + packet.size] = b"\xff" * packet.size
    path.write_bytes(data)


def test_unreadable_last_frames_are_left_off(tmp_path):
    whole = decoded(path := write_video(tmp_path / "a.mp4", 60, options={"bf": "0"}))
    spoil(path, slice(41, None))
    with pytest.warns(RegposeWarning, match="should have 60 frames, but 41 can be decoded"):
        assert_same_in_any_order(VideoFrames(path), whole[:41])


def test_damage_in_the_middle_shifts_no_later_frame(tmp_path):
    options = {"bf": "0", "sc_threshold": "0"}
    whole = decoded(path := write_video(tmp_path / "a.mp4", 60, options=options))
    spoil(path, slice(20, 22))
    frames = VideoFrames(path)
    with pytest.warns(RegposeWarning, match="damaged shortly before frame 24: 2 of"):
        got = [frames.original(t) for t in range(len(frames))]
    assert np.array_equal(got[24:], whole[24:])
    assert np.array_equal(got[:20], whole[:20])


@pytest.mark.parametrize("degrees", [90, 180, -90])
def test_the_rotation_tag_is_obeyed_as_opencv_obeys_it(tmp_path, degrees):
    import cv2

    frames = VideoFrames(path := write_video(tmp_path / "a.mp4", 3, turn=degrees))
    expected = cv2.VideoCapture(str(path)).read()[1][..., ::-1]
    assert np.abs(expected.astype(int) - np.rot90(sample_image(0), degrees // 90)).mean() < 6
    assert np.abs(frames.original(0).astype(int) - expected).max() <= 3
    assert next(frames.read([0])).shape == frames.size_of(0) == expected.shape[:2]


@pytest.mark.parametrize("pixels", ["yuv420p", "yuvj420p", "yuv444p"])
def test_grey_has_the_range_of_an_image_saved_from_the_frame(tmp_path, pixels):
    frames = VideoFrames(write_video(tmp_path / "a.mp4", 2, pixels=pixels))
    grey, saved = next(frames.read([1])), one_plane(frames.original(1), 2, None)
    assert grey.dtype == np.uint8
    assert np.abs(grey.astype(int) - saved).max() <= 4
    assert np.abs(grey.astype(int) - one_plane(sample_image(1), 2, None)).mean() < 4


def test_one_channel_can_be_read(tmp_path):
    frames = VideoFrames(write_video(tmp_path / "a.mp4", 2))
    assert np.array_equal(next(frames.read([1], channel=2)), frames.original(1)[..., 2])


def test_a_deep_video_keeps_its_depth(tmp_path):
    frames = VideoFrames(write_video(tmp_path / "a.mkv", 2, "ffv1", pixels="gray16le"))
    grey = next(frames.read([0]))
    assert grey.dtype == np.uint16
    assert len(np.unique(grey % 256)) > 100


def test_reading_on_goes_on_from_the_open_decoder(tmp_path, monkeypatch):
    frames, seeks = VideoFrames(write_video(tmp_path / "a.mp4", 60)), []
    seek = video_decoder.packets_from
    monkeypatch.setattr(video_decoder, "packets_from", lambda *a: seeks.append(a) or seek(*a))
    list(frames.read(range(14, 30)))
    for number in range(30, 60):
        frames.original(number)
    assert len(seeks) == 1


def test_threads_read_chunks_side_by_side(tmp_path):
    frames = VideoFrames(write_video(tmp_path / "a.mp4", 90))
    truth, starts = list(frames.read(range(90))), [*range(75, -1, -15)] * 3
    with ThreadPoolExecutor(3) as threads:
        chunks = list(threads.map(lambda at: list(frames.read(range(at, at + 15))), starts))
    for start, chunk in zip(starts, chunks, strict=True):
        assert np.array_equal(chunk, truth[start : start + 15])


def test_frames_travel_as_a_path(tmp_path):
    frames = VideoFrames(write_video(tmp_path / "a.mp4"))
    frames.fps, image = 100.0, frames.original(7)
    assert len(data := pickle.dumps(frames)) < 600
    assert np.array_equal(pickle.loads(data).original(7), image)
    assert pickle.loads(data).fps == 100


def test_the_fingerprint_follows_the_content(tmp_path):
    first = VideoFrames(write_video(tmp_path / "a.mp4")).fingerprint()
    assert VideoFrames(shutil.copy(tmp_path / "a.mp4", tmp_path / "b.mp4")).fingerprint() == first
    assert VideoFrames(write_video(tmp_path / "a.mp4", 31)).fingerprint() != first


def test_a_slow_index_is_built_once(tmp_path, monkeypatch):
    monkeypatch.setenv("REGPOSE_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "_WORTH_KEEPING_S", 0)
    image = VideoFrames(path := write_video(tmp_path / "a.mp4")).original(20)
    monkeypatch.setattr(video, "build_index", None)
    assert np.array_equal(VideoFrames(path).original(20), image)


@pytest.mark.parametrize("content", [b"", b"not a video", b"\0\0\0\x18ftypmp42" + bytes(500)])
def test_a_file_that_is_no_video_is_named(tmp_path, content):
    (tmp_path / "a.mp4").write_bytes(content)
    with pytest.raises(RegposeError, match=r"a\.mp4 (cannot be read as a video|holds no video)"):
        open_frames(tmp_path / "a.mp4")


def test_frames_past_the_size_limit_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FRAME_PIXELS", 1000)
    with pytest.raises(RegposeError, match="6,144 pixels in a frame"):
        open_frames(write_video(tmp_path / "a.mp4", 4))


def test_a_first_seek_in_a_video_from_an_old_x264_gives_the_true_frame():
    path, wanted = shared_data("openfield/videos/m3v1mp4.mp4"), (700, 400)
    with av.open(path) as video:
        in_order = enumerate(islice(video.decode(video=0), max(wanted) + 1))
        truth = {t: frame.to_ndarray(format="rgb24") for t, frame in in_order if t in wanted}
    for number in wanted:
        frames = VideoFrames(path)
        assert np.array_equal(frames.original(number), truth[number])
        frames.close()


@pytest.mark.parametrize("name", [*VIDEOS, "ffv1.mkv"])
def test_any_frames_in_any_order_from_a_fresh_reader_equal_straight_decoding(tmp_path, name):
    path = write_video(tmp_path / name, 70, **VIDEOS.get(name, {"codec": "ffv1"}))
    truth = decoded(path)

    @given(strategies.lists(strategies.integers(0, 69), min_size=1, max_size=6))
    @settings(max_examples=12, derandomize=True, deadline=None, database=None)
    def check(numbers):
        frames = VideoFrames(path)
        assert all(np.array_equal(frames.original(t), truth[t]) for t in numbers)
        frames.close()

    check()
