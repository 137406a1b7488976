"""The result of `fit_portfolio`: many segments in one frame, and an interval for their sum."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import polars as pl

from apcdensity.arrays import Array
from apcdensity.bootstrap import review
from apcdensity.bootstrap.intervals import describe
from apcdensity.bootstrap.measures import risk_frame
from apcdensity.bootstrap.precision import errors_of, errors_of_risk, rounded
from apcdensity.bootstrap.result import Result
from apcdensity.bootstrap.summaries.views import Question, Summaries
from apcdensity.errors import ApcWarning, InputError, require_choice, require_probability
from apcdensity.models.description.summary import Printed, Summary, listed
from apcdensity.models.forecast.discount import Discount
from apcdensity.models.forecast.partial import concatenated
from apcdensity.models.forecast.probabilities import named_probabilities
from apcdensity.models.forecast.region import By
from apcdensity.models.model import Model, as_model
from apcdensity.numerics.dependence import matching_draws, normal_scores
from apcdensity.portfolio.segments import Segments, by_message, name_of

MOST_NOTES_SHOWN = 20
AXES = ("cohort", "age", "period")


@dataclass(frozen=True, eq=False, repr=False)
class Portfolio(Printed, Summaries):
    """What `fit_portfolio` returns: a fit and draws for each segment, and their sum.

    ``portfolio[key]`` has one segment's `fit` and `draws`. Iterating gives the keys of the segments that were fitted.

    Attributes
    ----------
    segments : Segments
        Each segment's result, or the reason that it failed.
    model : Model
        The model that was fitted to each.
    draws : int
        The number asked for in each segment; 0 for estimates alone.
    seed : int
        Repeats the draws.
    correlation : float or numpy.ndarray
        Assumed between the segments' totals. A matrix has a row for each segment that was fitted.
    """

    segments: Segments[Result]
    model: Model
    draws: int
    seed: int
    correlation: float | Array

    def __getitem__(self, key: Any) -> Result:
        if key in self.segments.failed:
            raise InputError(f"The segment {name_of(key)} failed: {self.segments.failed[key]}")
        return self.segments.results[key]

    def __iter__(self) -> Iterator[Any]:
        """The keys of the segments that were fitted."""
        return iter(self.segments.results)

    def __len__(self) -> int:
        return len(self.segments.results)

    @property
    def holds_rates(self) -> bool:
        """Whether any segment's forecast is of rates without future exposures, which cannot be summed."""
        return any(self[key].holds_rates for key in self)

    def forecast(
        self,
        by: By = "period",
        level: float = 0.9,
        quantiles: Sequence[float] = (),
        *,
        simultaneous: bool = False,
        fine: bool = False,
        discount: Any = None,
    ) -> pl.DataFrame:
        """Each segment's forecast. `combined` gives their sum.

        Parameters
        ----------
        by : {"period", "cohort", "cell", "total"}, default "period"
            What the future cells are summed by.
        level : float, default 0.9
            The nominal coverage of the intervals.
        quantiles : sequence of float, optional
            Each probability adds a column, such as q0.995.
        simultaneous : bool, default False
            If True, lower and upper are a simultaneous band over each segment's rows, and not pointwise limits.
        fine : bool, default False
            As in `Fit.forecast`.
        discount : float, frame, path or Discount, optional
            Give present values, as in `Fit.forecast`.

        Returns
        -------
        polars.DataFrame
            The group's columns, then those of `Draws.forecast`, or without draws of `Fit.forecast`.
        """
        discount = Discount.of(discount)
        return self.segments.stack(
            lambda each: each.forecast(by, level, quantiles, simultaneous=simultaneous, fine=fine, discount=discount)
        )

    def components(self, level: float = 0.9, simultaneous: bool = False, component: str | None = None) -> pl.DataFrame:
        """Each segment's fitted effects.

        Parameters
        ----------
        level : float, default 0.9
            The nominal coverage of the intervals.
        simultaneous : bool, default False
            If True, lower and upper are a simultaneous band over each component, and not pointwise limits.
        component : str, optional
            Only this one, such as "age".

        Returns
        -------
        polars.DataFrame
            The group's columns, then those of `Draws.components`, or without draws of `Fit.components`.
        """
        return self.segments.stack(lambda each: each.components(level, simultaneous, component))

    def completed(self, level: float = 0.9, quantiles: Sequence[float] = ()) -> pl.DataFrame:
        """Each segment's cohorts, totalled over all ages.

        Parameters
        ----------
        level : float, default 0.9
            The nominal coverage of the intervals.
        quantiles : sequence of float, optional
            Each probability adds a column, such as q0.995.

        Returns
        -------
        polars.DataFrame
            The group's columns, then those of `Draws.completed`, or without draws of `Fit.completed`.
        """
        return self.segments.stack(lambda each: each.completed(level, quantiles))

    def peak(self, level: float = 0.9) -> pl.DataFrame:
        """The period and size of each segment's peak.

        Parameters
        ----------
        level : float, default 0.9
            The nominal coverage of the intervals.

        Returns
        -------
        polars.DataFrame
            The group's columns, then those of `Draws.peak`, or without draws of `Fit.peak`.
        """
        return self.segments.stack(lambda each: each.peak(level))

    def failures(self) -> pl.DataFrame:
        """The segments that could not be read, fitted or resampled.

        Returns
        -------
        polars.DataFrame
            The group's columns and `reason`.
        """
        return self.segments.failures()

    def notes(self) -> pl.DataFrame:
        """Every note and warning of the fitted segments.

        Returns
        -------
        polars.DataFrame
            The group's columns and `note`.
        """
        return self.segments.stack(_notes)

    def combined(
        self,
        by: By = "total",
        level: float = 0.9,
        quantiles: Sequence[float] = (),
        *,
        simultaneous: bool = False,
        correlation: Any = None,
        discount: Any = None,
    ) -> pl.DataFrame:
        """The forecast summed over the segments, matched by label.

        Parameters
        ----------
        by : {"period", "cohort", "cell", "total"}, default "total"
            What the future cells are summed by.
        level : float, default 0.9
            The nominal coverage of the intervals.
        quantiles : sequence of float, optional
            Each probability adds a column, such as q0.995.
        simultaneous : bool, default False
            If True, lower and upper are a simultaneous band over all rows, and not pointwise limits.
        correlation : float or array_like, optional
            Replaces the portfolio's own, without new draws. A matrix has a row for each segment that was fitted.
        discount : float, frame, path or Discount, optional
            Give present values, as in `Fit.forecast`.

        Returns
        -------
        polars.DataFrame
            The columns of `Draws.forecast`, or without draws of `Fit.forecast`.

        Raises
        ------
        InputError
            If the forecasts are of rates, or some segments are labelled by dates and others by numbers.

        Warns
        -----
        ApcWarning
            If the draws are too few for a limit or quantile, or its Monte Carlo error is large.

        Notes
        -----
        The segments' draws are paired by the ranks of their totals under a Gaussian copula, so each keeps its own
        distribution. The correlation is assumed, not estimated: 0 makes the segments independent, and 1 makes the
        quantiles of their totals add up.
        """
        discount = Discount.of(discount)
        labels, estimate, rows = self._summed_estimates(by, discount)
        columns = {"estimate": estimate}
        if self.draws:
            samples = self._summed_samples(by, rows, len(estimate), correlation, discount)
            columns |= self._describe(samples, level, quantiles, simultaneous)
            self._check_tails(list(named_probabilities(level, quantiles).values()), samples.sum(axis=1))
        marks = {"partial": labels.drop_in_place("partial")} if "partial" in labels.columns else {}
        return pl.DataFrame({**labels.to_dict(), **columns, **marks})

    def samples(self, by: By = "total", *, correlation: Any = None, discount: Any = None) -> Array:
        """Draws of the sum over the segments.

        Parameters
        ----------
        by : {"period", "cohort", "cell", "total"}, default "total"
            What the future cells are summed by.
        correlation : float or array_like, optional
            Replaces the portfolio's own, without new draws. A matrix has a row for each segment that was fitted.
        discount : float, frame, path or Discount, optional
            Give present values, as in `Fit.forecast`.

        Returns
        -------
        numpy.ndarray
            Shape (draws,) for the total, and otherwise (draws, rows of `combined`).

        Raises
        ------
        InputError
            If the portfolio has no draws.
        """
        self._require_draws()
        discount = Discount.of(discount)
        _, estimate, rows = self._summed_estimates(by, discount)
        samples = self._summed_samples(by, rows, len(estimate), correlation, discount)
        return samples[:, 0] if by == "total" else samples

    def risk(
        self, probabilities: Sequence[float] = (0.75, 0.95, 0.995), *, correlation: Any = None, discount: Any = None
    ) -> pl.DataFrame:
        """The value at risk and the tail value at risk of the sum over the segments.

        Parameters
        ----------
        probabilities : sequence of float, default (0.75, 0.95, 0.995)
            Each gives a row.
        correlation : float or array_like, optional
            Replaces the portfolio's own, as in `combined`.
        discount : float, frame, path or Discount, optional
            Give present values, as in `Fit.forecast`.

        Returns
        -------
        polars.DataFrame
            As `Draws.risk`.
        """
        for probability in probabilities:
            require_probability("A probability", probability)
        totals = self.samples(correlation=correlation, discount=discount)
        self._check_tails(probabilities, totals)
        return self._risk(totals, probabilities)

    def one_year(
        self,
        level: float = 0.9,
        quantiles: Sequence[float] = (),
        *,
        by: Literal["total", "cohort"] = "total",
        combined: bool = False,
        correlation: Any = None,
        discount: Any = None,
        refits: int | None = None,
    ) -> pl.DataFrame:
        """The one-year view of each segment, or of their sum.

        Parameters
        ----------
        level, quantiles, by : optional
            As in `Draws.one_year`.
        combined : bool, default False
            Give the sum, in total. The correlation is then assumed between the segments' one-year results.
        correlation : float or array_like, optional
            Replaces the portfolio's own, as in `combined`.
        discount, refits : optional
            As in `Draws.one_year`.

        Returns
        -------
        polars.DataFrame
            The group's columns, unless it is combined, then those of `Draws.one_year`.
        """
        self._require_draws()
        keywords: Any = {"by": by, "discount": Discount.of(discount), "refits": refits}
        if not combined:
            return self.segments.stack(lambda each: each.draws.one_year(level, quantiles, **keywords))  # type: ignore[union-attr]
        require_choice("For the sum of the segments, by", by, ("total",))
        self._require_one_date(is_needed=True)
        reserve, estimate, samples = np.zeros(1), np.zeros(1), np.zeros((self.draws, 1))
        for draws, scores in zip(self._each_draws(), self._scores(correlation), strict=True):
            if draws.plan.region.size:
                own, results = draws._one_year(**keywords)
                reserve, estimate = reserve + own, estimate + results[0]
                samples += results[1:][matching_draws(results[1:, 0], scores)]
        self._check_tails(list(named_probabilities(level, quantiles).values()), samples[:, 0], "one-year result")
        return pl.DataFrame(
            {"reserve": reserve, "estimate": estimate, **self._describe(samples, level, quantiles, False)}
        )

    def summary(self) -> Summary:
        """The number of segments, the assumed dependence, the failures and the notes.

        Returns
        -------
        str
            Text that prints as itself in a terminal and in a notebook.
        """
        failed = self.segments.failed
        facts = {"segments": f"{len(self):,} fitted and {len(failed):,} failed, by {' and '.join(self.segments.group)}"}
        if self.draws:
            given = f"of {self.correlation:g} between any two" if np.ndim(self.correlation) == 0 else "matrix for the"
            facts["draws"] = f"{self.draws:,} for each segment, from seed {self.seed}"
            facts["dependence"] = (
                f"assumed, not estimated: a Gaussian copula with a correlation {given} segments' totals. "
                "0 makes them independent, and 1 adds up their quantiles"
            )
        notes = by_message({key: self[key].fit.notes for key in self})
        if hidden := notes[MOST_NOTES_SHOWN:]:
            notes[MOST_NOTES_SHOWN:] = [f"{len(hidden):,} more: see Portfolio.notes(), or apcdensity table --group."]
        left_out = [f"Sums leave out what failed: {listed([name_of(key) for key in failed])}."] if failed else []
        return Summary.of(f"Portfolio of {self.name}", facts, [*left_out, *self._notes_on_last_periods(), *notes])

    @property
    def name(self) -> str:
        """The model's name."""
        return as_model(self.model).name

    def rounded(self) -> "Portfolio":
        """A copy for display, whose drawn figures are rounded to their Monte Carlo error.

        Returns
        -------
        Portfolio
            Its means, standard errors, limits and quantiles are rounded. Point estimates are not.
        """
        segments = replace(self.segments, results={key: self[key].rounded() for key in self})
        return RoundedPortfolio(segments, self.model, self.draws, self.seed, self.correlation)

    def _describe(self, samples: Array, level: float, quantiles: Sequence[float], simultaneous: bool) -> dict[str, Any]:
        return describe(samples, level, quantiles, simultaneous)

    def _risk(self, totals: Array, probabilities: Sequence[float]) -> pl.DataFrame:
        return risk_frame(totals, probabilities)

    def _answer(self, question: Question, horizon: int | None) -> pl.DataFrame:
        return self.segments.stack(lambda each: each._answer(question, horizon))

    def _notes_on_last_periods(self) -> list[str]:
        tables = [self[key].fit.table for key in self]
        ends = sorted({str(table.periods.label(table.last_period)) for table in tables})
        return [f"The segments end in different periods ({listed(ends)}), so their futures differ."] * (len(ends) > 1)

    def _summed_estimates(self, by: By, discount: Any) -> tuple[pl.DataFrame, Array, list[Any]]:
        """All segments' labels with any `partial`, the summed estimates, and the rows that each segment adds to."""
        if self.holds_rates:
            raise InputError("Rates cannot be summed over segments. Give future exposures (--future-exposure).")
        self._require_one_date(discount is not None)
        frames = [replace(self[key], draws=None).forecast(by, discount=discount) for key in self]
        if len({tuple(each.dtype.is_numeric() for each in frame if each.name in AXES) for frame in frames}) > 1:
            raise InputError(f"Some segments are labelled by dates and some by numbers, so they have no sum by {by}.")
        stacked = concatenated(frames)
        if by == "total":
            labels, rows = pl.DataFrame(), np.zeros(len(frames), dtype=np.intp)
        else:
            keys = stacked.drop("estimate", "partial", strict=False)
            labels = keys.unique().sort(keys.columns)
            rows = keys.join(labels.with_row_index(), on=keys.columns, maintain_order="left", nulls_equal=True)[
                "index"
            ].to_numpy()
        estimate = np.bincount(rows, stacked["estimate"].to_numpy()).astype(float)
        if "partial" in stacked.columns:
            labels = pl.DataFrame({**labels.to_dict(), "partial": np.bincount(rows, stacked["partial"].to_numpy()) > 0})
        return labels, estimate, np.split(rows, np.cumsum([frame.height for frame in frames])[:-1])

    def _summed_samples(self, by: By, rows: list[Any], width: int, correlation: Any, discount: Any) -> Array:
        """Whole draws are paired by the ranks of their totals, so each segment keeps its own distribution."""
        samples = np.zeros((self.draws, width))
        for draws, own_rows, scores in zip(self._each_draws(), rows, self._scores(correlation), strict=True):
            order = matching_draws(draws.samples("total"), scores)
            samples[:, own_rows] += draws.samples(by, discount=discount).reshape(draws.size, len(own_rows))[order]
        return samples

    def _scores(self, correlation: Any) -> Any:
        assumed = self.correlation if correlation is None else checked_correlation(correlation, len(self))
        return normal_scores(np.random.default_rng(self.seed), assumed, len(self), self.draws)

    def _each_draws(self) -> list[Any]:
        return [self[key].draws for key in self]

    def _require_draws(self) -> None:
        if not self.draws:
            raise InputError("The portfolio was fitted with draws=0, so it has no samples.")

    def _require_one_date(self, is_needed: bool) -> None:
        if is_needed and (notes := self._notes_on_last_periods()):
            raise InputError(f"{notes[0]} Values at different dates have no sum: read them --as-of one date.")

    def _check_tails(self, probabilities: Sequence[float], totals: Array, what: str = "total") -> None:
        for message in review.on_tails(self.draws, probabilities, totals, what=what):
            warnings.warn(message, ApcWarning, stacklevel=3)

    def _parts(self) -> list[Summary]:
        return [self.summary()]


class RoundedPortfolio(Portfolio):
    def _describe(self, samples: Array, level: float, quantiles: Sequence[float], simultaneous: bool) -> dict[str, Any]:
        frame = pl.DataFrame(super()._describe(samples, level, quantiles, simultaneous))
        return rounded(frame, errors_of(samples, named_probabilities(level, quantiles), self.draws)).to_dict()

    def _risk(self, totals: Array, probabilities: Sequence[float]) -> pl.DataFrame:
        return rounded(risk_frame(totals, probabilities), errors_of_risk(totals, probabilities, self.draws))


def _notes(result: Result) -> pl.DataFrame:
    notes = [*result.fit.notes, *(result.draws or result.fit).warnings]
    return pl.DataFrame({"note": notes}, schema={"note": pl.String})


def checked_correlation(correlation: Any, segments: int) -> float | Array:
    try:
        matrix = np.array(correlation, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"correlation is {correlation!r}; give a number from 0 to 1, or a matrix.") from None
    if matrix.ndim == 0:
        if not 0 <= matrix <= 1:
            raise InputError(f"correlation is {correlation!r}; it must lie from 0 (independent) to 1.")
        return float(matrix)
    if matrix.shape != (segments, segments):
        raise InputError(f"The correlation matrix has shape {matrix.shape}; it must be {segments} by {segments}.")
    is_symmetric, has_unit_diagonal = np.allclose(matrix, matrix.T), np.allclose(matrix.diagonal(), 1)
    if not (is_symmetric and has_unit_diagonal) or np.linalg.eigvalsh(matrix)[0] < -1e-8:
        raise InputError("The correlation matrix must be symmetric and positive semi-definite, with 1 on its diagonal.")
    return matrix
