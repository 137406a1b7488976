"""A path, a stream or an object in memory, opened as a raw table."""

import hashlib
import io
import os
import sys
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from apcdensity.errors import InputError
from apcdensity.reading.bundled import PREFIX, find_sample
from apcdensity.reading.options import Options
from apcdensity.reading.sources import decoding, delimited, frames, grid, keyed, workbook
from apcdensity.reading.sources.raw import RawTable, exactly
from apcdensity.table import Table
from apcdensity.table.frames import as_polars

# Longer text is scanned by Polars. Python's csv module is more tolerant, and reads short text and what Polars refuses.
LONG_TEXT = 1 << 20
START = 1 << 17
_COLUMNAR: dict[bytes, Any] = {b"PAR1": pl.scan_parquet, b"ARROW1": pl.scan_ipc}
_ARROW_STREAM = b"\xff\xff\xff\xff"


@dataclass(frozen=True)
class Source:
    """`content` is the path of a regular file, the bytes of a stream, or an object in memory.

    The `hidden` columns are read apart, and so take no part in any guess.
    """

    name: str
    content: Any
    defaults: dict[str, Any]
    hidden: tuple[str, ...] = ()

    @classmethod
    def of(cls, given: Any) -> "Source":
        if isinstance(given, Source):
            return given
        if isinstance(given, str) and given.startswith(PREFIX):
            path, defaults = find_sample(given)
            return cls(PREFIX + path.stem, path, defaults)
        if isinstance(given, str) and given == "-":
            return cls("standard input", _read_stream(getattr(sys.stdin, "buffer", sys.stdin)), {})
        if isinstance(given, str | os.PathLike):
            return cls(str(given), _file(Path(given)), {})
        if hasattr(given, "read"):
            return cls(str(getattr(given, "name", "the stream")), _read_stream(given), {})
        if isinstance(given, Table):
            return cls("the data", given.to_frame(), {})
        # An Arrow stream can be read only once.
        frame = as_polars(given) if hasattr(given, "__arrow_c_stream__") else None
        return cls("the data", given if frame is None else frame, {})

    def fingerprint(self) -> str | None:
        """The SHA-256 of a file or stream."""
        if isinstance(self.content, Path):
            with self.content.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
        return hashlib.sha256(self.content).hexdigest() if isinstance(self.content, bytes) else None

    def open(self, options: Options, notes: list[str], scanning: bool = True) -> RawTable:
        if isinstance(self.content, Path | bytes):
            raw = _open_file(self.content, options, notes, scanning and options.range is None)
        else:
            raw = frames.to_raw(self.content)
        if self.hidden:
            rows, head = (
                [exactly(name) for name in each.collect_schema() if name not in self.hidden]
                for each in (raw.rows, raw.head)
            )
            raw = replace(raw, rows=raw.rows.select(rows), head=raw.head.select(head))
        return replace(raw, defaults={**raw.defaults, **self.defaults})


def _read_stream(stream: Any) -> bytes:
    if stream is None or (hasattr(stream, "isatty") and stream.isatty()):
        raise InputError("Nothing is piped to standard input. Give a file, or pipe one in.")
    content = stream.read()
    return content.encode() if isinstance(content, str) else content


def _file(path: Path) -> Path | bytes:
    try:
        path = path.expanduser()
        with path.open("rb") as file:
            return path if path.is_file() else file.read()
    except FileNotFoundError as error:
        raise InputError(f"There is no file {path}. Check the path; bundled data are named sample:NAME.") from error
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from error


def _open_file(content: Path | bytes, options: Options, notes: list[str], scanning: bool) -> RawTable:
    if isinstance(content, Path):
        with content.open("rb") as file:
            start = file.read(START)
        if raw := _columnar(start, content):
            return raw
        can_scan = scanning and not options.encoding and options.sheet is None and decoding.is_plain_text(start)
        if can_scan and content.stat().st_size > LONG_TEXT:
            text = start.decode("utf-8-sig", "ignore").replace("\r\n", "\n")
            if scanned := _scanned(text, content, options):
                return grid.to_raw(scanned, options, notes)
        content = content.read_bytes()
    data = decoding.unpacked(content)
    if raw := _columnar(data, io.BytesIO(data)):
        return raw
    if decoding.is_workbook(data):
        return grid.to_raw(workbook.open_sheet(data, options, notes), options, notes)
    if options.sheet is not None:
        raise InputError("--sheet is for workbooks, but this is a text file.")
    text = decoding.decode(data, options.encoding, notes)
    if scanning and len(text) > LONG_TEXT and (scanned := _scanned(text[:START], text.encode(), options)):
        return grid.to_raw(scanned, options, notes)
    given = keyed.separator_of(text) if options.separator is None else options.separator
    separator = delimited.choose_separator(text, given)
    return grid.to_raw(grid.Grid(delimited.split(text, separator), separator), options, notes)


def _columnar(start: bytes, content: Path | io.BytesIO) -> RawTable | None:
    if start.startswith(_ARROW_STREAM):
        return frames.to_raw(pl.read_ipc_stream(content.read_bytes() if isinstance(content, Path) else content))
    for magic, scan in _COLUMNAR.items():
        if start.startswith(magic):
            return frames.to_raw(scan(content, glob=False))
    return None


def _scanned(start: str, whole: Path | bytes, options: Options) -> grid.Grid | None:
    """The grid of a long text, with only its start parsed. None if Polars cannot scan the rest."""
    separator = delimited.choose_separator(start, options.separator)
    is_irregular = separator == delimited.SPACE or f'{separator} "' in start or keyed.separator_of(start)
    if is_irregular or start.count("\n") < 100:
        return None
    cells = delimited.split(start, separator)[:-1]
    return grid.Grid(cells, separator, partial(delimited.scan, whole, separator))
