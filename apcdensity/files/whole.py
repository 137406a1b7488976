"""Atomic writes: a regular file gets all of its new content or none, and keeps its owner and permissions."""

import errno
import os
import secrets
import stat
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from io import FileIO
from pathlib import Path

from apcdensity.parallel.signals import signals_held

# Errors that rule out replacing a file by a new one: a read-only folder, another user's file, or a mount point.
REFUSALS = (errno.EACCES, errno.EPERM, errno.EROFS, errno.EBUSY, errno.EXDEV, errno.EINVAL, errno.ENOTSUP)


def write_whole(target: Path, content: bytes | memoryview, old: os.stat_result | None) -> None:
    """Write a temporary file and rename it over the target, which is safe in a crash. Failing that, write in place."""
    with signals_held() as stop_if_signalled:
        if old is not None and old.st_nlink > 1:  # its other names would keep the old content
            _overwrite(target, content, stop_if_signalled)
            return
        try:
            _replace(target, content, old, stop_if_signalled)
        except OSError as error:
            if old is None or error.errno not in REFUSALS:
                raise
            _overwrite(target, content, stop_if_signalled)


def write_all(file: FileIO, content: bytes | memoryview) -> None:
    unwritten = memoryview(content)
    while unwritten:  # one call may take only a part
        unwritten = unwritten[os.write(file.fileno(), unwritten) :]


def _replace(
    target: Path, content: bytes | memoryview, old: os.stat_result | None, stop_if_signalled: Callable[[], None]
) -> None:
    # Not made from the target's name, which may already be as long as a name can be.
    scratch = target.with_name(f".apcdensity-{secrets.token_hex(6)}.partial")
    # The umask narrows a new file's mode. A replacement is private until it has the right owner and group.
    mode = 0o666 if old is None else old.st_mode & 0o600
    file = FileIO(scratch, "x", opener=partial(os.open, mode=mode))
    try:
        with file:
            if old is not None:
                _copy_permissions(target, old, file.fileno())
            write_all(file, content)
            os.fsync(file.fileno())
        stop_if_signalled()
        scratch.replace(target)
    except BaseException:
        scratch.unlink(missing_ok=True)
        raise
    _flush_folder(target.parent)


def _overwrite(target: Path, content: bytes | memoryview, stop_if_signalled: Callable[[], None]) -> None:
    """The file is cut to its new length last, so the old content keeps its room on the disk and can be put back."""
    with FileIO(target, "r+") as file:
        before = file.readall()
        file.seek(0)
        try:
            write_all(file, content)
            os.fsync(file.fileno())
            stop_if_signalled()
        except BaseException:
            _restore(file, before[: file.tell()], len(before))
            raise
        file.truncate(len(content))
        os.fsync(file.fileno())


def _restore(file: FileIO, start: bytes, length: int) -> None:
    try:
        file.truncate(length)
        file.seek(0)
        write_all(file, start)
        os.fsync(file.fileno())
    except OSError as error:
        raise OSError(error.errno, f"{error.strerror}, and its old content could not be put back") from error


def _copy_permissions(target: Path, old: os.stat_result, descriptor: int) -> None:
    """Only what differs is set, since some systems can set none of it."""
    new = os.fstat(descriptor)
    if (new.st_uid, new.st_gid) != (old.st_uid, old.st_gid):
        os.fchown(descriptor, old.st_uid, old.st_gid)
    wanted, inherited = _extended_attributes(target), _extended_attributes(descriptor)
    for name in inherited.keys() - wanted.keys():
        os.removexattr(descriptor, name)
    for name, value in wanted.items() - inherited.items():
        os.setxattr(descriptor, name, value)
    if os.fstat(descriptor).st_mode != old.st_mode:
        os.fchmod(descriptor, stat.S_IMODE(old.st_mode))


def _extended_attributes(file: Path | int) -> dict[str, bytes]:
    """Linux keeps access control lists among them."""
    try:
        names = os.listxattr(file) if hasattr(os, "listxattr") else []
    except OSError:  # the file system has none
        return {}
    return {name: os.getxattr(file, name) for name in names}


def _flush_folder(folder: Path) -> None:
    """Make the rename last through a power cut, where the system can. The file is whole either way."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
