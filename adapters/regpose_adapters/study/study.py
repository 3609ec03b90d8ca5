"""The key `study` of project.yaml: which recordings belong to it, and what is known of each."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

from regpose import Recording
from regpose.core.geometry import Floats
from regpose.errors import RegposeError, did_you_mean, warn
from regpose_adapters.io.paths import fold_name, parts_of, path_from
from regpose_adapters.io.yaml_file import YamlFile, read_yaml
from regpose_adapters.project.project import Project
from regpose_adapters.study.sheet import (
    TIME_COLUMNS,
    StudyRow,
    column_names,
    read_study_sheet,
    study_row,
)
from regpose_adapters.study.timestamps import Timing, timing_of
from regpose_adapters.study.values import mapping_at

_KEYS = ("sheet", "worksheet", "recordings", *TIME_COLUMNS)
_YES, _NO = ("yes", "y", "true", "1", "x"), ("no", "n", "false", "0", "-", "")


@dataclass(frozen=True, eq=False)
class Study:
    """A project's `study`, matched to its videos. Nothing is read until it is asked for."""

    file: YamlFile
    recordings: Sequence[Recording]
    fps: float | None = None  # the setting
    known_times: Mapping[str, Timing] = field(default_factory=dict)  # of tracks that bring theirs

    @classmethod
    def of(cls, project: Project, recordings: Sequence[Recording]) -> "Study":
        """Return the study that a project's file describes, which may be empty."""
        file = read_yaml(project.path) if project.path.is_file() else YamlFile(project.path)
        return cls(file, recordings, project.settings.fps)

    def without_stills(self, recordings: Sequence[Recording]) -> Sequence[Recording]:
        """Return the videos alone, if the project describes a study and has any."""
        is_described = any(key in self.file.values for key in ("study", "space", "measures"))
        videos = [each for each in recordings if each.frames.ordered]
        return videos if is_described and videos else recordings

    @property
    def sheet(self) -> Path | None:
        """The spreadsheet, if there is one."""
        written = self._text("sheet")
        return path_from(self.file.path.parent, written) if written else None

    def timing(self, recording: Recording) -> Timing | None:
        """Return a recording's frame times; None for stills, and if no rate is known."""
        rows = [row for row, name in self._matched if name == recording.name]
        named = next((row.cells["timestamps"] for row in rows if "timestamps" in row.cells), None)
        places = []
        if named:
            files = (self.file.path, self.sheet, *getattr(recording.frames, "files", ())[:1])
            places = [path_from(file.parent, named) for file in files if file]
        file = next((place for place in places if place.exists()), places[0] if places else None)
        if file is None and recording.name in self.known_times:
            return self.known_times[recording.name]
        return timing_of(recording.frames, self.fps, file)

    def best_times(self, recording: Recording) -> Floats | None:
        """Return the times of `timing`, or with a warning the video's own if those fail."""
        try:
            return timing.times if (timing := self.timing(recording)) else None
        except RegposeError as error:
            warn(f"{error} Until then, the times of the video itself are used.")
            return recording.frames.times()

    def rows(self) -> dict[str, list[StudyRow]]:
        """Return the rows of each recording of the study. With no rows, every video is in it."""
        kept = [(row, name) for row, name in self._matched if not _is_excluded(row)]
        if problems := [self._lacks_video(row) for row, name in kept if name is None]:
            raise RegposeError("\n".join(problems))
        blank = StudyRow(self.file.where("study"), {})
        unlisted = [] if self.sheet else self.unlisted
        shared = {key: text for key in TIME_COLUMNS if (text := self._text(key))}
        rows: dict[str, list[StudyRow]] = {}
        for row, name in [*kept, *((blank, name) for name in unlisted)]:
            rows.setdefault(name or "", []).append(_with_shared_times(row, shared))
        return rows

    @property
    def unlisted(self) -> list[str]:
        """The videos that no row names."""
        listed = {name for _, name in self._matched}
        return [x.name for x in self.recordings if x.frames.ordered and x.name not in listed]

    @cached_property
    def _values(self) -> dict[str, Any]:
        values = mapping_at(self.file, "study")
        for key in (key for key in values if key not in _KEYS):
            hint = did_you_mean(key.lower()[:50], _KEYS)
            raise RegposeError(f"{self.file.where('study', key)}: `study` has no `{key}`. {hint}")
        return values

    def _text(self, key: str) -> str | None:
        if not isinstance(value := self._values.get(key), str | None):
            raise RegposeError(f"{self.file.where('study', key)}: `{key}` takes one value.")
        return value

    @cached_property
    def _matched(self) -> list[tuple[StudyRow, str | None]]:
        """Every row with its recording's name. What is typed outranks the spreadsheet."""
        columns, rows = (
            read_study_sheet(self.sheet, self._text("worksheet")) if self.sheet else ([], [])
        )
        key = "recording" if "recording" in columns else "subject"
        matched = [(row, self._recording_for(row.cells.get(key), row.where)) for row in rows]
        for written, value in mapping_at(self.file, "study", "recordings").items():
            where = self.file.where("study", "recordings", written)
            name = self._recording_for(written, where)
            listed = value if isinstance(value, list) else [value or {}]
            typed = [_typed_row(where, written, each) for each in listed]
            if name and len(typed) == 1 and name in (x for _, x in matched):
                matched = [(_amended(r, typed[0]) if x == name else r, x) for r, x in matched]
            else:
                matched = [(row, x) for row, x in matched if x != name or not name]
                matched += [(row, name) for row in typed]
        return matched

    def _recording_for(self, written: str | None, where: str) -> str | None:
        """Find a video by its name, or by the end of its path with or without the suffix."""
        videos = [each for each in self.recordings if each.frames.ordered]
        if written is None or any(each.name == written for each in videos):
            return written
        parts = [fold_name(part) for part in parts_of(written) if part not in (".", "..")]
        found = [x.name for x in videos if fold_name(x.name) == fold_name(written)]
        # A path from another machine shares only its end with ours.
        for start in range(len(parts)):
            found = found or [x.name for x in videos if _ends_with(x, parts[start:])]
            if parts[start:] and re.search(r"\d", parts[start]) and not found:
                break  # day1/cam.avi is not day2/cam.avi
        if not found and written.isascii() and written.isdigit():  # A spreadsheet makes 7 of 007.
            found = [x.name for x in videos if x.name.lstrip("0") == written.lstrip("0")]
        if len(found) > 1:
            raise RegposeError(
                f"{where}: '{written}' fits the recordings {', '.join(found)}. Give one's name."
            )
        return found[0] if found else None

    def _lacks_video(self, row: StudyRow) -> str:
        subject, written = row.cells.get("subject"), row.cells.get("recording")
        names = [each.name for each in self.recordings if each.frames.ordered]
        hint = did_you_mean(PurePosixPath(written or subject or "").stem, names)
        who = f"the subject '{subject}'" if subject else "this row"
        cause = f"the project has none called '{written}'" if written else "its row names none"
        return (
            f"{row.where}: {who} has no video, since {cause}. "
            + (f"{hint} " if hint.startswith("Did") else "")
            + "Correct the row, add the video under `videos`, or put yes in a column `exclude`."
        )


def _ends_with(recording: Recording, parts: Sequence[str]) -> bool:
    for file in getattr(recording.frames, "files", ())[:1]:
        for path in (file, file.with_suffix("")):
            if [fold_name(part) for part in path.parts[-len(parts) :]] == list(parts):
                return True
    return False


def _typed_row(where: str, recording: str, values: Any) -> StudyRow:
    if not isinstance(values, dict) or any(isinstance(x, dict | list) for x in values.values()):
        raise RegposeError(
            f"{where}: a recording takes one value for each column, as in "
            "`day1: {subject: m1, group: control}`."
        )
    columns = column_names(["recording", *values], where)
    return study_row(where, columns, [recording, *(x or "" for x in values.values())])


def _amended(row: StudyRow, typed: StudyRow) -> StudyRow:
    return replace(row, cells=row.cells | typed.cells)


def _with_shared_times(row: StudyRow, shared: dict[str, str]) -> StudyRow:
    """Add the study's start, and its end, where the row gives none in any form."""
    cells = dict(row.cells)
    for forms in (("start", "start_frame"), ("end", "end_frame", "duration")):
        if not cells.keys() & forms:
            cells |= {key: shared[key] for key in forms if key in shared}
    return replace(row, cells=cells)


def _is_excluded(row: StudyRow) -> bool:
    if (text := row.cells.get("exclude", "").casefold()) not in (*_YES, *_NO):
        raise RegposeError(f"{row.where}: `exclude` is '{text}'. Write yes, or leave it blank.")
    return text in _YES
