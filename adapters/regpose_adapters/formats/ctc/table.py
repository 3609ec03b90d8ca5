"""The table of tracks: on each line a label, its first and last frames, and its parent or 0."""

from pathlib import Path
from typing import NamedTuple

from regpose import RegposeError
from regpose_adapters.io.reading.text import read_text

TRUTH, RESULT = "man_track.txt", "res_track.txt"


class TrackLine(NamedTuple):
    """One track: its label, its first and last frames, and its parent's label or 0."""

    label: int
    first: int
    last: int
    parent: int


def read_track_table(path: Path) -> dict[int, TrackLine]:
    """Return the tracks by label, each parent before its children."""
    lines: dict[int, TrackLine] = {}
    places = {}
    for number, text in enumerate(read_text(path).splitlines(), 1):
        if not (words := text.split()):
            continue
        place = f"{path}, line {number}"
        if len(words) != 4 or not all(word.isdecimal() and len(word) < 10 for word in words):
            raise RegposeError(
                f"{place}: expected four whole numbers, which are a label, its first frame, its "
                "last frame and its parent. Correct the line."
            )
        line = TrackLine(*map(int, words))
        if not line.label or line.label in lines or line.last < line.first:
            raise RegposeError(
                f"{place}: a label must be new and above 0, and must not end before it begins. "
                "Correct the line."
            )
        lines[line.label], places[line.label] = line, place
    for line in lines.values():
        if line.parent and (line.parent not in lines or lines[line.parent].last >= line.first):
            raise RegposeError(
                f"{places[line.label]}: its parent {line.parent} is not a track that ends before "
                f"frame {line.first}. Correct the line."
            )
    if not lines:
        raise RegposeError(f"{path} lists no track. Check that it is the right file.")
    return {line.label: line for line in sorted(lines.values(), key=lambda line: line.first)}
