"""Names in a CSV file that a spreadsheet must not take for formulas."""

_FORMULA_STARTS = ("=", "+", "-", "@")


def escape_name(name: str) -> str:
    """The cell for a name, with an apostrophe before it where it could be misread.

    Spaces at either end are guarded too, because readers trim the cells that people type.
    """
    return f"'{name}" if _needs_guard(name) else name


def unescape_name(cell: str) -> str:
    """The name in a cell: exactly what `escape_name` was given, or else the trimmed text."""
    return cell[1:] if cell.startswith("'") and _needs_guard(cell[1:]) else cell.strip()


def _needs_guard(name: str) -> bool:
    bare = name.lstrip("'")
    return bare.startswith(_FORMULA_STARTS) or bare != bare.strip()
