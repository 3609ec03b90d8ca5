"""A video's packets, from its start or from a key frame."""

from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import av
from av.container import InputContainer

from regpose import RegposeError


class Key(NamedTuple):
    """A key frame's packet."""

    before: int
    """Frames from earlier packets. The key's own number adds those shown before it, yet stored
    after it, which `with_leading` counts."""
    timestamp: int | None
    offset: int | None


def open_container(path: Path, **options: str) -> InputContainer:
    """Open a local video file with FFmpeg, which may use no other protocol."""
    # A playlist disguised as a video must not open network addresses.
    options |= {"protocol_whitelist": "file"}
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


def decode_packets(
    container: InputContainer, stream: Iterable[av.Packet]
) -> Iterator[av.VideoFrame | None]:
    """The frames of these packets, and None for each packet that does not decode."""
    codec = container.streams.video[0].codec_context
    for packet in chain(stream, [None]):
        try:
            yield from codec.decode(packet)
        except av.MemoryError:
            raise
        except av.FFmpegError:
            yield None
