"""Whole runs from a saved model, beside decoding alone and DeepLabCut's inference, on one video.

DeepLabCut's network is its ResNet-50 with untrained weights, which take as long as trained ones. It
is timed warm, in its own inference loop, so its figure leaves out the start-up that regpose's has.
"""

import argparse
import json
import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from pathlib import Path

import av
import commands
from reporting import print_table

DLC_FRAMES = 12


def regpose(model: Path, video: Path) -> tuple[float, float]:
    """Return the command's seconds, and the peak memory of its largest process in GB."""
    with tempfile.TemporaryDirectory() as folder:
        keys = {"videos": [str(video.resolve())], "settings": {"model": str(model.resolve())}}
        Path(folder, "project.yaml").write_text(json.dumps(keys))
        # Linux counts a parent's memory in its child's peak, so a small process starts the command.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as launcher:
            cost = launcher.submit(commands.regpose, Path(folder), "propagate", folder).result()
        return cost["seconds"], cost["peak_mb"] / 2**10


def decoding(video: Path) -> tuple[int, float]:
    began = time.perf_counter()
    with av.open(video) as file:
        file.streams.video[0].thread_type = "AUTO"
        count = sum(1 for _ in file.decode(video=0))
    return count, time.perf_counter() - began


def deeplabcut_fps(video: Path, keypoints: int) -> float:
    import torch
    from deeplabcut.pose_estimation_pytorch.apis.utils import get_pose_inference_runner
    from deeplabcut.pose_estimation_pytorch.config import make_pytorch_pose_config
    from deeplabcut.pose_estimation_pytorch.models import PoseModel

    with av.open(video) as file, tempfile.TemporaryDirectory() as folder:
        frames = [f.to_ndarray(format="rgb24") for f in islice(file.decode(video=0), DLC_FRAMES)]
        project = {"project_path": folder, "bodyparts": [f"point{n}" for n in range(keypoints)]}
        settings = make_pytorch_pose_config(project, Path(folder, "pose.yaml"), "resnet_50")
        snapshot = Path(folder, "snapshot.pt")
        torch.save({"model": PoseModel.build(settings["model"]).state_dict()}, snapshot)
        runner = get_pose_inference_runner(settings, snapshot, device="cpu")
        runner.inference(frames[:1])
        began = time.perf_counter()
        runner.inference(frames)
        return len(frames) / (time.perf_counter() - began)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, help="a file from `regpose fit`")
    parser.add_argument("video", type=Path)
    parser.add_argument("--dlc", type=int, metavar="KEYPOINTS", help="time DeepLabCut too")
    given = parser.parse_args()
    (count, decoded), (seconds, memory) = decoding(given.video), regpose(given.model, given.video)
    row = {"Frames": count, "regpose, frames/s": round(count / seconds), "Peak GB": memory}
    row["Decoding alone"] = round(count / decoded)
    if given.dlc:
        row["DeepLabCut"] = deeplabcut_fps(given.video, given.dlc)
    print_table([row])


if __name__ == "__main__":
    main()
