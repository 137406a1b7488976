"""Where a report may go. This imports nothing slow, so a command can check the path before it starts work."""

import os
from pathlib import Path

from apcdensity.errors import InputError
from apcdensity.files import require_writable

SUFFIXES = (".html", ".htm", ".xlsx")


def require_report_path(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The report's path is a {type(path).__name__}; give a file name such as report.html.")
    target = Path(path)
    require_writable(target)
    if target.suffix.lower() not in SUFFIXES:
        raise InputError(f"Cannot write a report to {target}: the name must end in .html or .xlsx.")
    return target
