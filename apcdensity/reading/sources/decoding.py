"""From the bytes of a file to its text: compression and encodings."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

from apcdensity.errors import InputError
from apcdensity.reading.wording import listed

MAX_UNPACKED_BYTES = 2_000_000_000

_PACKED: dict[bytes, Callable[[io.BytesIO], Any]] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}
_PACKED |= {b"BZh%d" % level: bz2.open for level in range(1, 10)} | {b"]\0\0": lzma.open}
_NOT_UNPACKED = {b"\x28\xb5\x2f\xfd": "Zstandard", b"7z\xbc\xaf": "7-Zip", b"Rar!\x1a": "RAR", b"\x04\x22M\x18": "LZ4"}
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    """Whether the result of `unpacked` is a workbook. Any zip archive that it leaves packed is one."""
    return data.startswith((_ZIP, _OLD_EXCEL))


def is_plain_text(start: bytes) -> bool:
    """Whether Polars can scan a file with this start directly: uncompressed UTF-8, with line feeds."""
    if start.startswith((*_PACKED, _ZIP, _OLD_EXCEL)) or b"\0" in start or re.search(rb"\r[^\n]", start):
        return False
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return False
    return True


def unpacked(data: bytes) -> bytes:
    """The content of a gzip, bzip2 or xz file, or of a zip archive of one file. Other bytes pass unchanged."""
    for magic, name in _NOT_UNPACKED.items():
        if data.startswith(magic):
            raise InputError(
                f"The file is packed with {name}. Unpack it first, or pack it with gzip, bzip2, xz or zip."
            )
    try:
        stream = _only_member(data) if data.startswith(_ZIP) else None
        for magic, opener in _PACKED.items():
            if data.startswith(magic):
                stream = opener(io.BytesIO(data))
        return data if stream is None else read_within_limit(stream)
    except InputError:
        raise
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"The file is damaged or cut short, and cannot be unpacked ({error}).") from error


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """The text, with a line feed for every kind of line end."""
    chosen = encoding or _detect(data, notes)
    try:
        text = data.decode(chosen)
    except LookupError as error:
        raise InputError(f"encoding is {encoding!r}; give a name such as utf-8, utf-16 or cp1252.") from error
    except ValueError as error:
        raise InputError(f"The file is not {chosen} text ({error}). Name its encoding with --encoding.") from error
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text:
        raise InputError("The file is not text, Excel or Parquet. Save it as CSV, or name its --encoding.")
    return re.sub("\r\r?\n?", "\n", text) if "\r" in text else text


def _only_member(data: bytes) -> Any:
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
    if {"[Content_Types].xml", "mimetype"} & set(members):
        return None
    if len(members) != 1:
        raise InputError(f"The archive holds {len(members)} files ({listed(members, 5)}). Unpack the one to read.")
    return archive.open(members[0])


def read_within_limit(stream: Any) -> bytes:
    content = io.BytesIO()
    while piece := stream.read(1 << 24):
        if content.tell() + len(piece) > MAX_UNPACKED_BYTES:
            raise InputError(f"The file unpacks to more than {MAX_UNPACKED_BYTES:,} bytes. Unpack it first.")
        content.write(piece)
    return content.getvalue()


def _detect(data: bytes, notes: list[str]) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # UTF-16 without a byte-order mark: every other byte of ASCII text is zero.
    start = data[:2000]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(start) / 4:
            return encoding
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        encoding = _code_page(data)
        notes.append(f"The text is not UTF-8, and is read as {encoding} (--encoding).")
        return encoding
    return "utf-8"


def _code_page(data: bytes) -> str:
    """Western, unless whole words are outside ASCII: charset-normalizer misreads most files with only a few accents."""
    foreign = b"\n".join(re.findall(rb"[\x80-\xff]{4}[^\n]*", data[:1_000_000])[:200])
    if foreign:
        from charset_normalizer import from_bytes

        for match in from_bytes(data[: data.rfind(b"\n", 0, 100_000) + 1] or data):
            if not match.encoding.startswith("utf"):
                return match.encoding
    return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", data) else "cp1252"
