"""The methods that size each cohort by its premium: Bornhuetter-Ferguson and Cape Cod."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass
from numbers import Real
from typing import Any

import numpy as np

from apcdensity.arrays import Array
from apcdensity.errors import InputError, require_within
from apcdensity.models.description.method import SAME_PATTERN
from apcdensity.models.description.options import option, prior
from apcdensity.models.forecast.components import cohort_and_age
from apcdensity.models.forecast.tail import Tail
from apcdensity.models.reserving.chain_ladder import ChainLadder
from apcdensity.models.reserving.judgement import LinkModel, by_label, pairs_in
from apcdensity.models.reserving.premium_fit import PremiumFit
from apcdensity.numerics.lexis import ratio
from apcdensity.numerics.links.premiums import Book, cape_cod
from apcdensity.table import Table
from apcdensity.table.bookkeeping import was_cut
from apcdensity.table.frames import has_labels

LOSS_RATIOS = 0.0, 1e6
LATER = "The cohorts not yet seen carry on the sizes of the last ones. No premium of theirs is used."


def _ratios_in(text: str) -> Any:
    if "=" in text or ":" in text:
        return pairs_in(text)
    try:
        values = [float(part.strip().removesuffix("%")) / (100 if "%" in part else 1) for part in text.split(",")]
    except ValueError:
        raise InputError(f'--loss-ratio is "{text}"; give a number such as 0.7, or one for each cohort.') from None
    return values[0] if len(values) == 1 else values


@dataclass(frozen=True, kw_only=True)
class _PremiumModel(LinkModel):
    def estimate(self, table: Table) -> PremiumFit:
        if table.premium is None or table.is_of_rates:
            raise InputError(
                f"{type(self).__name__} needs a table with premiums and without exposures. Give --premium "
                "(premium= in read and Table.from_triangle)."
            )
        if (negative := (table.premium < 0) & table.future.any(axis=1)).any():
            raise InputError(
                f"The premium of the cohort {table.cohorts.label(negative.argmax())} is negative, so no loss ratio "
                "can size it. Correct it, or use Auto."
            )
        ladder = ChainLadder(**self.link_choices).estimate(table)
        tail = 1.0 if self._asked_tail is None else Tail.of(self._asked_tail, table, ladder.surface).factor
        pattern = ladder.effects["age"] / tail
        book = Book(np.nan_to_num(table.premium), table.filled.sum(axis=1), table.observed @ pattern)
        sizes = self._sizes(book, self._loss_ratios(table, book))
        return PremiumFit(
            model=self,
            table=table,
            surface=np.outer(sizes, pattern),
            effects=cohort_and_age(sizes, pattern),
            parameters=table.shape[1],
            converged=ladder.converged,
            choices=ladder.choices,
            remarks=(LATER,) * bool(self.future_cohorts),
            ladder=ladder,
            book=book,
            tail_factor=tail,
        )

    @abstractmethod
    def _loss_ratios(self, table: Table, book: Book) -> Array:
        """The expected one of each cohort. The book may be a batch."""

    def _sizes(self, book: Book, loss_ratios: Array) -> Array:
        """The ultimates whose unseen part is the forecast. Without a premium they are the chain ladder's."""
        return np.where(book.premium > 0, self._from_premiums(book, loss_ratios), ratio(book.so_far, book.seen))

    def _from_premiums(self, book: Book, loss_ratios: Array) -> Array:
        return loss_ratios * book.premium


@dataclass(frozen=True)
class BornhuetterFerguson(_PremiumModel):
    """The chain ladder's pattern, applied to each cohort's premium times a loss ratio that is given.

    Parameters
    ----------
    loss_ratio : float, sequence of float or dict of cohort to float
        The expected ultimate over the premium, with any tail: one for all cohorts, or one for each.
    iterations : int, default 1
        2 gives Benktander's method. Many give the chain ladder.
    loss_ratio_sd : float, default 0.1
        The coefficient of variation of an error that all the loss ratios share.
    average, last, exclude, factors : optional
        The choices among the link ratios, as in `ChainLadder`.
    window, anchor, future_cohorts, tail : optional
        As in `Model`.

    Notes
    -----
    With p the share of the pattern seen and C the amount so far, the reserve is ``(1 - p) U``, where U is the premium
    times the loss ratio. Each further iteration first replaces U by ``C + (1 - p) U``. In the draws, each cohort's loss
    ratio also varies by as much as the table's cohorts do beyond chance.

    References
    ----------
    Bornhuetter, R. L. and Ferguson, R. E. (1972). The actuary and IBNR. Proceedings of the Casualty Actuarial Society
    59, 181-195.

    Mack, T. (2000). Credible claims reserves: the Benktander method. ASTIN Bulletin 30, 333-347.

    Examples
    --------
    >>> table = Table.from_triangle([[60, 20], [90]], premium=[100, 100])
    >>> BornhuetterFerguson(0.8).fit(table).forecast(by="total").item()
    20.0
    """

    loss_ratio: float | Sequence[float] | Mapping[Any, float] = option(
        MISSING, "The expected loss ratio, such as 0.7; or one for each cohort, with commas between.", parse=_ratios_in
    )
    iterations: int = option(1, "How often the method is applied; 2 is Benktander's.", least=1)
    loss_ratio_sd: float = prior(
        0.1,
        "The coefficient of variation of an error that all the loss ratios share.",
        "A judgement: a planned loss ratio of 70% then lies within 59% and 82% nine times in ten.",
    )

    description = "the chain ladder's pattern, applied to the premiums times a given loss ratio"
    assumptions = (SAME_PATTERN, "What is still to come follows from the premium and the given loss ratio.")

    def __post_init__(self) -> None:
        super().__post_init__()
        given: Any = self.loss_ratio
        if isinstance(given, Real | str) or not np.iterable(given):
            require_within("loss_ratio", given, *LOSS_RATIOS)
        elif isinstance(given, Mapping) or has_labels(given) or any(map(np.iterable, given)):
            object.__setattr__(self, "loss_ratio", by_label("loss_ratio", given, LOSS_RATIOS))
        else:
            object.__setattr__(
                self, "loss_ratio", tuple(by_label("loss_ratio", enumerate(given), LOSS_RATIOS).values())
            )

    def _loss_ratios(self, table: Table, book: Book) -> Array:
        given, cohorts = self.loss_ratio, table.shape[0]
        if isinstance(given, Mapping):
            by_row = {table.cohorts.position(label): value for label, value in given.items()}
            if lacking := sorted(set(range(cohorts)) - by_row.keys()):
                raise InputError(f"loss_ratio has none for the cohort {table.cohorts.label(lacking[0])}.")
            return np.array([by_row[row] for row in range(cohorts)])
        if not isinstance(given, Sequence):
            return np.full(cohorts, given)
        if len(given) < cohorts or (len(given) > cohorts and not was_cut(table)) or self.window:
            raise InputError(
                f"loss_ratio has {len(given)} values, and the fit has {cohorts} cohorts. Give one for each, or give "
                "them by cohort, as in --loss-ratio 2019=0.7,2020=0.72."
            )
        return np.array(given[:cohorts])

    def _from_premiums(self, book: Book, loss_ratios: Array) -> Array:
        """The iterations in closed form: the given ultimate keeps the weight ``(1 - p)**(iterations - 1)``."""
        weight = (1 - book.seen) ** (self.iterations - 1)
        own = ratio(1 - weight, book.seen, otherwise=self.iterations - 1.0)
        return weight * loss_ratios * book.premium + own * book.so_far


@dataclass(frozen=True)
class CapeCod(_PremiumModel):
    """The Bornhuetter-Ferguson method, with loss ratios that are estimated from the table.

    Parameters
    ----------
    decay : float, default 1
        A cohort counts in another's loss ratio by this to the power of the cohorts between them. At 1 all share one
        loss ratio, and at 0 the method is the chain ladder.
    trend : float, default 0
        The yearly growth of the loss ratio, such as 0.05.
    loss_ratio_sd : float, default 0.05
        The coefficient of variation of an error that all the loss ratios share, beside that of their estimation.
    average, last, exclude, factors : optional
        The choices among the link ratios, as in `ChainLadder`.
    window, anchor, future_cohorts, tail : optional
        As in `Model`.

    Notes
    -----
    A loss ratio is the weighted sum of the amounts so far, brought to one cohort's level by the trend, over that of the
    premiums times the share of the pattern seen. The draws estimate it again in each simulated table. Each cohort's
    own loss ratio also varies by as much as the table's cohorts do beyond chance.

    References
    ----------
    Gluck, S. M. (1997). Balancing development and trend in loss reserve analysis. Proceedings of the Casualty Actuarial
    Society 84, 482-532.

    Examples
    --------
    >>> table = Table.from_triangle([[60, 20], [60]], premium=[100, 100])
    >>> CapeCod().fit(table).forecast(by="total").item()
    20.0
    """

    decay: float = option(1.0, "The weight of the next cohort in a cohort's loss ratio, from 0 to 1.", within=(0, 1))
    trend: float = option(0.0, "The yearly growth of the loss ratio, such as 0.05.", within=(-0.5, 1))
    loss_ratio_sd: float = prior(
        0.05,
        "The coefficient of variation of an error that all the loss ratios share.",
        "A judgement: half of that for a given loss ratio, since the error of estimation comes on top.",
    )

    description = "the chain ladder's pattern, applied to the premiums times an estimated loss ratio"
    assumptions = (SAME_PATTERN, "Neighbouring cohorts have like loss ratios, apart from any trend that was given.")

    def _loss_ratios(self, table: Table, book: Book) -> Array:
        years = np.arange(table.shape[0])[::-1] * table.period_years * table.ages_per_cohort
        to_latest = (1 + self.trend) ** years
        # Amounts without a premium would raise the other cohorts' loss ratios.
        return cape_cod(book._replace(so_far=book.so_far * to_latest), self.decay, book.premium > 0) / to_latest
