"""Fuzz a reader with atheris (`pip install atheris`). Anything but a RegposeError is a finding.

python tests/fuzz_readers.py table|project|config -max_total_time=180
"""

import contextlib
import os
import random
import re
import sys
import tempfile
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["regpose", "regpose_adapters"]):
    import regpose_adapters.formats.detection  # noqa: F401
    from regpose import RegposeError
    from regpose_adapters.project.project import open_project

from samples import dlc_project, sample_image, write_image, write_video, write_yaml

TABLES = [
    "scorer,A,A,A,A\nbodyparts,n,n,t,t\ncoords,x,y,x,y\nlabeled-data/day1/img1.png,1,2,,\n",
    "scorer;;;A;A;A\nindividuals;;;m;m;single\nbodyparts;;;n;n;n\ncoords;;;x;y;likelihood\n"
    "labeled-data;day1;img1.png;1,5;2;1\n",
    "scorer,DLC_a,DLC_a,DLC_a\nbodyparts,n,n,n\ncoords,x,y,likelihood\n0,1,2,0.5\n1,,,\n",
    "video,frame,image,individual,keypoint,x,y,z,confidence,visible,source\n"
    "a,0,,m,n,1,2,,1,True,human\n,1,labeled-data/day1/img1.png,single,'=t,,,,0.5,False,tracked\n",
]
PROJECT = """\
version: 1
labels: config.yaml
videos: [a.mp4, "labeled-data/*/*.png"]
search_paths: [labeled-data]
preset: behaviour
output: results
settings:
  crop: {a: &box [0, 9, 0, 9], day1: *box}
  ignore_frames: [1, 2-4]
  mask: mask.png
  phases: [{steps: 2}]
  backbone: w.safetensors
"""
CONFIG = """\
scorer: Ana
multianimalproject: true
video_sets:
  D:\\x\\a.mp4: {crop: "0, 96, 0, 64"}
individuals: [m, f]
multianimalbodyparts: [nose, tail]
uniquebodyparts: [cup]
bodyparts: MULTI!
skeleton: [[nose, tail]]
"""
# Words that random bytes would rarely hit upon.
WORDS = "x y z likelihood coords scorer individuals bodyparts frame image keypoint single nan 1e999"
WORDS += " -1 1,234 1.000 tracked False labels videos settings mask crop fps null [] {} *a &a <<: ~"
TARGETS = {
    "table": ("labels.csv", TABLES),
    "project": ("project.yaml", [PROJECT]),
    "config": ("config.yaml", [CONFIG]),
}


def mutate(data, most, seed):
    """Mostly by whole cells and lines, which gets past the header far more often than bytes do."""
    chance = random.Random(seed)
    if chance.random() < 0.3:
        return atheris.Mutate(data, most)
    chunks = re.split(chance.choice([rb"(?<=\n)", *[rb"([^\w./-])"] * 3]), data)
    choices = [b"", b"", *chunks, *(word.encode() for word in WORDS.split())]
    for _ in range(chance.randint(1, 3)):
        chunks[chance.randrange(len(chunks))] = chance.choice(choices)
    return b"".join(chunks)[:most]


def main(target, options):
    name, seeds = TARGETS[target]
    scratch = Path(tempfile.mkdtemp(prefix="regpose-fuzz-"))
    root, corpus = scratch / "project", scratch / "corpus"
    dlc_project(root, {"img1.png": (sample_image(1), [1, 2, 3, 4])})
    write_video(root / "a.mp4", 3)
    write_image(root / "mask.png", sample_image(0))
    labels = "config.yaml" if target == "project" else name
    write_yaml(root / "project.yaml", labels=labels)
    corpus.mkdir()
    for number, seed in enumerate(seeds):
        (corpus / str(number)).write_text(seed)

    def read(data):
        (root / name).write_bytes(data)
        with contextlib.suppress(RegposeError):
            project = open_project(root)
            paths = [*project.videos, project.labels_path or root, *project.search_paths]
            # A mutated path must not send the search through the rest of the disk.
            places = (root / os.path.expanduser(str(p).replace("\\", "/")) for p in paths)  # noqa: PTH111
            if all(place.resolve().is_relative_to(root) for place in places):
                project.load()

    warnings.simplefilter("ignore")
    os.chdir(scratch)
    atheris.Setup(
        [sys.argv[0], str(corpus), "-timeout=10", "-max_len=1000", *options],
        read,
        custom_mutator=mutate,
    )
    atheris.Fuzz()


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])
