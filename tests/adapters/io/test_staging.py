from pathlib import Path

import pytest

from regpose import RegposeError, RegposeWarning
from regpose_adapters.io.staging import safe_names, staged_file, staged_files, staged_folder


def contents(folder):
    paths = (path for path in folder.rglob("*") if path.name != ".regpose-export")
    return {p.relative_to(folder).as_posix(): p.is_file() and p.read_text() for p in paths}


def export(path, text, overwrite=False, sources=()):
    with staged_folder(path, overwrite, sources) as folder:
        (folder / f"{text}.txt").write_text(text)


def test_names_stay_inside_their_folder_and_apart_on_every_system():
    names = ["../up", "..", "/root", "C:\\x", "", "nul", "Day", "day", "day-2", "é" * 300, "end."]
    safe = safe_names(names)
    assert len({name.casefold() for name in safe}) == len(names)
    assert safe[:7] == ["_._up", "__", "_root", "C__x", "_", "_nul", "Day"]
    assert all(len(name.encode()) < 200 and not name.endswith(".") for name in safe)


@pytest.mark.parametrize("stage", [staged_file, staged_files, staged_folder])
def test_a_failure_leaves_nothing_behind(tmp_path, stage):
    with pytest.raises(KeyboardInterrupt), stage(tmp_path / "new" / "out", False) as place:
        (place / "half" if place.is_dir() else place).write_text("half")
        raise KeyboardInterrupt
    assert contents(tmp_path) == {}


def test_a_file_is_replaced_only_when_asked_and_never_if_it_is_being_read(tmp_path):
    (path := tmp_path / "out.csv").write_text("old")
    with pytest.raises(RegposeError, match="--overwrite"), staged_file(path, False):
        pass
    with pytest.raises(RegposeError, match="being read"), staged_file(path, True, [path]):
        pass
    with staged_file(path, True) as new:
        new.write_text("new")
    assert contents(tmp_path) == {"out.csv": "new"}


def test_files_that_have_joined_a_folder_leave_it_again_if_a_later_one_cannot(
    tmp_path, monkeypatch
):
    (tmp_path / "a").write_text("old")
    replace = Path.replace

    def locked(source, target):
        if target.name == "c":
            raise PermissionError
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(PermissionError), staged_files(tmp_path, True) as new:
        (new / "sub").mkdir()
        for name in ("a", "sub/b", "sub/c"):
            (new / name).write_text("new")
    assert contents(tmp_path) == {"a": "old"}


@pytest.mark.parametrize("made_before", [False, True])
def test_an_untouched_export_is_replaced_whole(tmp_path, made_before):
    if made_before:
        (tmp_path / "out").mkdir()
    export(tmp_path / "out", "first")
    with pytest.raises(RegposeError, match="--overwrite"):
        export(tmp_path / "out", "second")
    export(tmp_path / "out", "second", overwrite=True)
    assert contents(tmp_path) == {"out": False, "out/second.txt": "second"}


def test_an_export_that_was_worked_in_is_kept_aside(tmp_path):
    export(tmp_path / "out", "first")
    (tmp_path / "out" / "first.txt").write_text("corrected")
    with pytest.warns(RegposeWarning, match="now in"):
        export(tmp_path / "out", "second", overwrite=True)
    (aside,) = tmp_path.glob("out-replaced-*")
    assert contents(aside) == {"first.txt": "corrected"}


def test_a_folder_that_holds_the_source_is_never_replaced(tmp_path):
    (labels := tmp_path / "labels.csv").write_text("mine")
    with pytest.raises(RegposeError, match="cannot be replaced"):
        export(tmp_path, "new", overwrite=True, sources=[labels])
    assert contents(tmp_path) == {"labels.csv": "mine"}


def test_a_place_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").write_text("")
    with pytest.raises(RegposeError, match=r"Nothing can be written in .*file"):
        export(tmp_path / "file" / "out", "new")
