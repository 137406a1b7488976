"""``--model`` and a flag for every keyword of the models and their smoothers."""

from dataclasses import MISSING, dataclass, fields, replace
from typing import TYPE_CHECKING, Annotated, Any

import apcdensity as apcd
from apcdensity.cli.flags import flag_name, number_or_numbers, panel
from apcdensity.errors import InputError, require_choice

if TYPE_CHECKING:
    from apcdensity.models.model import Model

# The classes are looked up when they are needed, which keeps `--help` quick.
MODELS = {
    "auto": "Auto",
    "chain-ladder": "ChainLadder",
    "glm": "Glm",
    "product": "Product",
    "calendar": "Calendar",
    "seasonal": "Seasonal",
    "operational-time": "OperationalTime",
    "development": "Development",
    "credibility": "Credibility",
    "bayes": "Bayes",
    "naive": "Naive",
}
SMOOTHERS = {"penalised": "Penalised", "kernel": "Kernel"}

_any = panel("Model")
_continuous = panel("Model: product, calendar, seasonal and operational-time")
_discrete = panel("Model: glm and bayes")

Text = str | None
Whole = int | None

ModelName = Annotated[Text, _any("NAME", f"{', '.join(MODELS)}. The default is auto.")]
ModelNames = Annotated[
    list[str] | None, _any("NAME,NAME", f"Any of {', '.join(MODELS)}. Repeatable.", "--model", "--models")
]


@dataclass(frozen=True)
class ModelOptions:
    """Each field is a keyword of a model or of a smoother. None is a flag left out."""

    window: Annotated[Whole, _any("N", "Fit only the last N periods.")] = None
    anchor: Annotated[bool, _any(None, "Carry each age on from its last observed value.", "--anchor")] = False
    anchor_total: Annotated[
        bool, _any(None, "Carry on from the last period's total: an intercept correction.", "--anchor-total")
    ] = False
    average: Annotated[Whole, _any("N", "Naive: keep the mean of each age's last N values.")] = None
    drift: Annotated[Whole, _any("N", "Naive: carry on each age's change over the last N periods.")] = None
    rescale: Annotated[Whole, _any("N", "Naive: rescale the means to the total of the last N periods.")] = None
    smoother: Annotated[Text, _continuous("NAME", "penalised (the default) or kernel, the published one.")] = None
    cohort_prior: Annotated[Text, _continuous("NAME", "Penalised: smooth (the default) or random-walk.")] = None
    bandwidth: Annotated[Text, _continuous("COHORT,AGE", "The kernel's half-widths, in periods.")] = None
    trim: Annotated[Whole, _continuous("N", "Kernel: leave out the N youngest cohorts and oldest ages.")] = None
    pilot: Annotated[Text, _continuous("NAME", "Kernel: what is smoothed: surface, marginal or adjusted.")] = None
    holdout: Annotated[Whole, _continuous("N", "Kernel: the last periods held out to choose kappa (1).")] = None
    kappa: Annotated[Whole, _continuous("N", "The calendar effect is constant on the last N periods.")] = None
    kappa_range: Annotated[Text, _continuous("FROM,TO", "The smallest and largest kappa to consider.")] = None
    normalisation: Annotated[Text, _continuous("i0|i1|i2", "Fix the calendar trend so, in place of kappa.")] = None
    cycle: Annotated[Whole, _any("N", "The periods in a season's cycle, such as 12 or 7.")] = None
    season_bandwidth: Annotated[float | None, _continuous("WIDTH", "How far the season is smoothed.")] = None
    speed: Annotated[Text, _continuous("NAME", "The estimator of operational time, such as published.")] = None
    speed_bandwidth: Annotated[Text, _continuous("WIDTH", "How far the speed is smoothed.")] = None
    design: Annotated[Text, _discrete("NAME", "APC (the default), AC, AP, PC, Ad and so on.")] = None
    family: Annotated[Text, _discrete("NAME", "poisson, odp, lognormal, binomial; Bayes: negative-binomial.")] = None
    forecaster: Annotated[Text, _discrete("NAME", "For the period effect: i0, i1, i2, ar1 or ar1-diff2.")] = None
    drop_cohorts: Annotated[Whole, _discrete("N", "Glm: leave out the N youngest cohorts.")] = None
    future_cohorts: Annotated[Whole, _discrete("N", "Glm: also forecast N cohorts after the last one.")] = None
    cohort_forecaster: Annotated[Text, _discrete("NAME", "Glm: as --forecaster, for those cohorts.")] = None
    engine: Annotated[Text, _discrete("NAME", "Glm: structured (the default) or statsmodels.")] = None
    samples: Annotated[Whole, _discrete("N", "Bayes: the draws that each chain keeps (1000).")] = None
    tune: Annotated[Whole, _discrete("N", "Bayes: the steps that adapt the sampler (500).")] = None
    chains: Annotated[Whole, _discrete("N", "Bayes: the number of chains (4).")] = None
    chain_seed: Annotated[Whole, _discrete("N", "Bayes: the sampler's seed (0).")] = None

    def build(self, name: str | None) -> "Model":
        """The named model, which must take every flag that was given."""
        (model,) = self.build_each([name or "auto"])
        return model

    def build_listed(self, lists: list[str] | None) -> "list[Model] | None":
        """The models of a ``--model`` that takes several, or None where all is left to the library."""
        names = [name.strip() for each in lists or () for name in each.split(",")]
        return self.build_each(names or ["auto"]) if names or self.keywords() else None

    def with_kernel(self) -> "ModelOptions":
        return replace(self, smoother=self.smoother or "kernel")

    def build_each(self, names: list[str]) -> "list[Model]":
        """The named models, each with the flags that it takes. A flag that none takes is an error."""
        for name in names:
            require_choice("--model", name, MODELS)
        given = self.keywords()
        for keyword in given:
            if not any(keyword in _keywords_of(name) for name in names):
                takers = [name for name in MODELS if keyword in _keywords_of(name)]
                raise InputError(
                    f"The model {' or '.join(names)} does not take {flag_name(keyword)}. "
                    f"Leave it out, or choose --model {' or '.join(takers)}."
                )
        return [_make(name, {key: given[key] for key in given if key in _keywords_of(name)}) for name in names]

    def keywords(self) -> dict[str, Any]:
        """The flags that were given, as the values that the models take."""
        given = {name: value for name, value in vars(self).items() if value is not None and value is not False}
        if given.pop("anchor_total", False):
            if self.anchor:
                raise InputError("Give only one of --anchor and --anchor-total.")
            given["anchor"] = "total"
        for name in given.keys() & {"bandwidth", "kappa_range", "speed_bandwidth"}:
            given[name] = number_or_numbers(name, given[name])
        return given


def _keywords_of(name: str) -> set[str]:
    own = _fields_of(MODELS[name])
    return own.union(*map(_fields_of, SMOOTHERS.values())) if "smoother" in own else own


def _fields_of(kind: str) -> set[str]:
    return {field.name for field in fields(getattr(apcd, kind))}


def _make(name: str, given: dict[str, Any]) -> "Model":
    kind = getattr(apcd, MODELS[name])
    for field in fields(kind):
        if field.default is MISSING and field.default_factory is MISSING and field.name not in given:
            raise InputError(f"The model {name} needs {flag_name(field.name)}.")
    own = {field.name: given[field.name] for field in fields(kind) if field.name in given}
    of_smoother = {keyword: value for keyword, value in given.items() if keyword not in own}
    if of_smoother or "smoother" in own:
        own["smoother"] = _smoother(own.get("smoother"), of_smoother)
    return kind(**own)


def _smoother(name: str | None, given: dict[str, Any]) -> Any:
    """Left out, the smoother is the one that takes the flags."""
    takers = {key: each for key in given for each, kind in SMOOTHERS.items() if key in _fields_of(kind)}
    name = name or next(iter(takers.values()))
    require_choice("--smoother", name, SMOOTHERS)
    for keyword, taker in takers.items():
        if taker != name:
            raise InputError(
                f"The {name} smoother does not take {flag_name(keyword)}. Leave it out, or choose --smoother {taker}."
            )
    return getattr(apcd, SMOOTHERS[name])(**given)
