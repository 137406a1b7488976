"""``--discount`` and ``--timing``."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import apcdensity as apcd
from apcdensity.cli.flags import panel, refuse_flags
from apcdensity.cli.output.streams import tell

_flag = panel("Present values")


@dataclass(frozen=True)
class DiscountOptions:
    discount: Annotated[
        str | None, _flag("RATE|FILE", "A yearly rate such as 0.03, or a CSV file of spot rates: term and rate.")
    ] = None
    timing: Annotated[str | None, _flag("middle|start|end", "When in its period a payment falls (default middle).")] = (
        None
    )

    @cached_property
    def chosen(self) -> "apcd.Discount | None":
        if self.discount is None:
            refuse_flags("without --discount", timing=self.timing)
            return None
        timing: Any = self.timing or "middle"
        return apcd.Discount(self.discount, timing)

    def stated(self, title: str, result: Any) -> str:
        """Say on standard error how the result is discounted, and give the title that marks it."""
        if self.chosen is None:
            return title
        fits = [result[key].fit for key in result] if isinstance(result, apcd.Portfolio) else [result.fit]
        tell("\n".join(dict.fromkeys(self.chosen.in_words(fit.table) for fit in fits)))
        return f"{title}, discounted"
