"""The worms method's `Discoverer`."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from regpose.core.frames import Recording
from regpose.core.geometry import length
from regpose.core.labels import ignored_frames
from regpose.errors import RegposeError, counted, warn
from regpose.imaging.preprocessing import FramePreprocessor
from regpose.interface.checks import check_one_size
from regpose.interface.device import check_device
from regpose.interface.executor import Discovery, Executor
from regpose.methods.worms.appearance import WormAppearance, measure_appearance
from regpose.methods.worms.clutter import Background
from regpose.methods.worms.crowd import Crowd
from regpose.methods.worms.detection import Found, find_worms
from regpose.methods.worms.linking import Track, link
from regpose.methods.worms.network import WormNetwork
from regpose.methods.worms.shading import CLIP, clip_around
from regpose.methods.worms.weights import SHIPPED, read_weights
from regpose.settings import Settings

_CHUNK, _BACKGROUND_FRAMES = 50, 21
_TOLERANCE = 2.5  # in the network's pixels
_SHORTEST_PX = 10
_MOST_UNEVEN = 1.35


def validate_discovery(recording: Recording, settings: Settings) -> None:
    """Raise RegposeError unless the recording is a 2D video of at least one clip's length."""
    frames, name = recording.frames, recording.name
    if frames.ndim != 2 or not (frames.ordered and frames.has_images):
        raise RegposeError(
            f"{name} is not a 2D video, which the preset worms needs. Give a video, a stack of "
            "frames or a folder of them, or choose another `preset`."
        )
    if len(frames) < CLIP:
        raise RegposeError(
            f"{name} has {len(frames)} frames, and worms are told apart by their motion over "
            f"{CLIP}. Give a longer video."
        )
    if ignored_frames(recording, settings).all():
        raise RegposeError(f"The setting `ignore_frames` leaves no frame of {name}.")
    check_one_size(recording)


def discover(recording: Recording, settings: Settings, executor: Executor) -> Discovery:
    """Measure the worms, detect their lines in every frame, and link those into tracks."""
    frames = np.flatnonzero(~ignored_frames(recording, settings)).tolist()
    sample = FramePreprocessor(recording, settings).at(
        {frames[len(frames) * n // 6] for n in (1, 3, 5)}
    )
    appearance = measure_appearance(
        [each.pixels for each in sample], settings, _network(settings).length
    )
    if appearance is None or appearance.length_px < _SHORTEST_PX:
        raise _no_worms(recording)
    chunks = [frames[first : first + _CHUNK] for first in range(0, len(frames), _CHUNK)]
    results = executor.map(
        "Finding worms", partial(_detect, recording, settings, appearance), chunks
    )
    worms = link(pair for each in zip(chunks, results, strict=True) for pair in _unpack(*each))
    found, worms = len(worms), _without_clutter(worms, recording, settings, appearance, frames)
    if not worms:
        raise _no_worms(recording)
    _question_length(recording, worms, appearance)
    crowd = Crowd.of(worms, appearance, sample[0], len(recording.frames))
    shade, tolerance = (
        "light" if appearance.sign > 0 else "dark",
        round(_TOLERANCE / appearance.zoom, 1),
    )
    chosen = {
        "Worms": f"{len(worms):,} tracks; {sum(map(len, worms)) / len(frames):.0f} a frame",
        "Looks": f"{shade}, about {appearance.length_px:.0f} px long",
        "Scale": f"{appearance.zoom:.2g} of the video's",
        "Confidence": f"of a whole line lying within {tolerance:g} px, learned in simulation",
    }
    if found > len(worms):
        chosen["Left out"] = f"{counted(found - len(worms), 'still line')}, unlike a worm"
    return Discovery(crowd, chosen, tolerance, appearance.length_px)


def _question_length(recording: Recording, worms: list[Track], appearance: WormAppearance) -> None:
    lengths = [length(np.diff(worm.lines[len(worm) // 2], axis=0)).sum() for worm in worms]
    seen = float(np.median(np.repeat(lengths, list(map(len, worms))))) / appearance.zoom
    if not 1 / _MOST_UNEVEN < seen / appearance.length_px < _MOST_UNEVEN:
        warn(
            f"{recording.name}: the worms were taken to be {appearance.length_px:.0f} px long, but "
            f"those that were found measure {seen:.0f} px. Look at the preview in the results, and "
            "give their true length as the setting `worm_length_px`."
        )


def _without_clutter(
    worms: list[Track],
    recording: Recording,
    settings: Settings,
    appearance: WormAppearance,
    frames: list[int],
) -> list[Track]:
    sampled = frames[:: -(-len(frames) // _BACKGROUND_FRAMES)]
    images = FramePreprocessor(recording, settings).read(sampled)
    background = Background([appearance.shade(image.pixels) for image in images])
    return [worm for worm in worms if not background.is_clutter(worm)]


def _network(settings: Settings) -> WormNetwork:
    return read_weights(Path(settings.worm_weights or SHIPPED)).network()


def _detect(
    recording: Recording, settings: Settings, appearance: WormAppearance, frames: list[int]
) -> dict[str, NDArray[Any]]:
    device = check_device(settings)
    clips = _clips(recording, settings, appearance, frames, device)
    found = list(find_worms(_network(settings).on(device), clips))
    return {
        "lines": np.concatenate([each.lines for each in found]),
        "confidence": np.concatenate([each.confidence for each in found]),
        "ends": np.cumsum([len(each.lines) for each in found]),
    }


def _clips(
    recording: Recording,
    settings: Settings,
    appearance: WormAppearance,
    frames: list[int],
    device: torch.device,
) -> Iterator[tuple[int, torch.Tensor]]:
    """Each frame with its clip. No image is read twice, or kept longer than it is needed."""
    clips = [clip_around(frame, len(recording.frames)) for frame in frames]
    wanted = np.unique(clips).tolist()
    images, shades = (
        zip(wanted, FramePreprocessor(recording, settings).read(wanted), strict=True),
        {},
    )
    for frame, clip in zip(frames, clips, strict=True):
        while max(clip) not in shades:
            number, image = next(images)
            shades[number] = torch.from_numpy(appearance.shade(image.pixels)).to(device)
        shades = {number: shade for number, shade in shades.items() if number >= min(clip)}
        yield frame, torch.stack([shades[number] for number in clip])


def _unpack(frames: list[int], arrays: dict[str, NDArray[Any]]) -> Iterator[tuple[int, Found]]:
    parts = (np.split(arrays[name], arrays["ends"][:-1]) for name in Found._fields)
    return zip(frames, map(Found, *parts), strict=True)


def _no_worms(recording: Recording) -> RegposeError:
    return RegposeError(
        f"No worms were found in {recording.name}. If it has some, give their length as the "
        "setting `worm_length_px`, and check `worm_shade`, `channel` and `crop`."
    )
