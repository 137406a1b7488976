"""Files and frames to tables, and the bundled samples."""

from apcdensity.reading.bundled import samples
from apcdensity.reading.reader import read

__all__ = ["read", "samples"]
