"""Outputs that appear whole or not at all, under names that cannot lead outside their folder."""

import hashlib
import itertools
import re
import shutil
import time
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from regpose.errors import RegposeError, warn

PROVENANCE_FILE = "regpose-provenance.json"
"""Says what made an export whose format has no room for that."""

_SEAL = ".regpose-export"  # Tells an untouched export from a folder that holds someone's work.
_FORBIDDEN = re.compile(r'[\x00-\x1f<>:"/\\|?*]|^[. ]|[. ]$')
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
_LONGEST_NAME_BYTES = 150
_RENAME_ATTEMPTS = 50


def safe_name(name: str) -> str:
    """A name that is one ordinary file name on every system."""
    short = name.encode(errors="replace")[:_LONGEST_NAME_BYTES].decode(errors="ignore")
    safe = _FORBIDDEN.sub("_", short)
    return f"_{safe}" if not safe or _WINDOWS_DEVICE.match(safe) else safe


def safe_names(names: Iterable[str]) -> list[str]:
    """Safe names that differ from each other, even where letter case does not count."""
    taken: set[str] = set()
    result = []
    for name in map(safe_name, names):
        choices = itertools.chain([name], (f"{name}-{n}" for n in itertools.count(2)))
        result.append(next(choice for choice in choices if choice.casefold() not in taken))
        taken.add(result[-1].casefold())
    return result


def unused_path(folder: Path, prefix: str = "") -> Path:
    """Return a free path in `folder`, named after the present date and time."""
    name = prefix + time.strftime("%Y%m%d-%H%M%S")
    choices = itertools.chain([name], (f"{name}-{n}" for n in itertools.count(2)))
    return next(folder / choice for choice in choices if not (folder / choice).exists())


def rename(source: Path, target: Path) -> None:
    """Move a file or folder into place. Windows refuses while a virus scanner holds either."""
    for _ in range(_RENAME_ATTEMPTS):
        try:
            source.replace(target)
            return
        except PermissionError:
            time.sleep(0.1)
    source.replace(target)


def check_free(path: Path, overwrite: bool, sources: Sequence[Path] = ()) -> None:
    """Refuse a file that may not be written. `sources` are never overwritten."""
    if path.is_dir():
        raise RegposeError(f"{path} is a folder. Give the name of a file to write.")
    if not path.exists():
        return
    if not path.is_file():
        raise RegposeError(f"{path} is a device or a pipe. Give the name of a file to write.")
    if any(source.exists() and path.samefile(source) for source in sources):
        raise RegposeError(f"{path} is one of the files being read. Choose another name.")
    if not overwrite:
        raise RegposeError(f"{path} already exists. Choose another name, or add --overwrite.")


@contextmanager
def staged_file(path: Path, overwrite: bool, sources: Sequence[Path] = ()) -> Iterator[Path]:
    """Yield a temporary path, which becomes `path` if the block raises no error."""
    check_free(path, overwrite, sources)
    with _workspace(path.parent) as work:
        yield work / path.name
        check_free(path, overwrite)
        rename(work / path.name, path)


@contextmanager
def staged_files(
    folder: Path, overwrite: bool, sources: Sequence[Path] = (), backup: Path | None = None
) -> Iterator[Path]:
    """Yield an empty folder, whose files all move into `folder` if the block raises no error.

    The files that they replace are first copied to `backup`, if that is given.
    """
    with _workspace(folder) as work:
        (new := work / "new").mkdir()
        yield new
        # Shallow files first: a record of what is tracked must be there before the tables are.
        names = [path.relative_to(new) for path in new.rglob("*") if path.is_file()]
        names.sort(key=lambda name: (len(name.parts), name))
        for name in names:
            check_free(folder / name, overwrite, sources)
        old = backup or work / "old"
        for name in names:
            if (folder / name).exists():
                (old / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(folder / name, old / name)
        _move_all(names, new, folder, old)


def _move_all(names: Sequence[Path], new: Path, folder: Path, old: Path) -> None:
    with ExitStack() as undo:
        for name in names:
            _make_folder((folder / name).parent, undo)
            rename(new / name, folder / name)
            if (old / name).exists():
                undo.callback(shutil.copy2, old / name, folder / name)
            else:
                undo.callback((folder / name).unlink)
        undo.pop_all()


@contextmanager
def staged_folder(path: Path, overwrite: bool, sources: Sequence[Path] = ()) -> Iterator[Path]:
    """Yield an empty folder, which replaces `path` if the block raises no error.

    Only an untouched export is ever deleted. Any other folder is kept under another name.
    """
    _check_free_folder(path, overwrite, sources)
    path = path.resolve()
    if path.is_dir() and not any(path.iterdir()):  # It may be a shell's working directory.
        with staged_files(path, overwrite) as new:
            yield new
            _seal(new)
        return
    with _workspace(path.parent) as work, ExitStack() as undo:
        (new := work / "new").mkdir()
        yield new
        _seal(new)
        _check_free_folder(path, overwrite, sources)
        keep = path.exists() and not _is_sealed(path)
        aside = unused_path(path.parent, f"{path.name}-replaced-") if keep else work / "old"
        if path.exists():
            rename(path, aside)
            undo.callback(rename, aside, path)
        rename(new, path)
        undo.pop_all()
    if keep:
        warn(f"{path} held files that regpose did not write. They are now in {aside}.")


def _check_free_folder(path: Path, overwrite: bool, sources: Sequence[Path]) -> None:
    if path.is_file():
        raise RegposeError(f"{path} is a file, but this format is a folder. Choose another name.")
    if not path.exists() or not any(path.iterdir()):
        return
    whole = path.resolve()
    for held in (*sources, Path.cwd()):
        if held.resolve().is_relative_to(whole):
            raise RegposeError(
                f"{path} holds {held}, so it cannot be replaced. Name a new folder, "
                "or add to a DeepLabCut project with --merge."
            )
    if not overwrite:
        raise RegposeError(f"{path} already exists. Choose another name, or add --overwrite.")


def _seal(folder: Path) -> None:
    (folder / _SEAL).write_bytes(_listing_digest(folder))


def _is_sealed(folder: Path) -> bool:
    return (folder / _SEAL).is_file() and (folder / _SEAL).read_bytes() == _listing_digest(folder)


def _listing_digest(folder: Path) -> bytes:
    listing = sorted(
        (path.relative_to(folder).as_posix(), path.lstat().st_size, path.lstat().st_mtime_ns)
        for path in folder.rglob("*")
        if not path.is_dir() and path.name not in (_SEAL, PROVENANCE_FILE)
    )
    return hashlib.sha256(ascii(listing).encode()).hexdigest().encode()


@contextmanager
def _workspace(folder: Path) -> Iterator[Path]:
    """A hidden folder inside `folder`, so on the same disk. A failure leaves no new folders."""
    work = folder / f".regpose-unfinished-{uuid.uuid4().hex[:8]}"
    with ExitStack() as undo:
        try:
            _make_folder(work, undo)
        except OSError as error:
            raise RegposeError(
                f"Nothing can be written in {folder}: {error.strerror}. Choose another place."
            ) from error
        try:
            yield work
        finally:
            shutil.rmtree(work, ignore_errors=True)
        undo.pop_all()


def _make_folder(folder: Path, undo: ExitStack) -> None:
    for missing in reversed([path for path in (folder, *folder.parents) if not path.exists()]):
        missing.mkdir(exist_ok=True)
        undo.callback(_remove_if_empty, missing)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
