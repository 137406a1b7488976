"""`Auto`: its priors, and the steps from a table to a blend."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from apcdensity.arrays import Array
from apcdensity.errors import InputError
from apcdensity.models.auto import explanation
from apcdensity.models.auto.blend import Blend
from apcdensity.models.auto.candidates import (
    SPECIALISTS,
    Shares,
    given_candidates,
    has_long_past,
    usual_candidates,
)
from apcdensity.models.auto.change import Change
from apcdensity.models.auto.fading import Fading
from apcdensity.models.auto.fit import AutoFit
from apcdensity.models.auto.informed import Informed
from apcdensity.models.auto.model_error import ErrorPrior, ModelError
from apcdensity.models.auto.own_sizes import OwnSizes
from apcdensity.models.auto.sources import Sources
from apcdensity.models.auto.weighting import backtest_candidates, backtest_weights, past_errors
from apcdensity.models.baselines.damped_trend import DampedTrend
from apcdensity.models.baselines.naive import Naive
from apcdensity.models.description.options import Prior, option, prior, priors_of
from apcdensity.models.forecast.region import Region
from apcdensity.models.holdout import default_horizon
from apcdensity.models.model import Model, as_model
from apcdensity.models.reserving.credibility import Credibility
from apcdensity.models.reserving.development import Development
from apcdensity.models.reserving.recent_ladder import RecentLadder
from apcdensity.numerics.links.outstanding import usable_dispersion
from apcdensity.table import Table

# The prior median of a shock, and of a year's step of each walk, unless a run-off table calls for more.
USUAL_SD, RUN_OFF_SHOCK_SD = 0.02, 0.1
RECENT_YEARS = 10.0


@dataclass(frozen=True, kw_only=True)
class Auto(Model):
    """The recommended forecast: a blend of models, weighed by how well each forecast the table's own past.

    Its intervals hold the choice of model and the error that all the models share. A short run-off triangle has too
    little past to judge by, and gets `Credibility` with as much of `Development` as its data bear. Premiums and
    incurred amounts are used if the table has them. `Fit.summary` says what was chosen and why.

    Parameters
    ----------
    candidates : sequence of Model, optional
        The models to blend, your own among them. One must have no window: the first such gives the components. One
        that cannot be fitted is left out, with a warning. Left out, they suit the table's shape and grain.
    calendar_sd : float, optional
        The prior median of a year's step of the calendar's random walk. Left out, it is 0.1 for run-off amounts and
        0.02 otherwise. If `Development` is among the default candidates, it gets this value too.
    shock_sd : float, optional
        The prior median of a shock to one period. Left out, it is 0.1 in a run-off table and 0.02 otherwise.
    age_sd : float, default 0.02
        The prior median of a year's step of the age profile's random walk.
    drift_sd : float, default 0.007
        In a table of ages by period, the standard deviation of an error of the yearly trend beyond the back-test's
        horizon. All ages share one such error, and each part of the age profile has another. It is halved in a table
        that bears out its cohort effects.
    error_spread, untested_spread : float, default 1.1 and 0.5
        The prior standard deviation of the logarithms of those three, with a back-test and without one.
    calm_probability : float, default 0.5
        The prior probability that a back-tested table of ages by period has none of the three.
    naive_share : float, default 0.5
        The naive forecasts' share of the weight before the back-test.
    specialist_share : float, default 0.8
        That of a model made for this kind of table: `DampedTrend` or `RecentLadder`. `naive_share` divides the rest.
    recent_years : float, optional
        In a table of ages by period, how long a candidate's own trend lasts beyond the back-test's horizon. After so
        many years, 37% of it is left. Left out, it is 10, and `candidates` that are given keep their trends.
    lasting_years : float, default 60
        The same for the trend of the whole table's rates, to which theirs give way.
    tolerance, far_tolerance : float, default 0.35 and 0.2
        A candidate whose log error exceeds the best one's by d keeps ``exp(-(d / tolerance)**2 / 2)`` of its weight:
        within the back-test's horizon, and beyond it.
    premium_share, incurred_share : float, default 0.8 and 0.75
        If the table has premiums or incurred amounts, the largest weights of the forecasts from them. 0 ignores one.
    source_doubt : float, default 0.2
        The share of the draws that rest on the paid amounts alone.
    source_sd : float, default 0.03
        The least standard deviation of a further shock to the total in the other draws.
    window, anchor, future_cohorts, tail : optional
        As in `Model`.

    Notes
    -----
    The defaults are judgements, made with the data of the manual's back-tests in view. To change a candidate's own
    priors, list the candidates.

    Examples
    --------
    >>> import apcdensity as apcd
    >>> table = apcd.read("sample:taylor-ashe")
    >>> Auto().fit(table).weights["model"].to_list()
    ['Credibility()', 'Development()']
    >>> Auto(candidates=[apcd.Credibility(), apcd.Development(trend_sd=0.01)]).fit(table).weights["model"].to_list()
    ['Credibility()', 'Development(trend_sd=0.01)']
    """

    candidates: Sequence[Model] | None = option(None, "The models to blend, such as glm,naive.", holds_models=True)
    calendar_sd: float | None = prior(
        None,
        "The median size of a year's step of the calendar effect.",
        "A judgement: 2% for rates and counts, and 10% for paid amounts, which follow inflation and practice too.",
    )
    shock_sd: float | None = prior(
        None,
        "The median size of a shock to one period.",
        "A judgement: 2% for deaths or births, and 10% in a run-off table, since reporting is more erratic.",
    )
    age_sd: float = prior(
        USUAL_SD, "The median size of a year's step of the age profile.", "It is taken to drift as fast as the level."
    )
    drift_sd: float = prior(
        0.007,
        "The standard deviation of an error of the yearly trend, beyond the back-test's horizon.",
        "In back-tests of death rates, errors grew in proportion to the horizon, and not to its root.",
    )
    error_spread: float = prior(
        1.1,
        "The standard deviation of the log sizes of the shocks and walks.",
        "Wide, a factor of 3, so that the back-test sets the sizes.",
        (0, 2),
    )
    untested_spread: float = prior(
        0.5,
        "The standard deviation of the log sizes of the shocks and walks, without a back-test.",
        "With nothing to narrow it, the upper end of a wide prior would dominate the draws.",
        (0, 2),
    )
    calm_probability: float = prior(
        0.5,
        "The probability that there are no shocks and no walks.",
        "Even odds, so that a table that follows its model keeps that model's own intervals.",
        (0, 0.999),
    )
    naive_share: float = prior(
        0.5,
        "The naive forecasts' share of the weight before the back-test.",
        "They and the models of cohort and age fail in different ways, and neither is better in general.",
        (0.01, 0.99),
    )
    specialist_share: float = prior(
        0.8,
        "The share of the weight, before the back-test, of a model made for this kind of table.",
        "On other tables of its kind it beat each general model, which a few cuts of one table cannot show.",
        (0.01, 0.99),
    )
    recent_years: float | None = prior(
        None,
        "The years in which a candidate's own trend gives way to that of the whole table.",
        "A judgement: 10, since most candidates have seen only 5 or 10 years.",
        (0.1, 1e6),
    )
    lasting_years: float = prior(
        60.0,
        "The years in which a lasting fall of the rates fades. A rise fades in half as many.",
        "A judgement: mortality has fallen for a century, but no trend is known to last for ever.",
        (0.1, 1e6),
    )
    tolerance: float = prior(
        0.35,
        "The excess of log error over the best candidate's at which one keeps 61% of its weight.",
        "A few cuts cannot rank good models, and their mean beats each.",
        (0.01, 100),
    )
    far_tolerance: float = prior(
        0.2,
        "The tolerance for errors beyond the back-test's horizon.",
        "Far ahead, errors are mostly bias, which averaging does not cancel.",
        (0.01, 100),
    )
    premium_share: float = prior(
        0.8,
        "The largest weight of the Cape Cod forecast, if the table has premiums.",
        "Below 1, since the paid amounts' own forecast already leans on a cohort's neighbours.",
    )
    incurred_share: float = prior(
        0.75,
        "The largest weight of the forecast from case reserves, if the table has incurred amounts.",
        "On US insurers' triangles of 1988-1997 it erred less than the paid amounts, and the mean of both least.",
    )
    source_doubt: float = prior(
        0.2,
        "The share of the draws that ignore premiums and incurred amounts.",
        "Either may mislead, as when the practice of setting case reserves has just changed.",
        (0, 0.9),
    )
    source_sd: float = prior(
        0.03,
        "The least standard deviation of the shock to the draws that use premiums or incurred amounts.",
        "Chosen so that the intervals hold on US insurers' triangles of 1988-1997.",
    )

    description = "a blend of models that suit the table"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.candidates is not None:
            if not isinstance(self.candidates, list | tuple) or not self.candidates:
                raise InputError(f"candidates is {self.candidates!r}; give a list of at least one model.")
            object.__setattr__(self, "candidates", tuple(map(as_model, self.candidates)))

    def fits_sums(self, table: Table) -> bool:
        return table.ages_per_cohort == 1

    def estimate(self, table: Table) -> AutoFit:
        horizon = default_horizon(table)
        families, left_out, fading = Shares(self.specialist_share, self.naive_share), list[str](), self._fading(table)
        if self.candidates:
            members, shares, left_out = given_candidates(table, self.candidates, families)
        else:
            links = Development() if self.calendar_sd is None else Development(calendar_sd=self.calendar_sd)
            is_of_timing = fading is not None and fading.change.is_of_timing
            members, shares = usual_candidates(table, horizon, links, families, is_of_timing)
        models, first = [as_model(member.model) for member in members], members[0]
        is_credibility = np.array([isinstance(model, Credibility) for model in models])
        is_long = has_long_past(table) and not is_credibility.all()
        cuts = backtest_candidates(table, models, horizon) if is_long and table.future.any() else []
        weights = backtest_weights(cuts, shares, horizon, (self.tolerance, self.far_tolerance))
        blend = Blend(table, tuple(members), weights, OwnSizes.on(first, horizon) if is_long else None, fading)
        error_prior, model_error = self._error_prior(blend, is_tested=bool(cuts)), None
        if is_long or not all(member.draws_its_own_outcomes for member in members):
            # The draws of `Credibility` hold a shock of their own.
            model_error = ModelError.learnt(table, cuts, weights, error_prior).scaled(1 - shares @ is_credibility)
        surface, region = np.array(first.surface, dtype=float), Region(table, table.future)
        surface[region.cells] = blend.expected(region)
        for member in members:  # cohort effects that do not fit the data would fill in the years before them wildly
            if isinstance(member.model, DampedTrend) and member.table.shape == table.shape:
                np.copyto(surface, member.surface, where=table.period_index < table.first_period)
        errors, informed = past_errors(cuts, horizon, len(members)), self._informed(table, surface, first.dispersion)
        choices = explanation.choices(blend, model_error, errors, len(cuts), is_given=bool(self.candidates))
        return AutoFit(
            model=self,
            table=table,
            surface=surface + informed.sources.moves if informed else surface,
            effects=first.effects,
            descriptions=first.descriptions,
            parameters=first.parameters,
            converged=first.converged,
            choices=choices | (informed.choices() if informed else {}),
            remarks=tuple(dict.fromkeys(remark for member in members for remark in member.remarks)),
            blend=blend,
            model_error=model_error,
            cuts=len(cuts),
            past_errors=errors,
            priors_in_force=self._in_force(blend, error_prior if model_error else None, bool(cuts), informed),
            left_out=tuple(left_out),
            informed=informed,
        )

    def _informed(self, table: Table, surface: Array, dispersion: float) -> Informed | None:
        if table.premium is None and table.incurred is None:
            return None
        unused = {"premium": self.premium_share, "incurred": self.incurred_share}
        table = replace(table, **{name: None for name, share in unused.items() if not share})  # type: ignore[arg-type]
        if (table.premium is None and table.incurred is None) or not table.future.any() or not table.filled.any():
            return None
        if table.is_of_rates or table.is_by_period:
            raise InputError(
                "Premiums and incurred amounts go with a run-off table without exposures. Leave out one or the other."
            )
        dispersion = usable_dispersion(dispersion, table.filled)
        sources = Sources(table, surface, dispersion, (self.premium_share, self.incurred_share))
        return Informed(sources, self.source_doubt, self.source_sd)

    def _fading(self, table: Table) -> Fading | None:
        if not table.is_by_period or (self.candidates and self.recent_years is None):
            return None
        return Fading(Change.of(table), default_horizon(table), self.recent_years or RECENT_YEARS, self.lasting_years)

    def _error_prior(self, blend: Blend, is_tested: bool) -> ErrorPrior:
        table, is_steady = blend.table, blend.fading is not None and blend.fading.change.is_of_cohorts
        shock_sd = RUN_OFF_SHOCK_SD if table.is_run_off else USUAL_SD
        calendar_sd = Development.calendar_sd if table.is_run_off and table.kind == "amounts" else USUAL_SD
        calendar_sd = calendar_sd if self.calendar_sd is None else self.calendar_sd
        return ErrorPrior(
            shock_sd=shock_sd if self.shock_sd is None else self.shock_sd,
            calendar_sd=calendar_sd,
            age_sd=self.age_sd,
            spread=self.error_spread if is_tested else self.untested_spread,
            calm_probability=self.calm_probability if is_tested and not table.is_run_off else 0.0,
            least_far_step=min(calendar_sd, USUAL_SD),
            drift_sd=self.drift_sd * table.is_by_period * (0.5 if is_steady else 1.0),
            self_reliant=blend.weight_of(RecentLadder),
        )

    def _in_force(
        self, blend: Blend, error: ErrorPrior | None, is_tested: bool, informed: Informed | None
    ) -> tuple[Prior, ...]:
        values = {"tolerance": self.tolerance, "far_tolerance": self.far_tolerance} if is_tested else {}
        if informed is not None:
            values |= {"source_doubt": self.source_doubt, "source_sd": self.source_sd}
            values |= {} if blend.table.premium is None else {"premium_share": self.premium_share}
            values |= {} if blend.table.incurred is None else {"incurred_share": self.incurred_share}
        general = [member.model for member in blend.members if not isinstance(member.model, SPECIALISTS)]
        if len({isinstance(model, Naive) for model in general}) == 2:
            values["naive_share"] = self.naive_share
        if 0 < len(general) < len(blend.members):
            values["specialist_share"] = self.specialist_share
        if blend.fading is not None:
            values["recent_years"] = blend.fading.recent_years
            if blend.fading.change.lasting is not None and blend.table.is_of_rates:
                values["lasting_years"] = self.lasting_years
        if error is not None:
            values |= error._asdict() | {"error_spread" if is_tested else "untested_spread": error.spread}
            if error.calm_probability != self.calm_probability:
                del values["calm_probability"]
            if values.pop("drift_sd"):  # listed as it was set, also where it is halved
                values["drift_sd"] = self.drift_sd
        return tuple(each._replace(value=values[each.name]) for each in priors_of(self) if each.name in values)
