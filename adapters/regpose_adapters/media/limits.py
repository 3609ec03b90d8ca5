"""The largest input that regpose reads. Each limit lies well above real use."""

from pathlib import Path

from regpose import RegposeError

YAML_BYTES = 2 * 2**20
YAML_DEPTH = 32
YAML_VALUES = 200_000  # with aliases expanded
TABLE_BYTES = 2**30  # a CSV or JSON file
ARRAY_BYTES = 4 * 2**30  # one array of an HDF5 label file, or one volume, once unpacked
KEYPOINTS = 100_000
INDIVIDUALS = 10_000
POINTS = 100_000_000  # frames × individuals × keypoints of one recording
FRAME_NUMBER = 10**9
FRAME_PIXELS = 2**27  # about 11,500 × 11,500


def check_limit(amount: int, limit: int, what: str, where: object) -> None:
    """Raise an error that names `where` if the amount of `what` exceeds the limit."""
    if amount > limit:
        raise RegposeError(
            f"{where}: {amount:,} {what} is more than the {limit:,} that regpose reads. "
            "Check that this is the right file, or split it."
        )


def check_file_size(path: Path, limit: int) -> None:
    """Raise an error if a file has more than `limit` bytes."""
    check_limit(path.stat().st_size, limit, "bytes", path)


def check_frame_size(width: int, height: int, where: object) -> None:
    """Raise an error if a frame has too many pixels."""
    check_limit(width * height, FRAME_PIXELS, "pixels in a frame", where)
