"""What `write_file` does to each kind of target."""

import errno
import os
import stat
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from apcdensity import InputError
from apcdensity.files import write_file

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's permissions, links and devices")
IS_ROOT = hasattr(os, "geteuid") and os.geteuid() == 0
as_root = pytest.mark.skipif(not IS_ROOT, reason="only root can give a file to another user")

OLD, NEW = b"the old content", b"new"
USER, COLLEAGUE = 4242, 4343
FILE = Path("result.csv")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FILE.write_bytes(OLD)
    umask = os.umask(0o022)
    yield tmp_path
    os.umask(umask)
    tmp_path.chmod(0o700)


def names(folder="."):
    return sorted(path.name for path in Path(folder).iterdir())


def mode(path):
    return stat.S_IMODE(Path(path).stat().st_mode)


def write_in_a_process(path, setup="", content=NEW, **options):
    """Returns the message of its refusal, if any."""
    program = f"""
import os, resource, sys
from apcdensity.errors import InputError
from apcdensity.files import write_file
{setup}
try:
    write_file({str(path)!r}, {content!r})
except InputError as error:
    print(error, file=sys.stderr)
"""
    done = subprocess.run([sys.executable, "-c", program], stderr=subprocess.PIPE, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stderr


def write_as_a_user(path, owned=(".", FILE)):
    """Root may write anything, so it first hands the files to an ordinary user and becomes that user."""
    for each in owned if IS_ROOT else ():
        os.chown(each, USER, USER)
    return write_in_a_process(path, f"os.setgroups([]); os.setgid({USER}); os.setuid({USER})" * IS_ROOT)


@pytest.mark.parametrize("umask", [0o022, 0o077, 0o002], ids=oct)
def test_a_new_file_follows_the_umask(umask):
    os.umask(umask)
    write_file("new.csv", NEW)
    assert (Path("new.csv").read_bytes(), mode("new.csv")) == (NEW, 0o666 & ~umask)


@pytest.mark.parametrize("kept", [0o600, 0o640, 0o666, 0o755], ids=oct)
def test_the_mode_is_kept_and_the_scratch_file_is_never_more_open(kept, monkeypatch):
    FILE.chmod(kept)
    modes, real_open = [], os.open

    def watched_open(path, flags, **options):
        descriptor = real_open(path, flags, **options)
        if flags & os.O_CREAT:
            modes.append(mode(path))
        return descriptor

    monkeypatch.setattr(os, "open", watched_open)
    write_file(FILE, NEW)
    assert (FILE.read_bytes(), mode(FILE), names()) == (NEW, kept, [FILE.name])
    assert modes == [0o600]


def test_the_content_is_on_the_disk_before_it_takes_the_name(monkeypatch):
    flushed = []

    def watched_flush(descriptor):
        if stat.S_ISREG(os.fstat(descriptor).st_mode):
            flushed.append((Path(f"/proc/self/fd/{descriptor}").read_bytes(), FILE.read_bytes()))

    monkeypatch.setattr(os, "fsync", watched_flush)
    write_file(FILE, NEW)
    assert flushed == [(NEW, OLD)]


@as_root
def test_root_keeps_the_owner_and_the_group():
    os.chown(FILE, USER, COLLEAGUE)
    with FILE.open("rb") as reader:
        write_file(FILE, NEW)
        assert reader.read() == OLD  # replaced, not overwritten
    assert (FILE.read_bytes(), FILE.stat().st_uid, FILE.stat().st_gid) == (NEW, USER, COLLEAGUE)


@as_root
def test_a_colleagues_shared_file_stays_theirs():
    os.chown(FILE, COLLEAGUE, USER)
    FILE.chmod(0o660)
    assert write_as_a_user(FILE, owned=["."]) == ""
    assert (FILE.read_bytes(), FILE.stat().st_uid, mode(FILE), names()) == (NEW, COLLEAGUE, 0o660, [FILE.name])


def let_read(path, kind):
    """An access control list, as Linux stores it, under which one other user may read and the group may not."""
    anyone = 2**32 - 1
    entries = [(0x01, 6, anyone), (0x02, 4, os.geteuid()), (0x04, 0, anyone), (0x10, 4, anyone), (0x20, 0, anyone)]
    try:
        os.setxattr(path, kind, struct.pack("<I", 2) + b"".join(struct.pack("<HHI", *entry) for entry in entries))
    except OSError:
        pytest.skip("the file system has no access control lists")


@pytest.mark.parametrize(("path", "kind"), [(FILE, "system.posix_acl_access"), (".", "system.posix_acl_default")])
def test_an_access_control_list_is_neither_lost_nor_gained(path, kind):
    let_read(path, kind)
    before = {name: os.getxattr(FILE, name) for name in os.listxattr(FILE)}, mode(FILE)
    write_file(FILE, NEW)
    assert ({name: os.getxattr(FILE, name) for name in os.listxattr(FILE)}, mode(FILE)) == before
    assert FILE.read_bytes() == NEW


def test_a_read_only_file_is_refused():
    FILE.chmod(0o444)
    assert "result.csv: it is read-only" in write_as_a_user(FILE)
    assert (FILE.read_bytes(), names()) == (OLD, [FILE.name])


def test_a_read_only_folder_takes_no_new_file_but_its_files_can_be_written(folder):
    folder.chmod(0o555)
    assert f"the folder {folder} is read-only" in write_as_a_user("new.csv")
    assert write_as_a_user(FILE) == ""
    assert (FILE.read_bytes(), names()) == (NEW, [FILE.name])


@pytest.mark.parametrize("dangling", [False, True])
def test_a_chain_of_links_into_another_folder_is_written_through(dangling):
    Path("deep/inner").mkdir(parents=True)
    end = Path("deep/end.csv")
    if not dangling:
        end.write_bytes(OLD)
        end.chmod(0o600)
    links = {"first.csv": "shortcut/second.csv", "shortcut": "deep/inner", "deep/inner/second.csv": "../end.csv"}
    for link, destination in links.items():
        Path(link).symlink_to(destination)
    write_file("first.csv", NEW)
    assert (end.read_bytes(), mode(end)) == (NEW, 0o644 if dangling else 0o600)
    assert {link: str(Path(link).readlink()) for link in links} == links
    assert names("deep") == ["end.csv", "inner"]


@pytest.mark.parametrize(
    ("destination", "message"),
    [("link.csv", "symbolic links"), ("absent/a.csv", "no folder absent"), (".", "it is a folder")],
)
def test_a_link_that_leads_to_no_file_is_refused(destination, message):
    Path("link.csv").symlink_to(destination)
    with pytest.raises(InputError, match=message):
        write_file("link.csv", NEW)
    assert Path("link.csv").is_symlink()


@pytest.mark.parametrize("content", [NEW, OLD * 3, b""])
def test_every_hard_link_shows_the_new_content(content):
    os.link(FILE, "other.csv")
    write_file(FILE, content)
    assert (Path("other.csv").read_bytes(), FILE.stat().st_nlink) == (content, 2)


@pytest.mark.parametrize("room", [5, 50])
@pytest.mark.parametrize("hard_link", [False, True])
def test_a_write_that_runs_out_of_room_leaves_the_old_content(hard_link, room):
    if hard_link:
        os.link(FILE, "other.csv")
    before = names()
    message = write_in_a_process(FILE, f"resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))", NEW * 100)
    assert (message, FILE.read_bytes(), names()) == ("Cannot write result.csv: File too large.\n", OLD, before)


def test_a_failure_to_put_the_old_content_back_is_told(monkeypatch):
    def broken_disk(*_):
        raise OSError(errno.EIO, "Input/output error")

    os.link(FILE, "other.csv")
    monkeypatch.setattr(os, "fsync", broken_disk)
    with pytest.raises(InputError, match="its old content could not be put back"):
        write_file(FILE, NEW)


def test_the_longest_name_is_written_and_a_longer_one_refused():
    longest = "n" * os.pathconf(".", "PC_NAME_MAX")
    write_file(longest, NEW)
    assert Path(longest).read_bytes() == NEW
    with pytest.raises(InputError, match="too long"):
        write_file(longest + "n", NEW)


def test_a_named_pipe_is_written_to():
    os.mkfifo("pipe")
    reader = os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_file("pipe", NEW)
    assert (os.read(reader, 100), Path("pipe").is_fifo()) == (NEW, True)
    os.close(reader)


def test_a_device_is_written_to():
    """As an ordinary user, so that a fault cannot replace the machine's own devices."""
    assert write_as_a_user("/dev/null") == ""
    assert "No space left" in write_as_a_user("/dev/full")


def test_standard_output_that_is_a_file_is_added_to():
    Path("link").symlink_to("/dev/fd/1")
    with FILE.open("ab") as log:
        assert write_in_a_process("link", stdout=log) == ""
    assert FILE.read_bytes() == OLD + NEW


def test_any_thread_can_write():
    with ThreadPoolExecutor() as pool:
        pool.submit(write_file, FILE, NEW).result()
    assert FILE.read_bytes() == NEW
