"""The same videos tracked in one process, on one Dask worker, and on two.

The model is fitted first. Times are of whole commands, the start of the workers included.
Prints one line of JSON for each way, which also says whether its tracks equal the first's.
"""

import argparse
import json
import shutil
import tempfile
from pathlib import Path

from commands import fit_project, regpose, set_videos, write_repeated

WAYS = {"in-process": [], "one worker": ["--workers", "1"], "two workers": ["--workers", "2"]}
VIDEOS = ["day1.mp4", "day2.mp4"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("openfield", type=Path, help="the public open-field project's folder")
    parser.add_argument("--frames", type=int, default=6000, help="the length of each of two videos")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        fit_project(args.openfield, folder)
        write_repeated(args.openfield, folder / VIDEOS[0], args.frames)
        shutil.copyfile(folder / VIDEOS[0], folder / VIDEOS[1])
        set_videos(folder, VIDEOS)
        tables = []
        for way, options in WAYS.items():
            for tracks in folder.glob("results/tracks/day*"):
                tracks.unlink()
            cost = regpose(folder, "propagate", "project.yaml", *options)
            regpose(folder, "export", "project.yaml", "--to", "csv", "tracks.csv", "--overwrite")
            tables.append((folder / "tracks.csv").read_bytes())
            fps = round(len(VIDEOS) * args.frames / cost["seconds"], 1)
            same = tables[-1] == tables[0]
            print(json.dumps({"way": way, "fps": fps, "same_tracks": same} | cost), flush=True)


if __name__ == "__main__":
    main()
