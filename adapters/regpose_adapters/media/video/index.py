"""How many frames a video has, and where decoding can start.

Frames are numbered as they come out of a decoder that starts at the beginning. In a healthy file
each packet gives one frame, so the list of packets tells the numbers without decoding. The video's
end is decoded to check that; where it does not hold, the whole video is decoded once.
"""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np
from av.container import InputContainer
from av.format import Flags
from numpy.typing import NDArray

from regpose import RegposeError
from regpose_adapters.media import limits
from regpose_adapters.media.video.packets import (
    Key,
    decode_packets,
    open_container,
    packets,
    packets_from,
    with_leading,
)

_AVI_HEADER = 8  # bytes before each packet
_LONGEST_LAST_FRAME_S = 0.5
_NO_RATE = Fraction(7, 11)  # a rate that no camera has
_SLOW_GROUP = 5000  # frames from one key frame to the next


class Entry(NamedTuple):
    """One packet of a video. `offset` is its position in the file, in bytes."""

    is_key: bool
    is_shown: bool
    timestamp: int | None
    offset: int | None


@dataclass
class VideoIndex:
    """A video's key frames, length, size and rate. `tick` is a timestamp's unit in seconds."""

    keys: list[Key]
    count: int
    regular: bool = True
    """Whether every packet gives one frame."""
    fps: float | None = None
    width: int = 0
    height: int = 0
    tick: float = 0.0
    """Seconds for each unit of a timestamp."""
    turns: int = 0
    """Quarter turns anticlockwise, from the rotation tag."""
    notes: list[str] = field(default_factory=list)
    """What the user should know of this video."""
    uneven: bool = False
    """Whether some frame's time is nearer to another frame's place in an even sequence."""

    def key_at(self, number: int) -> int:
        """Return the index in `keys` of the last key frame at or before this frame."""
        return bisect_right(self.keys, number, key=lambda key: key.before) - 1

    def add_key(self, before: int, entry: Entry) -> None:
        """Add a key frame that follows `before` frames, if its offset can identify it."""
        known = entry.timestamp is not None and entry.offset not in (None, self.keys[-1].offset)
        if known and before > self.keys[-1].before:
            self.keys.append(Key(before, entry.timestamp, entry.offset))


def build_index(path: Path) -> VideoIndex:
    """Count a video's frames and find its key frames."""
    with open_container(path) as container:
        stream = container.streams.video[0]
        limits.check_frame_size(stream.width, stream.height, path)
        rate, tick = stream.average_rate or stream.guessed_rate, float(stream.time_base or 0)
        if is_raw := bool(Flags(container.format.flags) & Flags.no_timestamps):
            rate = _rate_in_stream(path)
        entries = _listed_entries(container, path) or [*map(_entry, packets(container))]
        promised = _promised_frames(container, entries)
    first = _first_frame(path)
    index = _checked_index(path, entries) or _decoded_index(path, entries)
    index.fps, index.tick = float(rate) if rate else None, tick
    index.width, index.height = first.width, first.height
    index.turns = round(first.rotation / 90) % 4
    index.notes = _notes(index, promised, entries)
    index.uneven = not is_raw and _is_uneven(entries)
    return index


def frame_times(path: Path, index: VideoIndex) -> NDArray[np.float64] | None:
    """Return each frame's time in seconds from the first; None if the file does not tell."""
    with open_container(path) as container:
        if Flags(container.format.flags) & Flags.no_timestamps:
            return None
        # AVI has only the order of storage, in which a dropped frame leaves a gap too.
        by_storage = container.format.name == "avi"
        shown = (packet for packet in packets(container) if not packet.is_discard)
        stamps = [x.dts if by_storage or x.pts is None else x.pts for x in shown]
    times = np.unique([stamp for stamp in stamps if stamp is not None]) * index.tick
    if len(times) < index.count or (len(times) > index.count and not index.regular):
        return None
    return times[: index.count] - times[0]


def _rate_in_stream(path: Path) -> Fraction | None:
    """A bare stream's own rate. Where it has none, FFmpeg gives the one that it was opened with."""
    with open_container(path, framerate=str(_NO_RATE)) as container:
        rate = container.streams.video[0].codec_context.framerate
    return None if rate == _NO_RATE else rate


def _is_uneven(entries: list[Entry]) -> bool:
    shown = [entry.timestamp for entry in entries[4:] if entry.is_shown]
    times = np.sort([time for time in shown if time is not None])
    if len(times) < 3 or times[0] == times[-1]:
        return False
    even, step = np.linspace(times[0], times[-1], len(times), retstep=True)
    return bool(np.abs(times - even).max() > 0.75 * step)


def _promised_frames(container: InputContainer, entries: list[Entry]) -> int:
    """How many frames the header leads one to expect."""
    stream, shown = container.streams.video[0], sum(entry.is_shown for entry in entries)
    rate, tick = stream.average_rate or 0, stream.time_base or 0
    if "avi" in container.format.name and stream.frames:
        return round(stream.frames * tick * rate) or shown  # it counts ticks
    if stream.frames:
        return stream.frames - (len(entries) - shown)
    if "matroska" in container.format.name and len(container.streams) == 1 and entries:
        unreached = (container.duration or 0) / av.time_base - (entries[-1].timestamp or 0) * tick
        return shown + round(unreached * rate) * (
            unreached > _LONGEST_LAST_FRAME_S + 4 / (rate or 1)
        )
    return shown


def _listed_entries(container: InputContainer, path: Path) -> list[Entry]:
    """From the table that MP4 and AVI files keep, which spares reading the whole file."""
    stream, size = container.streams.video[0], path.stat().st_size
    table, kind = getattr(stream, "index_entries", ()), container.format.name  # from PyAV 17 on
    if kind == "avi" and len(table):
        is_whole, header = 0 < stream.frames <= table[len(table) - 1].timestamp + 2, _AVI_HEADER
    else:
        is_whole, header = "mp4" in kind and len(table) == stream.frames, 0
    return [
        Entry(entry.is_keyframe, not entry.is_discard, entry.timestamp, entry.pos + header)
        for entry in (table if is_whole else ())
        if entry.size and entry.pos + header + entry.size <= size
    ]


def _entry(packet: av.Packet) -> Entry:
    timestamp = packet.pts if packet.dts is None else packet.dts
    return Entry(packet.is_keyframe, not packet.is_discard, timestamp, packet.pos)


def _checked_index(path: Path, entries: list[Entry]) -> VideoIndex | None:
    """The index if each packet is a frame, as far as the video's two ends can show it."""
    index = _new_index(entries)
    for entry in entries:
        if entry.is_key and entry.is_shown:
            index.add_key(index.count, entry)
        index.count += entry.is_shown
    if not _starts_cleanly(path) or (count := _count_to_end(path, index)) is None:
        return None
    return VideoIndex([key for key in index.keys if key.before < count], count)


def _new_index(entries: list[Entry]) -> VideoIndex:
    return VideoIndex([Key(0, entries[0].timestamp, entries[0].offset)], 0)


def _first_frame(path: Path) -> av.VideoFrame:
    with open_container(path) as container:
        for frame in decode_packets(container, packets(container)):
            if frame is not None:
                return frame
    raise RegposeError(f"{path} has no frame that can be decoded. Copy or convert it again.")


def _starts_cleanly(path: Path) -> bool:
    """Whether the video starts with a key frame, and no frame refers to one that was cut off."""
    with open_container(path) as container:
        first, leading = next(with_leading(packets(container)))
        return first.is_keyframe and not leading


def _count_to_end(path: Path, index: VideoIndex) -> int | None:
    """The count of frames without an unreadable tail, or None if packets are not frames."""
    for at in reversed(range(len(index.keys))):
        with open_container(path) as container:
            tail = packets_from(container, index.keys, at) if at else packets(container)
            if tail is None:
                return None
            count, damaged = _count_group(container, _until(tail, index.keys[at + 1 : at + 2]))
        if count:
            count += index.keys[at].before
            return count if count == index.count or damaged or at + 1 < len(index.keys) else None
    return None


def _count_group(container: InputContainer, group: Iterator[av.Packet]) -> tuple[int, bool]:
    """How many frames a key frame and its followers give, and whether any of them is damaged."""
    following = with_leading(group)
    key, leading = next(following)
    faults = []

    def watched() -> Iterator[av.Packet]:
        for packet in chain([key], (packet for packet, _ in following)):
            faults.extend([packet.pos] * packet.is_corrupt)
            yield packet

    good = [
        frame is not None
        for frame in decode_packets(container, watched())
        if not (leading and frame and (frame.pts or 0) < (key.pts or 0))
    ]
    return sum(good) + leading * any(good), bool(faults) or not all(good)


def _until(stream: Iterator[av.Packet], stop: list[Key]) -> Iterator[av.Packet]:
    for packet in stream:
        if stop and packet.pos == stop[0].offset:
            return
        yield packet


def _decoded_index(path: Path, entries: list[Entry]) -> VideoIndex:
    index = replace(_new_index(entries), regular=False)
    waiting: dict[int, tuple[Entry, int]] = {}

    def tagged(container: InputContainer) -> Iterator[av.Packet]:
        for tag, (packet, leading) in enumerate(with_leading(packets(container))):
            if packet.is_keyframe:
                waiting[tag] = _entry(packet), leading
            packet.pts = tag
            yield packet

    with open_container(path) as container:
        for frame in filter(None, decode_packets(container, tagged(container))):
            if frame.pts in waiting and index.count:
                entry, leading = waiting.pop(frame.pts)
                index.add_key(index.count - leading, entry)
            index.count += 1
    return index


def _notes(index: VideoIndex, promised: int, entries: list[Entry]) -> list[str]:
    notes, count = [], index.count
    if promised != count:
        notes.append(
            f"it should have {promised:,} frames, but {count:,} can be decoded. Those are kept, "
            "and numbered in order from 0. The camera dropped frames, or the file is not whole."
        )
    gaps = np.diff(sorted(entry.timestamp for entry in entries[4:] if entry.timestamp is not None))
    if gaps.size and np.mean(np.abs(gaps - np.median(gaps)) > max(np.median(gaps) / 4, 1)) > 0.01:
        notes.append(
            "its frame rate varies. Frames are numbered in order from 0, so a frame's number "
            "divided by the mean rate is not its time."
        )
    if count > _SLOW_GROUP * len(index.keys):
        notes.append(
            "it has few frames that decoding can start from, so tracking and review will be slow. "
            "Convert it first: ffmpeg -i VIDEO -c:v libx264 -crf 15 -g 60 NEW.mp4"
        )
    return notes
