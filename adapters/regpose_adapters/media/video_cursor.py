"""Open decoders, each at a known frame of a film."""

import threading
from bisect import bisect_right
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import av

from regpose import RegposeError
from regpose.errors import warn
from regpose_adapters.media.video_index import (
    VideoIndex,
    decoded,
    open_container,
    packets,
    packets_from,
    with_leading,
)

_IDLE_CURSORS = 4
_REORDER_DEPTH = 20  # no codec shows a frame further than this from where it stores it
_RECENT_FRAMES = 16
_RECENT_PIXELS = 2**23

Numbered = Iterator[tuple[int, av.VideoFrame]]


class Cursor:
    """Gives any frame, and goes on from the last one where that is quicker than seeking."""

    def __init__(self, path: Path, index: VideoIndex) -> None:
        self.path, self.index = path, index
        self.position = 0
        """The number of the next frame that the decoder gives."""
        self._container = open_container(path)
        self._frames: Numbered | None = None
        self._recent: deque[av.VideoFrame] = deque()  # those just before `position`

    def cost(self, number: int) -> int:
        """How many frames must be decoded to reach this one."""
        if self.position - len(self._recent) <= number < self.position:
            return 0
        after_seek = number - self.index.keys[self._key_at(number)].before + _REORDER_DEPTH
        if self._frames is None or number < self.position:
            return after_seek
        return min(number - self.position, after_seek)

    def frame(self, number: int) -> av.VideoFrame:
        if self.position - len(self._recent) <= number < self.position:
            return self._recent[number - self.position]
        if self._frames is None or self.cost(number) != number - self.position:
            self._seek(number, self._key_at(number))
        while self.position <= number:
            self._advance()
        return self._recent[-1]

    def close(self) -> None:
        self._frames = None
        self._recent.clear()
        self._container.close()

    def _key_at(self, number: int) -> int:
        return bisect_right(self.index.keys, number, key=lambda key: key.before) - 1

    def _seek(self, number: int, at: int) -> None:
        stream = packets_from(self._container, self.index.keys, at) if at else None
        if stream is None:
            self.close()
            self._container, at = open_container(self.path), 0
            stream = packets(self._container)
        codec = self._container.streams.video[0].codec_context
        if not codec.is_open:
            codec.thread_type = "AUTO"
        self._recent.clear()
        self._frames = _without_gaps(self._numbered(stream, at, number), self.index, self.path)
        self._advance()
        if self.position > number + 1:
            if not at:
                raise RegposeError(f"{self.path}: frame {number} cannot be decoded. Convert it.")
            self._seek(number, at - 1)

    def _advance(self) -> None:
        number, frame = next(self._frames or iter(()), (None, None))
        if number is None or frame is None:
            raise RegposeError(f"{self.path} has changed or ends early. Run the command again.")
        if number != self.position:
            self._recent.clear()
        self._recent.append(frame)
        self.position = number + 1
        room = max(1, min(_RECENT_FRAMES, _RECENT_PIXELS // (frame.width * frame.height)))
        while len(self._recent) > room:
            self._recent.popleft()

    def _numbered(self, stream: Iterator[av.Packet], at: int, target: int) -> Numbered:
        """Frames from key `at` on. Each key sets the count, so damage never shifts later ones."""
        starts: dict[int, int] = {}
        number = None if at else 0
        for frame in filter(None, decoded(self._container, self._tagged(stream, at, starts))):
            number = starts.pop(frame.pts or 0, number)
            if number is not None:
                yield number, frame
                number += 1

    def _tagged(
        self, stream: Iterator[av.Packet], at: int, starts: dict[int, int]
    ) -> Iterator[av.Packet]:
        """Packets with their place for a timestamp, by which a key's frame is known again."""
        keys = {key.offset: key for key in self.index.keys[max(at, 1) :] if key.offset is not None}
        for tag, (packet, leading) in enumerate(with_leading(stream)):
            if packet.is_keyframe and (key := keys.pop(packet.pos, None)):
                starts[tag] = key.before + leading
            packet.pts = tag
            yield packet


def _without_gaps(frames: Numbered, index: VideoIndex, path: Path) -> Numbered:
    """Every number once. Frames that damage has taken are stood in for by the one before."""
    last: tuple[int, av.VideoFrame] | None = None
    for number, frame in frames:
        if last and number <= last[0]:
            continue
        if last:
            yield from _stand_ins(*last, number, path)
        yield (last := (number, frame))
    if last:
        yield from _stand_ins(*last, index.count, path)


def _stand_ins(last: int, frame: av.VideoFrame, stop: int, path: Path) -> Numbered:
    if last + 1 < stop:
        warn(
            f"{path} is damaged shortly before frame {stop:,}: {stop - last - 1:,} of its frames "
            "cannot be decoded, and repeat the one before. Check the tracks there."
        )
    return ((number, frame) for number in range(last + 1, stop))


class CursorPool:
    """Lends each reader a cursor of its own, and keeps a few open however many films there are."""

    def __init__(self) -> None:
        self._idle: list[Cursor] = []
        self._lock = threading.Lock()

    @contextmanager
    def lend(self, path: Path, index: VideoIndex, number: int) -> Iterator[Cursor]:
        with self._lock:
            ours = [cursor for cursor in self._idle if cursor.index is index]
            nearest = min(ours, key=lambda cursor: cursor.cost(number), default=None)
            if nearest:
                self._idle.remove(nearest)
        cursor = nearest or Cursor(path, index)
        try:
            yield cursor
        except BaseException:
            cursor.close()
            raise
        with self._lock:
            self._idle.append(cursor)
            while len(self._idle) > _IDLE_CURSORS:
                self._idle.pop(0).close()

    def close(self, path: Path) -> None:
        with self._lock:
            for cursor in [cursor for cursor in self._idle if cursor.path == path]:
                self._idle.remove(cursor)
                cursor.close()
