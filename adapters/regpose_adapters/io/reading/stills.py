"""Puts points that were made on image files onto their folder, or onto the video behind it."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from regpose import Frames, RegposeError, Tracks
from regpose.core.tracks import array_names
from regpose.errors import warn
from regpose_adapters.io.dataset import Box, RecordingOrigin
from regpose_adapters.io.paths import fold_name, parts_of
from regpose_adapters.io.reading.assembly import Part
from regpose_adapters.io.reading.extracted import Match, match_stills
from regpose_adapters.io.reading.locator import MediaLocator
from regpose_adapters.io.reading.points import listing
from regpose_adapters.media.base import FileFrames
from regpose_adapters.media.images import ImageFrames, images_in, natural_order
from regpose_adapters.media.missing import MissingFrames
from regpose_adapters.media.video.frames import VideoFrames


@dataclass(frozen=True)
class ImageRows:
    """Points with a row for each image. `places` say where each row stands in its file."""

    tracks: Tracks
    images: Sequence[str]
    places: Sequence[str]

    def take(self, rows: Sequence[int]) -> "ImageRows":
        """Return these rows, renumbered from 0."""
        tracks = on_new_frames(self.tracks, rows, range(len(rows)))
        return ImageRows(tracks, [self.images[r] for r in rows], [self.places[r] for r in rows])

    @cached_property
    def names(self) -> list[str]:
        """Each image's file name, without its folders."""
        return [(parts_of(image) or ("",))[-1] for image in self.images]

    def by_folder(self) -> dict[str, "ImageRows"]:
        """Group the rows by the folder in their image's path."""
        groups = defaultdict(list)
        for row, image in enumerate(self.images):
            groups[image.replace("\\", "/").rpartition("/")[0]].append(row)
        return {folder: self.take(rows) for folder, rows in groups.items()}

    def without_repeats(self) -> "ImageRows":
        """The rows that hold points, one for each image."""
        first: dict[str, int] = {}
        for row in np.flatnonzero(self.tracks.source.any((1, 2))).tolist():
            if not (name := self.names[row]):
                raise RegposeError(
                    f"{self.places[row]} names no image. Name it, or remove the row."
                )
            before, again = self.tracks.positions[[first.setdefault(name, row), row]]
            if not np.array_equal(before, again, equal_nan=True):
                raise RegposeError(
                    f"{self.places[row]}: {name} is listed twice, with different points. "
                    "Remove one of the rows."
                )
        return self.take(list(first.values()))


@dataclass(frozen=True)
class VideoHint:
    """What a project says about the video that a folder's images came from."""

    written: str
    corner: tuple[int, int] = (0, 0)


def on_new_frames(tracks: Tracks, rows: ArrayLike, frames: ArrayLike) -> Tracks:
    """A copy of these rows, numbered as these frames."""
    order = np.argsort(frames)
    rows = np.asarray(rows, np.intp)[order]
    values = {field: getattr(tracks, field)[rows] for field in array_names(tracks)}
    return replace(tracks, frames=np.asarray(frames, np.int64)[order], **values)


def image_parts(rows: ImageRows, locator: MediaLocator) -> list[Part]:
    """The recordings of a table whose images may lie in several folders."""
    found: dict[Path | str, list[int]] = defaultdict(list)
    written = [image.replace("\\", "/").rpartition("/")[0] for image in rows.images]
    folders = {w: locator.folder(w, group.names) or w for w, group in rows.by_folder().items()}
    for row, folder in enumerate(written):
        found[folders[folder]].append(row)
    parts = []
    for place, members in found.items():
        if (group := rows.take(members).without_repeats()).images:
            parts += folder_parts(place, group, locator)
    return parts


def folder_parts(
    folder: Path | str, rows: ImageRows, locator: MediaLocator, hint: VideoHint | None = None
) -> list[Part]:
    """One folder's recording. `folder` is text if it was not found."""
    name = (parts_of(str(folder)) or (locator.root.name,))[-1]
    files = images_in(folder) if isinstance(folder, Path) else []
    stills = ImageFrames(files, [_relative(path, locator.root) for path in files])
    at = {fold_name(path.name): index for index, path in enumerate(files)}
    at |= {path.name: index for index, path in enumerate(files)}
    held = [at.get(image, at.get(fold_name(image))) for image in rows.names]
    present = {row: index for row, index in enumerate(held) if index is not None}
    absent = rows.take([row for row, index in enumerate(held) if index is None])
    tracks = on_new_frames(rows.tracks, list(present), list(present.values()))
    numbers = {i: n for i, path in enumerate(files) if (n := frame_in_name(path.name)) is not None}
    origin = RecordingOrigin(named_video=hint.written if hint else None, frame_numbers=numbers)
    part = Part(name, stills, [tracks], origin)
    video = _video_of(name, locator, hint)
    parts = [part] if video is None else onto_video(part, video, hint.corner if hint else (0, 0))
    return _with_absent(parts, absent, hint) if absent.images else parts


def frame_in_name(image: str) -> int | None:
    """Return the frame number in a name such as img0042.png, or None."""
    match = re.fullmatch(r"(?:img|frame)[_-]?([0-9]{1,9})\.\w+", image, re.IGNORECASE)
    return int(match[1]) if match else None


def onto_video(part: Part, video: FileFrames, corner: tuple[int, int] = (0, 0)) -> list[Part]:
    """Stills' points moved to their frames in the video. Stills that are not in it stay stills."""
    used = sorted({int(frame) for tracks in part.tracks for frame in tracks.frames})
    numbers = {i: part.origin.frame_numbers[i] for i in used if i in part.origin.frame_numbers}
    stills = cast(FileFrames, part.frames)
    matches = _one_to_a_frame(match_stills(stills, numbers, video, corner), numbers)
    video_frames = _video_part(part, video, matches)
    _report_shifts(video, matches, numbers, part.frames)
    left = [index for index in used if index not in matches]
    if not left:
        return [video_frames]
    names = [part.frames.image_name(index) for index in left]
    warn(
        f"{listing(names, 3)} cannot be found among the frames of {video.files[0]}. "
        "The labels stay on the images, which are tracked as stills."
    )
    rest = [tracks.take(np.isin(tracks.frames, left)) for tracks in part.tracks]
    if matches:
        return [video_frames, replace(part, name=f"{part.name}-stills", tracks=rest)]
    return [part, replace(video_frames, name=video.files[0].name)]


def _video_of(name: str, locator: MediaLocator, hint: VideoHint | None) -> FileFrames | None:
    found = (locator.videos(hint.written) if hint else []) or locator.videos_called(name)
    if not found and not hint:
        return None
    try:
        video = locator.open(hint.written if hint else name, found)
    except RegposeError as error:
        warn(f"{error} Until then, only the images of '{name}' are tracked.")
        return None
    return video if video.ndim == 2 else None


def _one_to_a_frame(matches: dict[int, Match], numbers: dict[int, int]) -> dict[int, Match]:
    """Keep one image for each frame: the one whose name holds the nearest number."""
    owner: dict[int, int] = {}
    for still in sorted(matches, key=lambda still: abs(matches[still].frame - numbers[still])):
        owner.setdefault(matches[still].frame, still)
    return {still: matches[still] for still in sorted(owner.values())}


def _video_part(part: Part, video: FileFrames, matches: dict[int, Match]) -> Part:
    turns = next((match.turns for match in matches.values()), 0)
    if turns and isinstance(video, VideoFrames):
        video = VideoFrames(video.files[0], (video.turns + turns) % 4)
    moved = []
    for tracks in part.tracks:
        rows = np.flatnonzero(np.isin(tracks.frames, list(matches)))
        found = [matches[int(still)] for still in tracks.frames[rows]]
        moved.append(on_new_frames(tracks, rows, [match.frame for match in found]))
        corners = [(match.x, match.y) for match in sorted(found)]
        moved[-1].positions[...] += np.reshape(corners, (-1, 1, 1, 2))
    images = {match.frame: part.frames.image_name(still) or "" for still, match in matches.items()}
    origin = RecordingOrigin(
        video.files[0], part.origin.named_video, images, _crops(video, matches)
    )
    return Part(part.name, video, moved, origin)


def _crops(video: FileFrames, matches: dict[int, Match]) -> dict[int, Box]:
    whole = video.size_of(0)
    return {
        match.frame: (match.x, match.x + match.width, match.y, match.y + match.height)
        for match in matches.values()
        if (match.height, match.width) != whole
    }


def _report_shifts(
    video: FileFrames, matches: dict[int, Match], numbers: dict[int, int], stills: Frames
) -> None:
    if shifted := [still for still, match in matches.items() if match.frame != numbers[still]]:
        warn(
            f"{video.files[0]}: {len(shifted)} of the labelled images show another frame than "
            f"their names say; {stills.image_name(shifted[0])} is frame "
            f"{matches[shifted[0]].frame}. Their labels go on the frames that they show."
        )


def _with_absent(parts: list[Part], absent: ImageRows, hint: VideoHint | None) -> list[Part]:
    """Deal with the rows whose images are not in the folder."""
    first = parts[0]
    problem = f"{absent.places[0]}: {listing(absent.names)} cannot be found."
    numbers = [frame_in_name(name) for name in absent.names]
    if first.origin.video and _can_go_by_number(first, numbers, hint):
        warn(f"{problem} The labels go on the video's frames of those numbers, unchecked.")
        tracks = on_new_frames(absent.tracks, range(len(numbers)), np.array(numbers))
        return [replace(first, tracks=[*first.tracks, tracks]), *parts[1:]]
    if any(len(tracks.frames) for part in parts for tracks in part.tracks):
        warn(f"{problem} Those labels are left out. Restore the images, or remove the rows.")
        return parts
    order = sorted(range(len(numbers)), key=lambda row: natural_order(absent.names[row]))
    images = {index: absent.images[row] for index, row in enumerate(order)}
    frames = MissingFrames(
        f"{problem} Restore the images, or correct the paths.", len(order), images
    )
    known = {index: n for index, row in enumerate(order) if (n := numbers[row]) is not None}
    tracks = on_new_frames(absent.tracks, order, range(len(order)))
    return [Part(first.name, frames, [tracks], RecordingOrigin(frame_numbers=known))]


def _can_go_by_number(video: Part, numbers: Sequence[int | None], hint: VideoHint | None) -> bool:
    """Whether names can give the frames, because nothing suggests a crop or an inexact seek."""
    images = video.origin.images
    if video.origin.crops or (not images and hint and hint.corner != (0, 0)):
        return False
    if any(frame_in_name(parts_of(image)[-1]) != frame for frame, image in images.items()):
        return False
    free = {n for n in numbers if n is not None and n < len(video.frames) and n not in images}
    return len(free) == len(numbers)


def _relative(path: Path, root: Path) -> str:
    try:
        return Path(os.path.relpath(path, root)).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()
