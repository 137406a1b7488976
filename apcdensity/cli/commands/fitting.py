"""The steps that most commands share: read, fit, and say on standard error what was done."""

from typing import TYPE_CHECKING

from apcdensity.cli.options.reading import ReadOptions
from apcdensity.cli.output.streams import tell
from apcdensity.parallel.progress import progress

if TYPE_CHECKING:
    from apcdensity.models.fit import Fit
    from apcdensity.models.model import Model
    from apcdensity.table import Table


def read_table(source: ReadOptions) -> "Table":
    with progress("Reading"):
        return source.read()


def fit_table(source: ReadOptions, model: "Model") -> "Fit":
    table = read_table(source)
    with progress("Fitting"):
        fit = model.fit(table)
    tell(fit.summary())
    return fit
