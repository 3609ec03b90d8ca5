"""Open decoders, each at a known frame of a video."""

import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import av

from regpose import RegposeError
from regpose_adapters.media.video.decoder import REORDER_DEPTH, Damaged, Decoder, Numbered
from regpose_adapters.media.video.index import VideoIndex

_IDLE_CURSORS = 4
_RECENT_FRAMES = 8
_RECENT_PIXELS = 2**23


class Cursor:
    """A decoder that gives any frame. It decodes onward where that is quicker than seeking."""

    def __init__(self, path: Path, index: VideoIndex) -> None:
        self.path, self.index = path, index
        self._decoder = Decoder(path, index)
        self._frames: Numbered | None = None
        self._next = 0
        self._recent: deque[av.VideoFrame] = deque()  # those just before the next one

    def cost(self, number: int) -> int:
        """About how many frames must be decoded to reach this one."""
        if self._holds(number):
            return 0
        after_seek = number - self.index.keys[self.index.key_at(number)].before + REORDER_DEPTH
        if self._frames is None or number < self._next:
            return after_seek
        return min(number - self._next, after_seek)

    def frame(self, number: int) -> av.VideoFrame:
        """Decode the frame with this number."""
        try:
            if not self._holds(number):
                self._reach(number)
        except Damaged:
            self.close()
            self._decoder = Decoder(self.path, self.index, careful=True)
            self._reach(number)
        return self._recent[number - self._next]

    def close(self) -> None:
        """Close the decoder, and drop the frames that it holds."""
        self._frames = None
        self._recent.clear()
        self._decoder.close()

    def _holds(self, number: int) -> bool:
        return self._next - len(self._recent) <= number < self._next

    def _reach(self, number: int) -> None:
        if self._frames is None or self.cost(number) != number - self._next:
            self._seek(number)
        while self._next <= number:
            self._advance()

    def _seek(self, number: int) -> None:
        """Start at the last key frame that is not shown after this frame."""
        for at in range(self.index.key_at(number), -1, -1):
            self._recent.clear()
            self._frames = self._decoder.frames_from(at, number)
            self._advance()
            if self._next <= number + 1:
                return
        raise RegposeError(f"{self.path}: frame {number} cannot be decoded. Convert the video.")

    def _advance(self) -> None:
        if self._frames is None or (numbered := next(self._frames, None)) is None:
            raise RegposeError(f"{self.path} has changed or ends early. Run the command again.")
        number, frame = numbered
        self._recent.append(frame)
        self._next = number + 1
        room = max(1, min(_RECENT_FRAMES, _RECENT_PIXELS // (frame.width * frame.height)))
        while len(self._recent) > room:
            self._recent.popleft()


class CursorPool:
    """Lends each reader a cursor of its own, and keeps a few open however many videos there are."""

    def __init__(self) -> None:
        self._idle: list[Cursor] = []
        self._lock = threading.Lock()

    @contextmanager
    def lend(self, path: Path, index: VideoIndex, number: int) -> Iterator[Cursor]:
        """Yield the idle cursor that can reach this frame soonest, or else a new one."""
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
        """Close the idle cursors of one video."""
        with self._lock:
            for cursor in [cursor for cursor in self._idle if cursor.path == path]:
                self._idle.remove(cursor)
                cursor.close()
