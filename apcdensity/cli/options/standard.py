"""``--standard``: a standard population by name, or from a file."""

from pathlib import Path
from typing import Annotated, Any

from apcdensity.cli.flags import panel
from apcdensity.errors import InputError

Standard = Annotated[
    str | None,
    panel("Standard population")(
        "NAME|FILE", "world (the default), europe-2013, us-2000, or a CSV file of age and weight."
    ),
]


def standard_of(text: str | None) -> Any:
    """What the library takes as `standard`."""
    from apcdensity.bootstrap.summaries.populations import STANDARDS
    from apcdensity.table.frames import csv_frame

    if text is None or text in STANDARDS:
        return text or "world"
    if not Path(text).is_file():
        raise InputError(f"--standard is {text}, which is no file and none of {', '.join(STANDARDS)}.")
    return csv_frame(Path(text), "the standard")
