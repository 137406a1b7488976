"""Where things go: the result to standard output or a file, and all else to standard error."""

import os
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from apcdensity import files
from apcdensity.cli.flags import panel
from apcdensity.cli.output.text import Frame, as_text
from apcdensity.errors import InputError, require_choice
from apcdensity.report.numbers import printable

FORMATS = ("text", "csv", "json")
CLOSED_PIPE = 141  # as a shell reports a program that SIGPIPE stopped

_flag = panel("Output")


@dataclass(frozen=True)
class Output:
    format: Annotated[str | None, _flag("text|csv|json", "The default is text, or the suffix of --output.")] = None
    output: Annotated[Path | None, _flag("FILE", "Write the result here, not to standard output.")] = None

    def __post_init__(self) -> None:
        require_choice("--format", self.chosen, FORMATS)
        if self.format is None and self._suffix not in ("", "txt", *FORMATS):
            raise InputError(f"--output writes text, CSV or JSON, and {self.output} looks like none. Give --format.")
        if self.output is not None:  # before the work, which may be long
            files.require_writable(self.output)

    @property
    def chosen(self) -> str:
        return self.format or (self._suffix if self._suffix in FORMATS else "text")

    @property
    def is_text(self) -> bool:
        return self.chosen == "text"

    @property
    def _suffix(self) -> str:
        return "" if self.output is None else self.output.suffix[1:].lower()

    def shown(self, result: Any) -> Any:
        """Round a result to its Monte Carlo error for text. CSV and JSON keep every digit."""
        return result.rounded() if self.is_text else result

    def show(self, frame: Frame, title: str = "", footer: str = "") -> None:
        """Write the frame. Only text has the title and the footer."""
        if self.is_text:
            self.write_text(title, as_text(frame), footer)
            return
        from apcdensity.cli.output.formats import as_csv, as_json

        self.write(as_csv(frame) if self.chosen == "csv" else as_json(frame))

    def write_text(self, *paragraphs: str) -> None:
        self.write("\n\n".join(filter(None, paragraphs)) + "\n")

    def write(self, content: str) -> None:
        if self.output is not None:
            try:
                files.write_file(self.output, content.encode())
            except InputError as error:
                if isinstance(error.__cause__, BrokenPipeError):
                    raise typer.Exit(CLOSED_PIPE) from None
                raise
            tell(f"Wrote {self.output}")
            return
        try:
            # Data are UTF-8 everywhere; text is for the terminal, whose encoding may lack some letters.
            encoding = sys.stdout.encoding if self.is_text else "utf-8"
            unwritten = memoryview(content.encode(encoding, "backslashreplace"))
            while unwritten:  # an unbuffered stream may take only a part
                unwritten = unwritten[sys.stdout.buffer.write(unwritten) :]
            sys.stdout.flush()
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python tries again as it exits
            if isinstance(error, BrokenPipeError):
                raise typer.Exit(CLOSED_PIPE) from None
            raise InputError(f"Cannot write the result: {error.strerror}.") from error


def tell(message: object) -> None:
    """Print a message on standard error."""
    print("\n".join(map(printable, str(message).split("\n"))), file=sys.stderr)


def tell_notes(notes: Iterable[str]) -> None:
    for note in notes:
        tell(f"Note: {note}")
