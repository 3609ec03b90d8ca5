"""A ZephIR dataset: every frame in data.h5, and each visible point as an annotation."""

import colorsys
import json
from pathlib import Path

import numpy as np

from regpose import RegposeError, Source, Tracks
from regpose.core.frames import Image
from regpose.progress import Progress
from regpose_adapters.io.staging import staged_folder
from regpose_adapters.io.writing.clips import Clip
from regpose_adapters.io.writing.hdf5 import hdf5_file
from regpose_adapters.io.writing.job import ExportReport, Job
from regpose_adapters.io.writing.naming import check_folder_name, file_stems

VERSION = 1

_PROVENANCE = {Source.TRACKED: b"ZEIR", Source.VERIFIED: b"VRFD", Source.HUMAN: b"ANTT"}
_NAME_BYTES = 8
_GOLDEN = 0.618034  # Steps of this size round the colour wheel keep neighbours apart.


def write(job: Job) -> ExportReport:
    """Write a ZephIR folder for each recording."""
    check_folder_name(job.out)
    stems = file_stems(job.clips_with_points)
    with staged_folder(job.out, job.options.overwrite, job.sources) as folder:
        for clip, stem in stems.items():
            _write_dataset(folder / stem if len(stems) > 1 else folder, clip, job.progress)
    return ExportReport(job.out, len(stems), sum(len(clip.recording.frames) for clip in stems))


def _write_dataset(folder: Path, clip: Clip, progress: Progress) -> None:
    folder.mkdir(exist_ok=True)
    tracks = clip.tracks()
    shape, dtype = _write_frames(folder / "data.h5", clip, progress)
    names = [
        (tracks.individuals[animal], tracks.skeleton.keypoints[point])
        for animal, point in np.argwhere(tracks.owned)
    ]
    _write_annotations(folder / "annotations.h5", tracks, shape[:1:-1])
    _write_worldlines(folder / "worldlines.h5", names)
    metadata = {
        **{f"shape_{axis}": size for axis, size in zip("tczyx", shape, strict=True)},
        "dtype": dtype,
        "regpose": {
            "version": VERSION,
            "recording": clip.name,
            "worldlines": dict(enumerate(names)),
        },
    }
    (folder / "metadata.json").write_text(json.dumps(metadata, indent=2), encoding="utf-8")


def _write_frames(path: Path, clip: Clip, progress: Progress) -> tuple[tuple[int, ...], str]:
    frames = clip.recording.frames
    first = _volume(frames.original(0), frames.ndim)
    with hdf5_file(path) as file:
        shape = (len(frames), *first.shape)
        chunks = (1, 1, 1, *first.shape[2:])
        data = file.create_dataset("data", shape, first.dtype, chunks=chunks, compression=1)
        for index in range(len(frames)):
            volume = _volume(frames.original(index), frames.ndim)
            if (volume.shape, volume.dtype) != (first.shape, first.dtype):
                raise RegposeError(
                    f"{clip.name}: {frames.image_name(index) or index} differs from the first "
                    "frame in size, colour or depth. ZephIR needs frames that are all alike."
                )
            data[index] = volume
            progress(f"Writing frames of {clip.name}", index + 1, len(frames))
    return shape, first.dtype.name


def _volume(image: Image, ndim: int) -> Image:
    """Return a frame with the axes (channel, z, y, x)."""
    planes = image[None] if image.ndim == ndim else np.moveaxis(image, -1, 0)
    return planes if ndim == 3 else planes[:, None]


def _write_annotations(path: Path, tracks: Tracks, size: tuple[int, ...]) -> None:
    shown = tracks.visible & np.isfinite(tracks.positions).all(-1)
    rows, lines = at = np.nonzero(shown[:, tracks.owned])
    points = np.zeros((len(rows), 3))
    points[:, : tracks.ndim] = tracks.positions[:, tracks.owned][at]
    tags = np.array([_PROVENANCE.get(source, b"") for source in Source], "S4")
    numbers = np.arange(1, len(rows) + 1, dtype=np.uint32)
    with hdf5_file(path) as file:
        file.update(id=numbers, parent_id=np.zeros_like(numbers))
        file["t_idx"] = tracks.frames[rows].astype(np.uint32)
        file["worldline_id"] = lines.astype(np.uint32)
        file["provenance"] = tags[tracks.source[:, tracks.owned][at]]
        file.update(zip("xyz", ((points + 0.5) / size).astype(np.float32).T, strict=True))


def _write_worldlines(path: Path, names: list[tuple[str, str]]) -> None:
    short = [name.encode()[:_NAME_BYTES].decode(errors="ignore").encode() for _, name in names]
    hues = (colorsys.hsv_to_rgb(n * _GOLDEN % 1, 0.7, 1) for n in range(len(names)))
    colours = ["#" + bytes(round(255 * part) for part in rgb).hex() for rgb in hues]
    with hdf5_file(path) as file:
        file["id"] = np.arange(len(names), dtype=np.uint32)
        file["name"] = np.array(short, f"S{_NAME_BYTES}")
        file["color"] = np.array(colours, "S7")
