"""Reading files and frames into tables, and the bundled samples.

`pipeline` runs these steps, each of which has a folder.

1. `sources` opens a file or frame as a `RawTable`: named columns that are not yet interpreted.
2. `meaning` finds the columns of the axes, values and exposures, and loads the rows as `Entries`.
3. `strata` reduces several rows for one cell (by sex, cause or line of business) to one, counting nothing twice.
4. `placing` chooses the grain and the last period, and sums the entries into the cells of a `Table`.

Points of the unit square have no labels, so `points` takes the place of the last three steps for them.

All of them use `spelling`, which parses names, numbers, dates and labels. A segment is the part of a file that has one
value of the grouping columns, and becomes a table of its own.
"""

from apcdensity.reading.bundled import samples
from apcdensity.reading.reader import read, read_groups

__all__ = ["read", "read_groups", "samples"]
