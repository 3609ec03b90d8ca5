"""Small videos, images and label files, as other tools and people make them."""

from fractions import Fraction

import av
import cv2
import numpy as np
import pandas as pd
import yaml

WIDTH, HEIGHT = 96, 64
NAN = np.nan

_FLOOR = cv2.GaussianBlur(np.random.default_rng(0).uniform(0, 1, (HEIGHT, WIDTH)), (0, 0), 2)
_FLOOR = np.interp(_FLOOR, (_FLOOR.min(), _FLOOR.max()), (20, 150))


def sample_image(number):
    """A textured floor with a bright square, which is somewhere else in every frame."""
    image = np.repeat(_FLOOR[..., None], 3, -1) * [1, 0.9, 0.8]
    x, y = 22 + number * 7 % 43, 14 + number * 5 % 27
    image[y : y + 8, x : x + 8] = 250
    return image.astype(np.uint8)


def write_video(
    path, count=30, codec="libx264", options=None, pixels="yuv420p", times=None, turn=0, mux=None
):
    """`times` are in thirtieths of a second, and `turn` is a rotation tag in degrees."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with av.open(path, "w", options=mux or {}) as file:
        stream = file.add_stream(codec, 30, {"g": "12"} | (options or {}))
        stream.width, stream.height, stream.pix_fmt = WIDTH, HEIGHT, pixels
        stream.codec_context.thread_count = 1
        if turn:
            stream.set_display_rotation(turn)
        for number in range(count):
            frame = av.VideoFrame.from_ndarray(sample_image(number), "rgb24")
            frame.pts, frame.time_base = number if times is None else times[number], Fraction(1, 30)
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    return path


def decoded(path):
    """Every frame, from a decoder that never seeks."""
    frames = []
    with av.open(path) as file:
        for packet in file.demux(video=0):
            try:
                frames += [frame.to_ndarray(format="rgb24") for frame in packet.decode()]
            except av.InvalidDataError:
                continue
    return frames


def write_image(path, image):
    path.parent.mkdir(parents=True, exist_ok=True)
    cv2.imencode(path.suffix, image[..., ::-1] if image.ndim == 3 else image)[1].tofile(path)
    return path


def write_stills(folder, names):
    for number, name in enumerate(names):
        write_image(folder / name, sample_image(number))


def write_yaml(path, **keys):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(yaml.safe_dump(keys, sort_keys=False))
    return path


def dlc_table(rows, parts=("nose", "tail"), scorer="Ana", individuals=(), coords="xy", split=True):
    """`rows` maps an image's path, or a frame's number, to its numbers."""
    levels = {"scorer": [scorer], "individuals": individuals, "bodyparts": parts, "coords": coords}
    levels = {name: list(values) for name, values in levels.items() if values}
    columns = pd.MultiIndex.from_product(levels.values(), names=levels)
    index = list(rows)
    if split and isinstance(index[0], str):
        index = pd.MultiIndex.from_tuples([tuple(image.split("/")) for image in index])
    return pd.DataFrame(np.array(list(rows.values()), float), index, columns)


def save_table(table, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".h5":
        table.to_hdf(path, key="df_with_missing", mode="w")
    else:
        table.to_csv(path)
    return path


def dlc_project(root, images, folder="day1", video=None, crop="0, 96, 0, 64", **config):
    """`images` maps a file name to (its pixels or None, its numbers or None)."""
    place = root / "labeled-data" / folder
    for name, (pixels, _) in images.items():
        if pixels is not None:
            write_image(place / name, pixels)
    rows = {f"labeled-data/{folder}/{name}": row for name, (_, row) in images.items() if row}
    for suffix in (".csv", ".h5"):
        save_table(dlc_table(rows), place / f"CollectedData_Ana{suffix}")
    keys = {"scorer": "Ana", "bodyparts": ["nose", "tail"], "project_path": r"D:\old"}
    keys["video_sets"] = {video: {"crop": crop}} if video else {}
    return write_yaml(root / "config.yaml", **keys | config)


def points_of(dataset, name=None):
    """A recording's labels by image name or frame, as flat lists with None for no position."""
    recording = dataset.recording(name) if name else dataset.recordings[0]
    labels, frames = recording.labels, recording.frames
    keys = [(frames.image_name(t) or "").rpartition("/")[2] or t for t in labels.frames.tolist()]
    return {
        key: [None if np.isnan(value) else round(value, 4) for value in row.ravel().tolist()]
        for key, row in zip(keys, labels.positions, strict=True)
    }
