"""The recordings behind the entries that SLEAP calls videos."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

import cv2
import numpy as np

from regpose import Frames, RegposeError, Tracks
from regpose.errors import warn
from regpose_adapters.io.dataset import RecordingOrigin
from regpose_adapters.io.paths import exists, parts_of
from regpose_adapters.io.reading.assembly import Part, check_length, has_length, part_on, video_part
from regpose_adapters.io.reading.locator import WHERE_TO_PUT_IT, MediaLocator
from regpose_adapters.io.reading.points import listing
from regpose_adapters.io.reading.stills import ImageRows, image_parts, on_new_frames, onto_video
from regpose_adapters.media.base import reading
from regpose_adapters.media.embedded import EmbeddedFrames
from regpose_adapters.media.missing import MissingFrames
from regpose_adapters.media.video.frames import VideoFrames
from regpose_adapters.media.video.packets import open_container, packets

_CONVERT = "To be safe, label a copy with a constant rate: ffmpeg -i VIDEO -fps_mode cfr NEW.mp4"


def parts_of_video(
    video: Any, layers: list[Tracks], path: Path, locator: MediaLocator
) -> list[Part]:
    """Return the recordings of one SLEAP video. `layers` are its predictions and labels."""
    if not (crop := video.backend_metadata.get("crop")):
        return _uncropped_parts(video, layers, path, locator)
    # SLEAP shows such a video cropped, though its file and any embedded frames are whole.
    x1, y1, x2, y2 = (int(side) for side in crop)
    for tracks in layers:
        tracks.positions[...] += (x1, y1)
    arena = max(x1, 0), x2, max(y1, 0), y2
    parts = _uncropped_parts(video, layers, path, locator)
    return [replace(part, origin=replace(part.origin, arena=arena)) for part in parts]


def video_of_analysis(path: Path) -> str:
    """Return VIDEO from the name of a file such as labels.v001.000_VIDEO.analysis.h5."""
    stem = path.stem.removesuffix(".analysis")
    return match[1] if (match := re.search(r"\.[0-9]{3}_(.+)", stem)) else stem


def _uncropped_parts(
    video: Any, layers: list[Tracks], path: Path, locator: MediaLocator
) -> list[Part]:
    if isinstance(video.filename, list):
        return _image_parts([str(name) for name in video.filename], layers, path, locator)
    details, written = video.backend_metadata, str(video.filename)
    found = [path] if details.get("filename") == "." else locator.videos(written)
    if details.get("dataset") and len(found) == 1:
        return _embedded_parts(video, found[0], layers, locator)
    name, shape = PureWindowsPath(written).stem, details.get("source_shape") or details.get("shape")
    parts = [video_part(name, written, [file], layers, locator) for file in found]
    fitting = [file for file, part in zip(found, parts, strict=True) if _fits(part.frames, shape)]
    if found and not fitting and not exists(locator.root / written):
        return [_as_missing(parts[0], shape, path)]
    part = _checked_against(
        video_part(name, written, fitting or found, layers, locator), shape, path
    )
    if isinstance(part.frames, VideoFrames):
        part = replace(part, tracks=[*layers[:-1], on_frames_shown(layers[-1], part.frames, path)])
    return [part]


def _fits(frames: Frames, shape: Sequence[int] | None) -> bool:
    """Whether a video has the size and the length that SLEAP recorded, if it did."""
    if not isinstance(frames, VideoFrames) or not shape or len(shape) != 4:
        return True
    return has_length(frames, shape[0]) and sorted(frames.size_of(0)) == sorted(shape[1:3])


def _as_missing(part: Part, shape: Sequence[int], path: Path) -> Part:
    assert isinstance(part.frames, VideoFrames)
    (height, width), written = part.frames.size_of(0), part.origin.named_video
    problem = (
        f"The video {written} cannot be found. {part.origin.video} has its name, but has "
        f"{len(part.frames):,} frames of {width} × {height}, where {path.name} was labelled on "
        f"{shape[0]:,} of {shape[2]} × {shape[1]}. {WHERE_TO_PUT_IT}"
    )
    frames = MissingFrames(problem, shape[0])
    return replace(part, frames=frames, origin=RecordingOrigin(named_video=written))


def _checked_against(part: Part, shape: Sequence[int] | None, path: Path) -> Part:
    """Compare a video with the size that SLEAP saw: it may have ignored a rotation tag."""
    frames = part.frames
    if not isinstance(frames, VideoFrames) or not shape or len(shape) != 4:
        return part
    check_length(frames, shape[0], f"{path} was labelled on a video of")
    height, width = frames.size_of(0)
    if (height, width) == tuple(shape[1:3]):
        return part
    if (width, height) == tuple(shape[1:3]) and frames.turns % 2:
        return replace(part, frames=VideoFrames(frames.files[0], turns=0))
    warn(
        f"{path} was labelled on a video of {shape[2]} × {shape[1]} pixels, but {frames.files[0]} "
        f"has {width} × {height}. Check that it is the same video."
    )
    return part


def _image_parts(
    images: list[str], layers: list[Tracks], path: Path, locator: MediaLocator
) -> list[Part]:
    tracks = _overlaid(layers)
    if (tracks.frames >= len(images)).any():
        raise RegposeError(
            f"{path} labels frame {tracks.frames[-1]} of a list of {len(images)} images. "
            "Open it in SLEAP, and delete that frame."
        )
    numbers = tracks.frames.tolist()
    rows = on_new_frames(tracks, range(len(numbers)), range(len(numbers)))
    places = [f"{path}, frame {number}" for number in numbers]
    return image_parts(ImageRows(rows, [images[n] for n in numbers], places), locator)


def _overlaid(layers: list[Tracks]) -> Tracks:
    predicted, given = layers
    return predicted.overlaid(given)


def _embedded_parts(
    video: Any, file: Path, layers: list[Tracks], locator: MediaLocator
) -> list[Part]:
    source = video
    while source.source_video is not None:
        source = source.source_video
    images = [str(name) for name in source.filename] if isinstance(source.filename, list) else []
    names = ["/".join(parts_of(image)[-2:]) for image in images]
    details = video.backend_metadata
    frames = EmbeddedFrames(
        file, details["dataset"], details.get("input_format") or "channels_last", names
    )
    written = None if images or source is video else str(source.filename)
    name = (names[0].rpartition("/")[0] if names else PureWindowsPath(written or "").stem) or (
        file.name.partition(".")[0]
    )
    if frames.ordered:
        return [part_on(name, frames, layers, written)]
    origin = RecordingOrigin(named_video=written, frame_numbers=dict(enumerate(frames.numbers)))
    part = Part(name, frames, [_on_stills(tracks, frames) for tracks in layers], origin)
    found = locator.videos(written) if written else []
    whole = video_part(name, written or name, found, layers, locator)
    if not isinstance(whole.frames, VideoFrames):
        _warn_of_unembedded(layers[-1], frames)
        return [part]
    return _on_source_video(part, whole, frames, whole.frames)


def _on_source_video(
    part: Part, whole: Part, stills: EmbeddedFrames, video: VideoFrames
) -> list[Part]:
    """The package's points on the video that it was made from, if the pixels agree."""
    source_frames, *others = onto_video(replace(part, tracks=part.tracks[-1:]), video)
    numbers = {frame: stills.image_name(index) for index, frame in enumerate(stills.numbers)}
    as_numbered = all(
        numbers.get(frame) == image for frame, image in source_frames.origin.images.items()
    )
    if (
        not others
        and as_numbered
        and not source_frames.origin.crops
        and source_frames.frames is video
    ):
        return [whole]
    _warn_of_unembedded(whole.tracks[-1], stills)
    return [source_frames, *others]


def _on_stills(tracks: Tracks, frames: EmbeddedFrames) -> Tracks:
    _, rows, stills = np.intersect1d(tracks.frames, frames.numbers, return_indices=True)
    return on_new_frames(tracks, rows, stills)


def _warn_of_unembedded(labels: Tracks, frames: EmbeddedFrames) -> None:
    if absent := np.setdiff1d(labels.frames, frames.numbers).tolist():
        warn(
            f"{frames.files[0]} labels the frames {listing(absent)} but does not hold their "
            "images, so those labels are left out. Put the video beside it to use them."
        )


def on_frames_shown(labels: Tracks, video: VideoFrames, source: Path) -> Tracks:
    """Return SLEAP's labels on the frames that it showed under their numbers."""
    if not (video.is_uneven and len(labels.frames)):
        return labels
    numbers, file = labels.frames.tolist(), video.files[0]
    with reading(file, "a video"):
        shown = _sought(file, numbers)
    problem = f"The frames of {file} are unevenly spaced, so SLEAP numbers them in its own way."
    if shown is None or len(set(shown)) < len(shown):
        warn(f"{problem} The labels of {source} may lie on the wrong frames. {_CONVERT}")
        return labels
    if moved := sum(a != b for a, b in zip(numbers, shown, strict=True)):
        warn(
            f"{problem} {moved} of the labelled frames of {source} are renumbered, to the frames "
            "that SLEAP shows after a jump. One that was reached by stepping may differ: check "
            f"them in `regpose review`. {_CONVERT}"
        )
    return on_new_frames(labels, range(len(shown)), shown)


def _sought(file: Path, numbers: Sequence[int]) -> list[int] | None:
    """The frame that OpenCV gives for each number; None if it fails for any."""
    with open_container(file) as container:
        tick = float(container.streams.video[0].time_base or 0)
        stamps = [p.dts if p.pts is None else p.pts for p in packets(container) if not p.is_discard]
    times = np.sort([stamp for stamp in stamps if stamp is not None]) * tick
    shown = []
    for number in numbers:
        capture = cv2.VideoCapture(str(file), cv2.CAP_FFMPEG)
        if number:
            capture.set(cv2.CAP_PROP_POS_FRAMES, number)
        found, seconds = capture.grab(), capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
        capture.release()
        if not found:
            return None
        shown.append(int(np.abs(times - times[0] - seconds).argmin()))
    return shown
