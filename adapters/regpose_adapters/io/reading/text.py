"""Text files, in whatever encoding and line ends they were saved."""

import codecs
import json
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from regpose import RegposeError
from regpose.errors import warn
from regpose_adapters.media import limits

Model = TypeVar("Model", bound=BaseModel)

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook or a zip archive. Save it as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save it as CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
}


def read_text(path: Path, limit: int | None = None) -> str:
    """Read a text file of at most `limit` bytes, in any common encoding."""
    try:
        limits.check_file_size(path, limit or limits.TABLE_BYTES)
        data = path.read_bytes()
    except OSError as error:
        raise RegposeError(f"{path} cannot be read: {error.strerror}. Check the path.") from error
    for start, remedy in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise RegposeError(f"{path} is not text: it is {remedy}.")
    text = _decode(data, path).lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise RegposeError(f"{path} is not a text file, or is damaged. Save it again as UTF-8.")
    return text


def read_json(path: Path) -> Any:
    """Parse a JSON file, and report the line of any fault."""
    try:
        return json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise RegposeError(
            f"{path}, line {error.lineno}: this is not valid JSON ({error.msg}). "
            "Correct it, or export the file again."
        ) from error
    except (RecursionError, ValueError) as error:
        raise RegposeError(
            f"{path} nests too deeply, or holds an endless number. Check that it is the right file."
        ) from error


def read_json_as(model: type[Model], path: Path, remedy: str) -> Model:
    """Parse a JSON file as a pydantic model. `remedy` ends the message if it does not fit."""
    try:
        return model.model_validate(read_json(path))
    except ValidationError as error:
        fault = error.errors()[0]
        place = f", `{'.'.join(map(str, fault['loc']))}`" if fault["loc"] else ""
        reason = fault["msg"] if fault["loc"] else "it is not a JSON object"
        raise RegposeError(f"{path}{place}: {reason}. {remedy}") from error


def _decode(data: bytes, path: Path) -> str:
    encoding = _wide_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or b"\0" in data:
            raise RegposeError(
                f"{path} is not a text file, or is cut short. Save it again as UTF-8."
            ) from error
        line = data.count(b"\n", 0, error.start) + 1
    warn(
        f"{path}, line {line}: the text is not UTF-8, so it was read as Western European "
        "(Windows-1252). If names look wrong, save the file as UTF-8."
    )
    return data.decode("utf-8", errors="surrogateescape").translate(_STRAY_BYTES)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows by the zero in every other byte of Latin text.
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None
