"""Tells the formats apart, by name and then by content."""

from pathlib import Path

import h5py

from regpose import RegposeError
from regpose_adapters.formats.coco.read import read_coco
from regpose_adapters.formats.ctc.table import RESULT, TRUTH
from regpose_adapters.formats.dlc.pose_table import is_coords_row, table_from_h5, table_from_sheet
from regpose_adapters.formats.dlc.read_project import read_dlc_project
from regpose_adapters.formats.dlc.read_table import LABELED_DATA, dataset_of_table
from regpose_adapters.formats.nwb.read import read_nwb
from regpose_adapters.formats.sleap.read_csv import is_analysis_header, read_analysis_csv
from regpose_adapters.formats.swc.read import is_swc
from regpose_adapters.formats.tidy.read import is_tidy_header, read_tidy
from regpose_adapters.formats.zephir.read import ANNOTATIONS, read_zephir
from regpose_adapters.io.dataset import Dataset
from regpose_adapters.io.paths import absolute, check_exists
from regpose_adapters.io.reading.locator import MediaLocator
from regpose_adapters.io.reading.points import Blanks
from regpose_adapters.io.reading.rows import read_sheet
from regpose_adapters.media.base import reading
from regpose_adapters.media.hdf5 import HDF5_SUFFIXES, holds_frames
from regpose_adapters.media.hdf5_access import open_hdf5
from regpose_adapters.media.images import IMAGE_SUFFIXES
from regpose_adapters.media.opening import ZEPHIR_DATA
from regpose_adapters.media.video.frames import is_video

YAML_SUFFIXES = (".yaml", ".yml")

_IN_A_FOLDER = (
    *("config.yaml", ANNOTATIONS, "annotations.json"),
    *("CollectedData*.h5", "CollectedData*.csv", "*.slp"),
    *(TRUTH, RESULT, f"TRA/{TRUTH}"),
)
_READ = (
    "regpose reads a DeepLabCut config.yaml or table, a SLEAP file, a ZephIR folder, "
    "COCO keypoints, Cell Tracking Challenge tracks, tidy CSV and SWC."
)


def is_footage(path: Path) -> bool:
    """Whether this is a video, a stack or a folder with no labels, rather than a label file."""
    if path.is_dir():
        # A folder of frames stays one though their trace is kept in it.
        return not _labels_in(path) and (
            any(map(_is_video_or_image, path.iterdir())) or not is_swc(path)
        )
    return _is_video_or_image(path)


def _is_video_or_image(path: Path) -> bool:
    by_name = path.suffix.lower() in IMAGE_SUFFIXES or path.name == ZEPHIR_DATA
    return by_name or holds_frames(path) or is_video(path)


def label_file(path: Path) -> Path:
    """The file to read for a path that may be a project's folder; or a folder of SWC files."""
    check_exists(path := absolute(path))
    if is_swc(path) and not (path.is_dir() and _labels_in(path)):
        return path
    if is_footage(path):
        raise RegposeError(f"{path} holds no labels. {_READ} Videos and images go under `videos`.")
    if not path.is_dir():
        return path
    first, *others = _labels_in(path)
    if others:
        raise RegposeError(f"{path} holds both {first.name} and {others[0].name}. Name one.")
    return first


def read_file(path: Path, locator: MediaLocator, blanks: Blanks) -> Dataset:
    """Read a label file with the reader for its format."""
    suffix = path.suffix.lower()
    if suffix in YAML_SUFFIXES:
        return read_dlc_project(path, locator, blanks)
    if path.name in (ANNOTATIONS, "worldlines.h5", "metadata.json"):
        return read_zephir(path.parent, locator)
    if path.name in (TRUTH, RESULT):
        from regpose_adapters.formats.ctc.read import read_ctc  # imports SciPy

        return read_ctc(path, locator)
    if suffix == ".json":
        return read_coco(path, locator, blanks)
    if suffix in (".slp", ".nwb", *HDF5_SUFFIXES) or h5py.is_hdf5(path):
        return _read_hdf5(path, locator, blanks)
    return _read_text_table(path, locator, blanks)


def _labels_in(folder: Path) -> list[Path]:
    renamed = ["*config*.yaml"] if (folder / LABELED_DATA).is_dir() else []
    found = (sorted(folder.glob(pattern)) for pattern in (*_IN_A_FOLDER, *renamed))
    return next(filter(None, found), [])


def _read_hdf5(path: Path, locator: MediaLocator, blanks: Blanks) -> Dataset:
    with reading(path, "a label file"), open_hdf5(path) as file:
        names = set(file)
    if "processing" in names:
        return read_nwb(path, locator, blanks)
    if "videos_json" in names or "track_occupancy" in names:
        from regpose_adapters.formats.sleap import (
            read as sleap,  # sleap-io takes a second to import
        )

        read = sleap.read_slp if "videos_json" in names else sleap.read_sleap_analysis
        return read(path, locator, blanks)
    return dataset_of_table(table_from_h5(path), locator, blanks)


def _read_text_table(path: Path, locator: MediaLocator, blanks: Blanks) -> Dataset:
    kinds = (is_coords_row, is_tidy_header, is_analysis_header)
    sheet = read_sheet(path, lambda row: any(is_header(row) for is_header in kinds))
    if (header := sheet.find(is_analysis_header)) is not None:
        return read_analysis_csv(sheet, header, locator)
    if (coords := sheet.find(is_coords_row)) is not None:
        return dataset_of_table(table_from_sheet(sheet, coords), locator, blanks)
    if (header := sheet.find(is_tidy_header)) is not None:
        return read_tidy(sheet, header, locator, blanks)
    raise RegposeError(
        f"{path} {'has no header that regpose knows' if sheet.rows else 'is empty'}. A tidy CSV "
        "begins with `frame,keypoint,x,y`, and a DeepLabCut table with rows for scorer, bodyparts "
        "and coords."
    )
