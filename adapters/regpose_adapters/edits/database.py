"""Opening the SQLite file: its schema, its version, and transactions that reach the disk."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from regpose.errors import RegposeError

VERSION = 2
_APPLICATION_ID = int.from_bytes(b"RGPS")
_BUSY_SECONDS = 20

# Version 2 added this table.
_ANSWERS = """TABLE answers (
    action INTEGER NOT NULL REFERENCES actions, recording TEXT NOT NULL,
    first NOT NULL, x0 REAL NOT NULL, y0 REAL NOT NULL,
    last NOT NULL, x1 REAL NOT NULL, y1 REAL NOT NULL, same INTEGER NOT NULL)"""

# Rows are only ever added. Undo changes an action's state, so even an undone label stays on file.
# `place` has no type, so that SQLite keeps frame 7 apart from an image that is called "7".
_SCHEMA = (
    "CREATE TABLE revision (number INTEGER NOT NULL)",
    "INSERT INTO revision VALUES (0)",
    """CREATE TABLE actions (
        id INTEGER PRIMARY KEY, description TEXT NOT NULL, recording TEXT, place,
        state TEXT NOT NULL DEFAULT 'done' CHECK (state IN ('done', 'undone', 'dropped')),
        time TEXT NOT NULL DEFAULT CURRENT_TIMESTAMP)""",
    "CREATE TABLE names (action INTEGER NOT NULL REFERENCES actions, json TEXT NOT NULL)",
    """CREATE TABLE points (
        action INTEGER NOT NULL REFERENCES actions, recording TEXT NOT NULL, place NOT NULL,
        individual TEXT NOT NULL, keypoint TEXT NOT NULL,
        source TEXT NOT NULL CHECK (source IN ('human', 'verified', 'unknown')),
        visible INTEGER NOT NULL, x REAL, y REAL, z REAL)""",
    "CREATE INDEX points_by_recording ON points (recording)",
    """CREATE TABLE swaps (
        action INTEGER NOT NULL REFERENCES actions, recording TEXT NOT NULL,
        pairs TEXT NOT NULL, places TEXT NOT NULL, positions BLOB NOT NULL)""",
    """CREATE TABLE rejections (
        action INTEGER NOT NULL REFERENCES actions, recording TEXT NOT NULL, place NOT NULL)""",
    f"CREATE {_ANSWERS}",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {VERSION}",
)


@contextmanager
def transaction(path: Path, *, write: bool = False) -> Iterator[sqlite3.Connection]:
    """One transaction, committed when the block ends. Only writing creates the file.

    The journal is SQLite's default, because write-ahead logging fails on network drives.
    """
    try:
        with closing(_connect(path, write)) as connection:
            yield connection
            connection.commit()
    except sqlite3.OperationalError as error:
        raise RegposeError(
            f"{path} cannot be {'written' if write else 'read'}: {error}. Check that the disk has "
            "room, that you may write in that folder, and that no other program holds the file."
        ) from error
    except sqlite3.DatabaseError as error:
        raise RegposeError(
            f"{path} should hold the edits from `regpose review`, but is damaged: {error}. "
            "Restore it from a backup, or move it away to go on without those edits."
        ) from error


def _connect(path: Path, write: bool) -> sqlite3.Connection:
    target = path if write or path.exists() else ":memory:"
    connection = sqlite3.connect(target, timeout=_BUSY_SECONDS, isolation_level=None)
    try:
        connection.execute("PRAGMA trusted_schema = OFF")
        connection.execute("PRAGMA temp_store = MEMORY")
        connection.execute("PRAGMA synchronous = EXTRA")
        connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
        if connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            if _checked_version(path, connection) == 1:
                _upgrade(connection, write)
            return connection
        if not write:  # nothing is stored yet, which reads as empty tables
            connection.close()
            connection = sqlite3.connect(":memory:", isolation_level=None)
        for statement in _SCHEMA:
            connection.execute(statement)
        return connection
    except BaseException:
        connection.close()
        raise


def _upgrade(connection: sqlite3.Connection, write: bool) -> None:
    """Bring version 1 up to date. Reading leaves the file as it is, since it may be read-only."""
    if write:
        connection.execute(f"CREATE {_ANSWERS}")
        connection.execute(f"PRAGMA user_version = {VERSION}")
    else:
        connection.execute(f"CREATE TEMP {_ANSWERS}")


def _checked_version(path: Path, connection: sqlite3.Connection) -> int:
    if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise RegposeError(f"{path} is another program's database. Move it away, or rename it.")
    if (found := connection.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
        raise RegposeError(
            f"{path} was written by a newer regpose (format {found}; this one reads up to "
            f"{VERSION}). Upgrade regpose."
        )
    return found
