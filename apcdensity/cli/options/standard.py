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
    import polars as pl

    from apcdensity.bootstrap.summaries.populations import STANDARDS

    if text is None or text in STANDARDS:
        return text or "world"
    if not Path(text).is_file():
        raise InputError(f"--standard is {text}, which is no file and none of {', '.join(STANDARDS)}.")
    try:
        content = Path(text).read_bytes()
        separator = max(",;\t", key=content.partition(b"\n")[0].decode(errors="replace").count)
        return pl.read_csv(content, separator=separator, decimal_comma=separator == ";", infer_schema_length=None)
    except (OSError, pl.exceptions.PolarsError) as error:
        raise InputError(f"Cannot read the standard {text} as CSV: {str(error).splitlines()[0]}") from error
