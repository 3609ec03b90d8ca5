"""Turning each downloaded video's labels into a labels.csv that regpose reads."""

from collections.abc import Iterator
from pathlib import Path

import av
import numpy as np
import pandas as pd
import sleap_io
from scipy.optimize import linear_sum_assignment

Row = tuple[int, str, str, float, float]  # frame, individual, keypoint, x, y


def horse(folder: Path) -> Iterator[Row]:
    """The table has one row for each frame of the video, in order."""
    yield from _table_rows(pd.read_hdf(folder / "labels.h5").reset_index(drop=True), "horse")


def reaching(folder: Path) -> Iterator[Row]:
    """The video is halved in size, and so are its labels."""
    with av.open(folder / "original") as source, av.open(folder / "reaching.avi", "w") as out:
        video = source.streams.video[0]
        stream = out.add_stream("mpeg4", video.average_rate, {"qmin": "2", "qmax": "2"})
        stream.width, stream.height = (2 * round(x / 4) for x in (video.width, video.height))
        for frame in source.decode(video):
            out.mux(stream.encode(av.VideoFrame.from_image(frame.to_image().reduce(2))))
        out.mux(stream.encode())
    (folder / "original").unlink()
    table = pd.read_csv(folder / "CollectedData.csv", header=[0, 1, 2])
    images = table.xs("coords", axis=1, level=2).iloc[:, 0]
    frames = images.str.extract(r"img(\d+)", expand=False).astype(int)
    table = table.select_dtypes("number").set_axis(frames)
    yield from _table_rows((table + 0.5) / 2 - 0.5, "mouse")


def fly_pair(folder: Path) -> Iterator[Row]:
    """The labels have no names, so each gets that of the nearest predicted track."""
    predicted = {each.frame_idx: each for each in _sleap_frames(folder / "predictions.slp")}
    for frame in _sleap_frames(folder / "labels.slp"):
        labelled, tracked = frame.user_instances, predicted[frame.frame_idx].instances
        gaps = [[np.nanmean(np.abs(a.numpy() - b.numpy())) for b in tracked] for a in labelled]
        for row, column in zip(*linear_sum_assignment(gaps), strict=True):
            yield from _instance_rows(frame.frame_idx, tracked[column].track.name, labelled[row])


def homecage_pair(folder: Path) -> Iterator[Row]:
    for frame in _sleap_frames(folder / "labels.slp"):
        for instance in frame.user_instances:
            yield from _instance_rows(frame.frame_idx, instance.track.name, instance)


def mabe_triplet(folder: Path) -> Iterator[Row]:
    """A point that the source's network did not find is at (0, 0)."""
    table = pd.read_hdf(folder / "labels.h5").reset_index(drop=True).replace(0, np.nan)
    for name in table.columns.unique("individuals"):
        yield from _table_rows(table.xs(name, axis=1, level="individuals"), name)


CONVERTERS = {
    "horse": (horse, "horse.mp4"),
    "reaching": (reaching, "reaching.avi"),
    "fly-pair": (fly_pair, "flies.mp4"),
    "homecage-pair": (homecage_pair, "mice.mp4"),
    "mabe-triplet": (mabe_triplet, "mice.mp4"),
}


def write_labels(name: str, folder: Path) -> None:
    convert, video = CONVERTERS[name]
    table = pd.DataFrame(convert(folder), columns=["frame", "individual", "keypoint", "x", "y"])
    table.insert(0, "video", video)
    table = table.sort_values(["frame", "individual"], kind="stable")
    table.to_csv(folder / "labels.csv", index=False, float_format="%.2f")


def _table_rows(table: pd.DataFrame, individual: str) -> Iterator[Row]:
    table = table.droplevel(0, axis=1)
    for frame, row in table.iterrows():
        for keypoint in table.columns.unique(0):
            yield frame, individual, keypoint, row[keypoint, "x"], row[keypoint, "y"]


def _sleap_frames(path: Path) -> list[sleap_io.LabeledFrame]:
    return [each for each in sleap_io.load_slp(str(path), open_videos=False) if each.instances]


def _instance_rows(frame: int, individual: str, instance: sleap_io.Instance) -> Iterator[Row]:
    for keypoint, (x, y) in zip(instance.skeleton.node_names, instance.numpy(), strict=True):
        yield frame, individual, keypoint, x, y
