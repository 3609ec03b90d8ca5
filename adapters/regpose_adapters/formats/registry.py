"""The formats that regpose writes, and the options of each. Cheap to import."""

from dataclasses import dataclass, fields

from regpose.errors import RegposeError, did_you_mean
from regpose_adapters.io.writing.options import Options, flag_of

TO_CHECK = 20
"""How many doubtful frames of each recording get an image, by default."""

_TRAINING = ("add_tracked", "min_confidence")
_TIDYING = ("smooth", "fill_gaps")


@dataclass(frozen=True)
class Format:
    """An export format: its writer, the options that it takes, and the data that it suits."""

    summary: str
    example: str  # A fitting name for the output.
    writer: str  # The module of this package with its `write(job)`, and perhaps `merge(job)`.
    options: tuple[str, ...] = ()
    needs_tracks: bool = True  # A training set can be made from labels alone.
    volumes: bool = False
    target: str | None = None  # What a method must track for it to be of use, if that matters.
    holds_provenance: bool = False  # If not, that goes in a file beside it.


FORMATS = {
    "csv": Format(
        "one row for each point",
        "tracks.csv",
        "tidy.write",
        (*_TIDYING, "seconds", "centimetres"),
        volumes=True,
    ),
    "dlc": Format(
        "a DeepLabCut project to train",
        "training",
        "dlc.write_project",
        (*_TRAINING, "scorer", "merge"),
        needs_tracks=False,
    ),
    "dlc-refine": Format(
        "doubtful frames to correct in napari-deeplabcut",
        "refine",
        "dlc.write_refine",
        ("to_check", "scorer", "merge"),
    ),
    "dlc-analysis": Format(
        "tracks as DeepLabCut's analysis writes them",
        "analysis",
        "dlc.write_analysis",
        (*_TIDYING, "scorer", "plain_names"),
    ),
    "sleap": Format(
        "labels and predictions; a .pkg.slp holds its frames too",
        "tracks.slp",
        "sleap.write_labels",
        (*_TRAINING, "to_check"),
        holds_provenance=True,
        needs_tracks=False,
    ),
    "sleap-analysis": Format(
        "tracks as SLEAP's analysis HDF5",
        "sleap-analysis",
        "sleap.write_analysis",
        (*_TIDYING, "plain_names"),
        holds_provenance=True,
    ),
    "nwb": Format(
        "tracks as NWB: a file for each animal, or one .nwb",
        "nwb",
        "nwb.write",
        _TIDYING,
        holds_provenance=True,
    ),
    "coco": Format(
        "a COCO keypoint set with its images",
        "coco",
        "coco.write",
        _TRAINING,
        needs_tracks=False,
        holds_provenance=True,
    ),
    "zephir": Format(
        "a ZephIR dataset with its frames",
        "zephir",
        "zephir.write",
        needs_tracks=False,
        volumes=True,
    ),
    "swc": Format(
        "a traced tree on each frame", "trees", "swc.write", _TIDYING, volumes=True, target="tree"
    ),
    "lineage": Format(
        "which cell divided into which", "lineage.csv", "lineage", volumes=True, target="cells"
    ),
    "ctc": Format(
        "markers and lineage for the Cell Tracking Challenge's scorers",
        "ctc",
        "ctc.write",
        volumes=True,
        target="cells",
    ),
    "motility": Format(
        "each worm's length, speed and beat",
        "motility.csv",
        "motility",
        _TIDYING,
        target="centre lines",
    ),
}


def find_format(name: str, options: Options) -> Format:
    """Return the format with this name, after checking that it takes these options."""
    if name not in FORMATS:
        raise RegposeError(f"There is no format '{name}'. {did_you_mean(name, FORMATS)}")
    for option in fields(options):
        given = getattr(options, option.name) != option.default
        if given and option.name not in ("overwrite", *FORMATS[name].options):
            takers = ", ".join(key for key, its in FORMATS.items() if option.name in its.options)
            raise RegposeError(f"{flag_of(option.name)} is for {takers}. Leave it out for {name}.")
    return FORMATS[name]
