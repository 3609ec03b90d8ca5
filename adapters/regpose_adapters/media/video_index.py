"""How many frames a film has, and where decoding can start.

Frames are numbered as they come out of a decoder that starts at the beginning. In a healthy file
each packet gives one frame, so the list of packets tells the numbers without decoding. The film's
end is decoded to check that; where it does not hold, the whole film is decoded once.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import av
from av.container import InputContainer

from regpose import RegposeError
from regpose_adapters import limits


class Key(NamedTuple):
    """A key frame's packet."""

    before: int
    """Frames from earlier packets. The key's own number adds those shown before it, yet stored
    after it, which `with_leading` counts."""
    timestamp: int | None
    offset: int | None


class Entry(NamedTuple):
    is_key: bool
    is_shown: bool
    timestamp: int | None
    offset: int | None


@dataclass
class VideoIndex:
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


def open_container(path: Path) -> InputContainer:
    # A playlist that poses as a film must not reach beyond the disk.
    options = {"protocol_whitelist": "file"}
    container = av.open(f"file:{path}", container_options=options, metadata_errors="ignore")
    if not container.streams.video:
        container.close()
        raise RegposeError(f"{path} holds no video. Check that it is the right file.")
    return container


def packets(container: InputContainer) -> Iterator[av.Packet]:
    """The video's packets from here on, as far as the file can be read."""
    try:
        yield from (packet for packet in container.demux(video=0) if packet.size)
    except (av.InvalidDataError, av.EOFError):
        return


def packets_from(container: InputContainer, keys: list[Key], at: int) -> Iterator[av.Packet] | None:
    """The packets from one key on, or None if the file cannot seek there.

    Containers disagree on which clock a seek goes by, so this checks where it has landed.
    """
    key, stream = keys[at], container.streams.video[0]
    for start in (key, *keys[max(at - 1, 0) : at], keys[0]):
        if start.timestamp is None or key.offset is None:
            return None
        try:
            container.seek(start.timestamp, stream=stream)
        except av.FFmpegError:
            return None
        following = packets(container)
        for packet in following:
            if packet.pos == key.offset and packet.is_keyframe:
                return chain([packet], following)
            if packet.pos is not None and packet.pos > key.offset:
                break
    return None


def with_leading(stream: Iterable[av.Packet]) -> Iterator[tuple[av.Packet, int]]:
    """Each packet, and for a key frame how many of the next ones are shown before it."""
    held: list[av.Packet] = []
    for packet in chain(stream, [None]):
        if held and packet is not None and _leads(packet, held[0]):
            held.append(packet)
            continue
        if held:
            yield held[0], sum(not leading.is_discard for leading in held[1:])
            yield from ((leading, 0) for leading in held[1:])
        held = [packet] if packet is not None and packet.is_keyframe else []
        if packet is not None and not held:
            yield packet, 0


def _leads(packet: av.Packet, key: av.Packet) -> bool:
    if packet.is_keyframe or packet.pts is None or key.pts is None:
        return False
    return packet.pts < key.pts


def build_index(path: Path) -> VideoIndex:
    with open_container(path) as container:
        stream = container.streams.video[0]
        limits.check_frame_size(stream.width, stream.height, path)
        rate, promised = stream.average_rate or stream.guessed_rate, _promised_frames(container)
        tick = float(stream.time_base or 0)
        entries = _listed_entries(container, path) or _demuxed_entries(container)
    index = _index_of(entries)
    first = _first_frame(path)
    count = _count_to_end(path, index) if _starts_cleanly(path) else None
    if count is None:
        index = _decoded_index(path)
    else:
        index.keys, index.count = [key for key in index.keys if key.before < count], count
    index.fps, index.turns = float(rate) if rate else None, round(first.rotation / 90) % 4
    index.width, index.height, index.tick = first.width, first.height, tick
    listed = sum(entry.is_shown for entry in entries)
    index.notes = _notes(index, promised - (len(entries) - listed) if promised else listed)
    return index


def _promised_frames(container: InputContainer) -> int:
    stream = container.streams.video[0]
    if "avi" in container.format.name and stream.average_rate and stream.time_base:
        return round(stream.frames * stream.time_base * stream.average_rate)  # it counts ticks
    return stream.frames


def _listed_entries(container: InputContainer, path: Path) -> list[Entry]:
    """From an MP4 file's own table, which spares reading the whole file."""
    stream, size = container.streams.video[0], path.stat().st_size
    if "mp4" not in container.format.name or len(stream.index_entries) != stream.frames:
        return []
    return [
        Entry(entry.is_keyframe, not entry.is_discard, entry.timestamp, entry.pos)
        for entry in stream.index_entries
        if entry.size and entry.pos + entry.size <= size
    ]


def _demuxed_entries(container: InputContainer) -> list[Entry]:
    return [_entry(packet) for packet in packets(container)]


def _entry(packet: av.Packet) -> Entry:
    timestamp = packet.pts if packet.dts is None else packet.dts
    return Entry(packet.is_keyframe, not packet.is_discard, timestamp, packet.pos)


def _index_of(entries: Iterable[Entry]) -> VideoIndex:
    index = VideoIndex([], 0)
    for entry in entries:
        if not index.keys or (entry.is_key and entry.is_shown and index.count):
            index.keys.append(Key(index.count, entry.timestamp, entry.offset))
        index.count += entry.is_shown
    return index


def _first_frame(path: Path) -> av.VideoFrame:
    with open_container(path) as container:
        for frame in decoded(container, packets(container)):
            if frame is not None:
                return frame
    raise RegposeError(f"{path} has no frame that can be decoded. Copy or convert it again.")


def _starts_cleanly(path: Path) -> bool:
    """Whether the film begins with a key frame, and nothing that leans on frames cut away."""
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
            numbered = list(with_leading(_until(tail, index.keys[at + 1 : at + 2])))
            first, leading = numbered[0]
            frames = decoded(container, (packet for packet, _ in numbered))
            good = [frame is not None for frame in frames if not _is_before(frame, first, leading)]
        count = index.keys[at].before + leading + sum(good)
        damaged = not all(good) or any(packet.is_corrupt for packet, _ in numbered)
        if any(good):
            return count if count == index.count or damaged or at + 1 < len(index.keys) else None
    return None


def _until(stream: Iterator[av.Packet], stop: list[Key]) -> Iterator[av.Packet]:
    for packet in stream:
        if stop and packet.pos == stop[0].offset:
            return
        yield packet


def _is_before(frame: av.VideoFrame | None, key: av.Packet, leading: int) -> bool:
    return bool(leading and frame is not None and (frame.pts or 0) < (key.pts or 0))


def _decoded_index(path: Path) -> VideoIndex:
    index = VideoIndex([], 0, regular=False)
    waiting: dict[int, tuple[Entry, int]] = {}

    def tagged(container: InputContainer) -> Iterator[av.Packet]:
        for tag, (packet, leading) in enumerate(with_leading(packets(container))):
            if packet.is_keyframe:
                waiting[tag] = _entry(packet), leading
            packet.pts = tag
            yield packet

    index.keys.append(Key(0, None, None))
    with open_container(path) as container:
        for frame in filter(None, decoded(container, tagged(container))):
            if frame.pts in waiting and index.count:
                entry, leading = waiting.pop(frame.pts)
                index.keys.append(Key(index.count - leading, entry.timestamp, entry.offset))
            index.count += 1
    return index


def decoded(container: InputContainer, stream: Iterable[Any]) -> Iterator[av.VideoFrame | None]:
    """The frames of these packets, and None for each packet that does not decode."""
    codec = container.streams.video[0].codec_context
    for packet in chain(stream, [None]):
        try:
            yield from codec.decode(packet)
        except av.MemoryError:
            raise
        except av.FFmpegError:
            yield None


def _notes(index: VideoIndex, promised: int) -> list[str]:
    if promised == index.count:
        return []
    return [
        f"it should have {promised:,} frames, but {index.count:,} can be decoded. Those are kept, "
        "and numbered in order from 0. If it was cut short while being copied, copy it again."
    ]
