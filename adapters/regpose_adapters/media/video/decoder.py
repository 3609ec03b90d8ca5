"""Decodes a video from any key frame, and gives each frame its number."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import av

from regpose.errors import warn
from regpose.interface.device import usable_cores
from regpose_adapters.media.video.index import VideoIndex
from regpose_adapters.media.video.packets import (
    decode_packets,
    open_container,
    packets,
    packets_from,
    with_leading,
)

REORDER_DEPTH = 16
"""No codec shows a frame further than this from where it stores it."""

_MOST_THREADS = 4

Numbered = Iterator[tuple[int, av.VideoFrame]]


class Damaged(Exception):
    """A packet failed to decode. Only the `careful` mode gives repeatable frames after that."""


class Decoder:
    """Decodes one video. Unless it is `careful`, it uses threads and skips unneeded frames."""

    _has_read_start: bool

    def __init__(self, path: Path, index: VideoIndex, *, careful: bool = False) -> None:
        self._path, self._index, self._careful = path, index, careful
        self._open()

    def close(self) -> None:
        """Close the video's file."""
        self._container.close()

    def frames_from(self, at: int, wanted: int) -> Numbered:
        """Consecutive frames from key `at`, perhaps without some of those before `wanted`."""
        if at and not self._has_read_start:
            self._read_start()
        stream = packets_from(self._container, self._index.keys, at) if at else None
        if stream is None:
            self.close()
            self._open()
            stream, at, self._has_read_start = packets(self._container), 0, True
        can_skip = self._index.regular and not self._careful and self._codec.name == "h264"
        spare = wanted - self._index.keys[at].before - REORDER_DEPTH
        hurried = spare if can_skip and at == self._index.key_at(wanted) else 0
        return self._without_gaps(
            self._number_frames(stream, at, hurried * (hurried > REORDER_DEPTH))
        )

    def _open(self) -> None:
        self._container = open_container(self._path)
        self._codec = self._container.streams.video[0].codec_context
        self._codec.thread_type = "AUTO"
        # One core is left to the caller. On two, a second thread costs more than it gains.
        threads = min(max(usable_cores() - 1, 1), _MOST_THREADS)
        self._codec.thread_count = 1 if self._careful else threads
        self._has_read_start = False

    def _read_start(self) -> None:
        """Decode the first packet, which alone may hold facts that all later frames depend on.

        Old versions of x264 wrote faulty streams, which FFmpeg corrects only if it has seen the
        encoder's version there. Without it, frames after a seek are smeared.
        """
        for _ in decode_packets(self._container, islice(packets(self._container), 1)):
            pass
        self._has_read_start = True

    def _number_frames(self, stream: Iterator[av.Packet], at: int, hurried: int) -> Numbered:
        """Number the frames, restarting the count at each key frame so that damage never shifts it.

        Of the first `hurried` frames, only reference frames are decoded. The count is exact again
        once any reordered frames have passed.
        """
        starts: dict[int, int] = {}
        number = self._index.keys[at].before + hurried if hurried or not at else None
        sure_from = (number or 0) + REORDER_DEPTH if hurried else 0
        for frame in decode_packets(
            self._container, self._tag_packets(stream, at, hurried, starts)
        ):
            if frame is None and not self._careful:
                raise Damaged
            if frame is None or (frame.pts or 0) < hurried:
                continue
            if (number := starts.pop(frame.pts or 0, number)) is not None:
                if number >= sure_from:
                    yield number, frame
                number += 1

    def _tag_packets(
        self, stream: Iterator[av.Packet], at: int, hurried: int, starts: dict[int, int]
    ) -> Iterator[av.Packet]:
        """Yield packets with their position as the timestamp, which identifies their frames."""
        keys, tag = {key.offset: key for key in self._index.keys[max(at, 1) :]}, 0
        for packet, leading in with_leading(stream):
            if packet.is_keyframe and not packet.is_discard and (key := keys.pop(packet.pos, None)):
                starts[tag] = key.before + leading
            self._codec.skip_frame = "NONREF" if tag < hurried else "DEFAULT"
            packet.pts = tag
            tag += not packet.is_discard
            yield packet

    def _without_gaps(self, frames: Numbered) -> Numbered:
        """Yield every frame number once, repeating the previous frame in place of a damaged one."""
        last: tuple[int, av.VideoFrame] | None = None
        for number, frame in frames:
            if last and number <= last[0]:
                continue
            if last:
                yield from self._stand_ins(*last, number)
            yield (last := (number, frame))
        if last:
            yield from self._stand_ins(*last, self._index.count)

    def _stand_ins(self, last: int, frame: av.VideoFrame, stop: int) -> Numbered:
        if last + 1 < stop and not self._careful:
            raise Damaged
        if last + 1 < stop:
            warn(
                f"{self._path} is damaged shortly before frame {stop:,}: {stop - last - 1:,} of "
                "its frames cannot be decoded, and repeat the one before. Check the tracks there."
            )
        return ((number, frame) for number in range(last + 1, stop))
