"""DeepLabCut's tables: a row for each image or frame, and a column for each coordinate."""

import pickle
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from regpose import RegposeError, Skeleton, Tracks
from regpose.core.skeleton import SCENE
from regpose_adapters.io.spreadsheet import escape_name
from regpose_adapters.io.staging import safe_name
from regpose_adapters.io.writing.job import Job
from regpose_adapters.io.writing.naming import animal_names

LABELED_DATA = "labeled-data"

_KEY = "df_with_missing"
_FAINTEST = 1e-4  # Keeps a visible point apart from a hidden one, whose likelihood is 0.
_WIDEST_HEADER_BYTES = 60_000  # pandas' table format keeps the columns in one HDF5 attribute.


@dataclass(frozen=True)
class Columns:
    """How tracks are laid out in a table."""

    scorer: str
    skeleton: Skeleton
    individuals: tuple[str, ...]
    multi_animal: bool

    @classmethod
    def of(cls, job: Job, scorer: str, individuals: tuple[str, ...]) -> Self:
        """Return the layout for a job, which is multi-animal wherever DeepLabCut needs that."""
        if scorer != safe_name(scorer):
            raise RegposeError(
                f"The scorer '{scorer}' cannot be part of a file name. Give another with --scorer."
            )
        named_in_dlc = any(individuals) and (job.origin.format or "").startswith("dlc")
        multi_animal = len(individuals) > 1 or bool(job.skeleton.unique) or named_in_dlc
        if job.skeleton.unique:  # DeepLabCut counts on the scene's points coming last.
            individuals = (*(name for name in individuals if name != SCENE), SCENE)
        return cls(scorer, job.skeleton, individuals, multi_animal)

    @property
    def names(self) -> tuple[str, ...]:
        """The individuals as DeepLabCut sees them."""
        return animal_names(self.individuals) if self.multi_animal else self.individuals

    def table(self, tracks: Tracks, index: pd.Index, *, likelihood: bool = False) -> pd.DataFrame:
        """Return tracks as a DeepLabCut table with these row labels."""
        tracks = tracks.with_names(self.skeleton, self.individuals)
        values, coords = tracks.positions, ["x", "y"]
        if likelihood:
            chance = np.where(tracks.visible, tracks.confidence.clip(_FAINTEST), 0)
            chance = chance.astype(np.float64).round(6)
            values, coords = (
                np.concatenate([values, chance[..., None]], -1),
                [*coords, "likelihood"],
            )
        names = self.names
        columns = self.header(
            (self.scorer, names[animal], self.skeleton.keypoints[point], coord)
            for animal, point in np.argwhere(tracks.owned)
            for coord in coords
        )
        return pd.DataFrame(values[:, tracks.owned].reshape(-1, len(columns)), index, columns)

    def table_path(self, folder: str) -> Path:
        """Where a folder's hand labels are, from the project's own folder."""
        return Path(LABELED_DATA, folder, f"CollectedData_{self.scorer}.h5")

    def header(self, columns: Iterable[tuple[str, str, str, str]]) -> pd.Index:
        """Return pandas' column index for (scorer, individual, body part, coordinate) tuples."""
        levels = ["scorer", "individuals", "bodyparts", "coords"]
        header = pd.MultiIndex.from_tuples(list(columns), names=levels)
        return header if self.multi_animal else header.droplevel("individuals")


def image_rows(folder: str, names: Sequence[str]) -> pd.MultiIndex:
    """Return the row index for these images of one folder in labeled-data."""
    return pd.MultiIndex.from_arrays([[LABELED_DATA] * len(names), [folder] * len(names), names])


def write_hand_labels(table: pd.DataFrame, h5: Path) -> None:
    """Write a label table at `h5`, and its CSV copy beside it."""
    write_h5(table, h5)
    write_csv(table, h5.with_suffix(".csv"))


def write_machine_labels(table: pd.DataFrame, folder: Path, iteration: int) -> None:
    """Write a machine-label table into `folder`, as HDF5 and as CSV."""
    write_h5(table, machine_labels_path(folder, iteration))
    write_csv(table, folder / "machinelabels.csv")


def machine_labels_path(folder: Path, iteration: int) -> Path:
    """Return the path of a folder's machine labels for one DeepLabCut iteration."""
    return folder / f"machinelabels-iter{iteration}.h5"


def write_h5(table: pd.DataFrame, path: Path, *, appendable: bool = False) -> None:
    """Write pandas' fixed format, or its table format if `appendable` and the header fits."""
    fits = appendable and len(pickle.dumps(list(table.columns), 0)) < _WIDEST_HEADER_BYTES
    # Built in memory: on a full disk, PyTables leaves half a file and reports nothing.
    with pd.HDFStore(path, "w", driver="H5FD_CORE", driver_core_backing_store=0) as store:
        store.put(_KEY, table, format="table" if fits else "fixed", index=False)
        store.flush()
        path.write_bytes(store.root._v_file.get_file_image())


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table as CSV, with names escaped so that no spreadsheet runs them."""

    def escaped(label: object) -> object:
        return escape_name(label) if isinstance(label, str) else label

    table.rename(index=escaped, columns=escaped).to_csv(path, encoding="utf-8")
