"""The methods that draws, results and portfolios share."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import polars as pl

from apcdensity.bootstrap.summaries import fertility, hub, life_table, standards
from apcdensity.bootstrap.summaries.ages import AgeGroups
from apcdensity.bootstrap.summaries.schedules import Measure, Schedules
from apcdensity.bootstrap.summaries.source import Source

Question = Callable[[Source], pl.DataFrame]


class Summaries:
    """A subclass with one fit writes `_source`, and one with several writes `_answer`."""

    def standardised(
        self,
        standard: Any = "world",
        level: float = 0.9,
        quantiles: Sequence[float] = (),
        *,
        ages: str | Sequence[float | None] | None = None,
        per: float = 1,
        horizon: int | None = None,
    ) -> pl.DataFrame:
        """The directly age-standardised rate of each observed and future period.

        Parameters
        ----------
        standard : {"world", "europe-2013", "us-2000"} or frame, default "world"
            "world" is Segi's. A frame has the columns age, where each group starts, and weight.
        ages : str or pair, optional
            Truncate the standard to these ages, such as "35:64" or "40:".
        per : float, default 1
            Multiplies the result, such as 100_000. At 1 it is in the unit of the table's rates.
        level : float, default 0.9
            The nominal coverage of the intervals.
        quantiles : sequence of float, optional
            Each probability adds a column, such as q0.995.
        horizon : int, optional
            Only the next so many periods, after all the observed ones.

        Returns
        -------
        polars.DataFrame
            Period, estimate, mean, se, lower, upper, the quantiles, and `status`, which is "observed" or "forecast". A
            portfolio has its group's columns in front. Without draws there are no intervals.

        Raises
        ------
        InputError
            If the table has no rates, or lacks ages that the standard needs.

        Notes
        -----
        Each group of the standard gets its events over its exposure. Observed periods come from the data, and their
        interval holds the Poisson noise of the counts; rates without counts are taken as exact. A period that lacks
        some ages is left out, with a warning.

        Examples
        --------
        >>> import apcdensity as apcd
        >>> draws = apcd.resample(apcd.Nordpred().fit(apcd.read("sample:belgian-lung-cancer")), seed=1)
        >>> draws.standardised(ages="25:79", horizon=1)["status"].to_list()
        ['observed', 'observed', 'observed', 'observed', 'forecast']
        """

        def measure(schedules: Schedules) -> Measure:
            return standards.standardised_rate(schedules.ages, standard, ages, per)

        return self._answer(partial(_by_period, standards.NAME, measure, level, quantiles), horizon)

    def life_expectancy(
        self,
        at: float = 0,
        level: float = 0.9,
        quantiles: Sequence[float] = (),
        *,
        extrapolate: bool = False,
        horizon: int | None = None,
    ) -> pl.DataFrame:
        """The period life expectancy of each observed and future period.

        Parameters
        ----------
        at : float, default 0
            The age.
        extrapolate : bool, default False
            If the table's last group is not an open one, let the rates go on rising by Gompertz's law.
        level : float, default 0.9
            The nominal coverage of the intervals.
        quantiles : sequence of float, optional
            Each probability adds a column, such as q0.995.
        horizon : int, optional
            Only the next so many periods, after all the observed ones.

        Returns
        -------
        polars.DataFrame
            As in `standardised`, in years.

        Raises
        ------
        InputError
            If the table lacks the ages, or its rates cannot be those of death per person-year.

        Warns
        -----
        ApcWarning
            If the last group is not marked as open, and `extrapolate` would change the result by over 0.1 years.

        Notes
        -----
        The rate m is constant within each age group. The last group is open: those who reach it live 1 / m years
        more. Ages from 100 on are pooled, and younger ones too if some period has no exposure or no death there.
        """
        measure = partial(life_table.life_expectancy, at=at, extrapolate=extrapolate)
        return self._answer(partial(_by_period, life_table.NAME, measure, level, quantiles), horizon)

    def total_fertility(
        self, level: float = 0.9, quantiles: Sequence[float] = (), *, horizon: int | None = None
    ) -> pl.DataFrame:
        """The total fertility rate of each observed and future period: the rates times their groups' widths, summed.

        Parameters
        ----------
        level : float, default 0.9
            The nominal coverage of the intervals.
        quantiles : sequence of float, optional
            Each probability adds a column, such as q0.995.
        horizon : int, optional
            Only the next so many periods, after all the observed ones.

        Returns
        -------
        polars.DataFrame
            As in `standardised`. `completed` gives the cohorts' fertility.

        Raises
        ------
        InputError
            If the table lacks some of the ages 15 to 44, or its rates cannot be those of birth.
        """
        return self._answer(partial(_by_period, fertility.NAME, fertility.total_fertility, level, quantiles), horizon)

    def nowcast(
        self,
        quantiles: Sequence[float] = hub.QUANTILES,
        *,
        last: int | None = None,
        sum_over: int = 1,
        target: str | None = None,
        location: str | None = None,
    ) -> pl.DataFrame:
        """Each date's eventual total, as quantiles in the long layout that forecast hubs take.

        Parameters
        ----------
        quantiles : sequence of float, optional
            Left out, the usual 23: 0.01, 0.025, 0.05 to 0.95 in steps of 0.05, 0.975 and 0.99.
        last : int, optional
            Only the last so many dates. Left out, all that are not yet complete.
        sum_over : int, default 1
            Sum each date with those before it, such as 7 days.
        target : str, optional
            The hub's name for the quantity. Left out, the name of the table's values.
        location : str, optional
            Adds this column.

        Returns
        -------
        polars.DataFrame
            Reference_date (the last day of the data), target, horizon (0 for the last date, and negative before it),
            target_end_date, output_type ("quantile"), output_type_id (the probability) and value. Counts are rounded.

        Raises
        ------
        InputError
            If there are no draws of the whole future, or the table is one of ages by period.

        Examples
        --------
        >>> import apcdensity as apcd
        >>> table = apcd.read("sample:hus", grain="day", as_of="2011-06-10", max_delay=15)
        >>> apcd.resample(apcd.RecentLadder().fit(table), seed=1).nowcast([0.5], last=2)["horizon"].to_list()
        [-1, 0]
        """
        return self._answer(partial(hub.nowcast_frame, quantiles, last, sum_over, target, location), None)

    def _answer(self, question: Question, horizon: int | None) -> pl.DataFrame:
        return question(self._source(horizon))

    def _source(self, horizon: int | None) -> Source:
        raise NotImplementedError


def _by_period(
    name: str, measure: Callable[[Schedules], Measure], level: float, quantiles: Sequence[float], source: Source
) -> pl.DataFrame:
    schedules = Schedules(source, AgeGroups.of(source.fit.history, name))
    return schedules.frames([measure(schedules)], level, quantiles)[0]
