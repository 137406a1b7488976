"""A plot as a file."""

import io
from pathlib import Path
from typing import Any

from apcdensity.cli.output.streams import tell
from apcdensity.errors import require_choice
from apcdensity.files import require_writable, write_file

PICTURES = ("png", "pdf", "svg")


def require_picture(flag: str, path: Path | None) -> None:
    if path is not None:
        require_choice(f"The suffix of {flag}", path.suffix[1:].lower(), PICTURES)
        require_writable(path)


def write_picture(figure: Any, path: Path, what: str = "plot") -> None:
    figure.savefig(picture := io.BytesIO(), format=path.suffix[1:].lower())
    write_file(path, picture.getvalue())
    tell(f"Wrote the {what} to {path}")
