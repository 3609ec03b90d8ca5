"""The edits of one project, as a history of actions that can be undone and redone."""

import json
import sqlite3
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from regpose.core.skeleton import Skeleton
from regpose.core.tracks import Source
from regpose.errors import RegposeError
from regpose_adapters.edits.database import transaction
from regpose_adapters.edits.records import (
    Action,
    AnswerEdit,
    Change,
    Names,
    Place,
    PointEdit,
    SwapEdit,
)
from regpose_adapters.edits.renaming import Renaming

_IN_FORCE = "JOIN actions ON actions.id = action AND state = 'done'"
_ACTIONS = "SELECT id, description, recording, place FROM actions"
_LAST_DONE = f"{_ACTIONS} WHERE state = 'done' ORDER BY id DESC LIMIT 1"
_FIRST_UNDONE = f"{_ACTIONS} WHERE state = 'undone' ORDER BY id LIMIT 1"


class EditStore:
    """Every call is a transaction of its own, so threads and processes may share the file."""

    def __init__(self, project_file: Path) -> None:
        self.path = project_file.with_suffix(".edits.sqlite")

    def commit(
        self,
        description: str,
        changes: Sequence[Change] = (),
        *,
        names: Names | None = None,
        at: tuple[str, Place] | None = None,
    ) -> int:
        """Store one action, and return its id once it is on the disk."""
        with transaction(self.path, write=True) as db:
            db.execute("UPDATE actions SET state = 'dropped' WHERE state = 'undone'")
            action = db.execute(
                "INSERT INTO actions (description, recording, place) VALUES (?, ?, ?)",
                (description, *(at or (None, None))),
            ).lastrowid
            assert action is not None
            if names is not None:
                db.execute("INSERT INTO names VALUES (?, ?)", (action, json.dumps(asdict(names))))
            for change in changes:
                _insert(db, action, change)
            db.execute("UPDATE revision SET number = number + 1")
        return action

    def undo(self, action: int) -> Action:
        """Undo the last action. The caller gives its id, so that no tab undoes an unseen action."""
        return self._step(_LAST_DONE, action, "undone")

    def redo(self, action: int) -> Action:
        """Redo the first undone action, which must have this id."""
        return self._step(_FIRST_UNDONE, action, "done")

    def history(self) -> tuple[Action | None, Action | None]:
        """The actions that undo and redo would take next."""
        with transaction(self.path) as db:
            return _one_action(db, _LAST_DONE), _one_action(db, _FIRST_UNDONE)

    def revision(self) -> int:
        """A number that rises with every commit, undo and redo."""
        return self._select("SELECT number FROM revision")[0][0] if self.path.exists() else 0

    def actions_in_force(self) -> set[int]:
        """Return the ids of the actions that have not been undone."""
        return {action for (action,) in self._select("SELECT id FROM actions WHERE state = 'done'")}

    def revisions(self) -> dict[str, tuple[int, int]]:
        """For each recording with edits, a value that changes whenever they do."""
        tables = " UNION ".join(
            f"SELECT action, recording FROM {table}"
            for table in ("points", "swaps", "rejections", "answers")
        )
        rows = self._select(
            f"SELECT t.recording, count(*), max(action) FROM ({tables}) t {_IN_FORCE} GROUP BY 1"
        )
        return {recording: (count, last) for recording, count, last in rows}

    def names(self) -> Names | None:
        """Return the latest stored keypoints and animals, or None if none were stored."""
        rows = self._select(f"SELECT json FROM names {_IN_FORCE} ORDER BY action DESC LIMIT 1")
        return Names(**json.loads(rows[0][0])) if rows else None

    def renaming(self) -> Renaming:
        """Return the translation from any names that were ever stored to the present ones."""
        query = "SELECT json, state FROM names JOIN actions ON id = action ORDER BY action DESC"
        rows = self._select(query) if self.path.exists() else []
        history = [(Names(**json.loads(text)), state) for text, state in rows]
        present = next((names for names, state in history if state == "done"), None)
        return Renaming(present, [names for names, _ in history])

    def own_skeleton(self, recording: str) -> Skeleton:
        """The discovered skeleton under which a recording was edited; else an empty one."""
        return Skeleton(**(self.names() or Names()).discovered.get(recording, {"keypoints": ()}))

    def points(self, recording: str) -> list[PointEdit]:
        """Return a recording's point edits, oldest first. A later edit replaces an earlier one."""
        columns = "t.place, individual, keypoint, source, visible, x, y, z"
        return [
            PointEdit(place, animal, keypoint, Source[source.upper()], bool(visible), _known(xyz))
            for place, animal, keypoint, source, visible, *xyz in self._rows(
                "points", columns, recording
            )
        ]

    def swaps(self, recording: str) -> list[SwapEdit]:
        """Return a recording's swaps, oldest first."""
        return [_swap(*row) for row in self._rows("swaps", "pairs, places, positions", recording)]

    def answers(self, recording: str) -> list[AnswerEdit]:
        """Return a recording's answers about exchanged names, oldest first."""
        rows = self._rows("answers", "first, x0, y0, last, x1, y1, same", recording)
        return [
            AnswerEdit(a, (x0, y0), b, (x1, y1), bool(same)) for a, x0, y0, b, x1, y1, same in rows
        ]

    def last_answer(self, recording: str) -> int:
        """The action of the recording's latest answer on names; 0 if there is none."""
        return max((action for (action,) in self._rows("answers", "action", recording)), default=0)

    def exchanges(self, recording: str) -> list[int]:
        """Return the actions in force that moved names between this recording's points."""
        rows = (self._rows(table, "action", recording) for table in ("swaps", "answers"))
        return sorted({action for each in rows for (action,) in each})

    def recordings_with_rejections(self) -> set[str]:
        """Return the names of the recordings that have rejected frames."""
        return {
            name for (name,) in self._select(f"SELECT t.recording FROM rejections t {_IN_FORCE}")
        }

    def rejected(self, recording: str) -> list[Place]:
        """Return the places of a recording's rejected frames."""
        return [place for (place,) in self._rows("rejections", "t.place", recording)]

    def has_touched(self, recording: str) -> bool:
        """Whether any action, even an undone one, names points of this recording."""
        query = "SELECT 1 FROM {} WHERE recording = ? LIMIT 1"
        return any(self._select(query.format(table), recording) for table in ("points", "swaps"))

    def _rows(self, table: str, columns: str, recording: str) -> list[Any]:
        query = f"SELECT {columns} FROM {table} t {_IN_FORCE} WHERE t.recording = ?"
        return self._select(f"{query} ORDER BY t.rowid", recording)

    def _select(self, query: str, *parameters: object) -> list[Any]:
        with transaction(self.path) as db:
            return db.execute(query, parameters).fetchall()

    def _step(self, query: str, expected: int, state: str) -> Action:
        with transaction(self.path, write=True) as db:
            action = _one_action(db, query)
            if action is None or action.id != expected:
                raise RegposeError("Another tab has edited since. Look at its edit, and try again.")
            db.execute("UPDATE actions SET state = ? WHERE id = ?", (state, action.id))
            db.execute("UPDATE revision SET number = number + 1")
        return action


def _one_action(db: sqlite3.Connection, query: str) -> Action | None:
    row = db.execute(query).fetchone()
    return Action(*row) if row else None


def _insert(db: sqlite3.Connection, action: int, change: Change) -> None:
    key = action, change.recording
    for place, individual, keypoint, source, visible, position in change.points:
        xyz = (*(position or ()), None, None, None)[:3]
        row = (*key, place, individual, keypoint, source.name.lower(), visible, *xyz)
        db.execute("INSERT INTO points VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", row)
    for swap in change.swaps:
        names = json.dumps(swap.pairs), json.dumps(list(swap.places))
        positions = swap.positions.astype("<f4").tobytes()
        db.execute("INSERT INTO swaps VALUES (?, ?, ?, ?, ?)", (*key, *names, positions))
    db.executemany("INSERT INTO rejections VALUES (?, ?, ?)", [(*key, p) for p in change.rejected])
    for first, before, last, after, same in change.answers:
        values = (*key, first, *before, last, *after, same)
        db.execute("INSERT INTO answers VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", values)


def _known(coordinates: Sequence[float | None]) -> tuple[float, ...] | None:
    return tuple(value for value in coordinates if value is not None) or None


def _swap(pairs_json: str, places_json: str, positions: bytes) -> SwapEdit:
    pairs = tuple((tuple(a), tuple(b)) for a, b in json.loads(pairs_json))
    places = json.loads(places_json)
    shape = len(places), len(pairs), 2, -1
    return SwapEdit(pairs, places, np.frombuffer(positions, "<f4").reshape(shape))
