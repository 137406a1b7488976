"""What a path leads to (a file, a device, a pipe or an open descriptor), and whether it can be written."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from apcdensity.errors import InputError
from apcdensity.files.whole import write_all, write_whole
from apcdensity.parallel.signals import wake_on_interrupt


def write_file(path: str | os.PathLike[str], content: bytes | memoryview) -> None:
    """Write a file whole or not at all, through any symbolic links. A device or a pipe is written to, not replaced."""
    require_writable(path)
    with _failure_explained(path):
        target = _follow_links(Path(path))
        old = _status(target)
        if _is_descriptor(target):
            _stream(int(target.name), content)
        elif old is None or stat.S_ISREG(old.st_mode):
            write_whole(target, content, old)
        else:
            _stream(target, content)


def require_writable(path: str | os.PathLike[str]) -> None:
    """Refuse, without touching anything, a path that `write_file` is sure to fail on."""
    with _failure_explained(path):
        old = _status(Path(path))  # first, since it refuses a loop of links
        target = _follow_links(Path(path))
        if old is None:
            if not target.parent.is_dir():
                raise InputError(f"Cannot write {path}: there is no folder {target.parent}.")
            if not _may_write(target.parent):
                raise InputError(f"Cannot write {path}: the folder {target.parent.absolute()} is read-only.")
        elif stat.S_ISDIR(old.st_mode):
            raise InputError(f"Cannot write {path}: it is a folder. Name a file.")
        elif not _is_descriptor(target) and not _may_write(target):
            raise InputError(f"Cannot write {path}: it is read-only. Name another file, or change its permissions.")


@contextmanager
def _failure_explained(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error


def _status(path: Path) -> os.stat_result | None:
    try:
        return path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None


def _may_write(path: Path) -> bool:
    return os.access(path, os.W_OK, effective_ids=os.access in os.supports_effective_ids)


def _follow_links(path: Path) -> Path:
    """Unlike `Path.resolve`, stop at a descriptor: with ``>> log``, /dev/stdout must add to the log, not replace it."""
    while path.is_symlink() and not _is_descriptor(path):
        path = path.parent / path.readlink()
    return path


def _is_descriptor(path: Path) -> bool:
    return path.name.isdecimal() and os.path.realpath(path.parent) == os.path.realpath("/dev/fd")


def _stream(target: Path | int, content: bytes | memoryview) -> None:
    wake_on_interrupt()  # a pipe may wait for its reader for ever
    with open(target, "wb", buffering=0, closefd=isinstance(target, Path)) as stream:
        write_all(stream, content)
