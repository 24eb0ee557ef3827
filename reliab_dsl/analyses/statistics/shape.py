"""Whether draws are normal or lognormal. The safety formats take a resistance to be lognormal."""

import math
from typing import Any

import numpy as np

from reliab_dsl.analyses.runtime.figures import Table
from reliab_dsl.analyses.runtime.result import Diagnostics
from reliab_dsl.numerics.arrays import Array
from reliab_dsl.probability.goodness_of_fit import Goodness, lognormality, normality

LEVEL = 0.001
"""The significance level. It is a choice: thousands of draws give power to spare, so false alarms can be rare."""


def _fields(goodness: Goodness | None) -> dict[str, Any]:
    """Gives the fields of a test of fit, which are all None where it could not be made."""
    if goodness is None:
        return dict.fromkeys([*Goodness._fields, "fits"])
    numbers = {name: None if math.isnan(number) else number for name, number in goodness._asdict().items()}
    return numbers | {"fits": goodness.anderson_darling_p >= LEVEL}


def shape_fields(values: Array, diagnostics: Diagnostics) -> dict[str, dict[str, Any]]:
    """Tests the draws against a normal and a lognormal distribution, and shows the outcome."""
    found = {"normal": _fields(normality(values)), "lognormal": _fields(lognormality(values))}
    if found["normal"]["fits"] is not None:
        found["lognormal"]["fits"] = bool(found["lognormal"]["fits"])
        columns = ("distribution", "Anderson-Darling", "p (A-D)", "chi-squared", "p (chi-sq.)", "fits")
        rows = tuple((name, *fit.values()) for name, fit in found.items())
        diagnostics.show(Table(f"Goodness of fit to {values.size:,} draws", columns, rows))
    return found


def not_lognormal(name: str, values: Array) -> str | None:
    """Gives a statement that the draws refute a lognormal distribution, or None if they do not."""
    goodness = lognormality(values)
    if goodness is None:
        if normality(values) is None:
            return None
        return f"{name} is not lognormal: {100 * np.mean(values <= 0):.3g} % of its draws are not positive"
    if goodness.anderson_darling_p >= LEVEL:
        return None
    logs = np.log(values)
    side = "longer" if ((logs - logs.mean()) ** 3).sum() < 0 else "shorter"
    return (
        f"{name} is not lognormal (Anderson-Darling {goodness.anderson_darling:.3g}, p < {LEVEL}): "
        f"it leans to a {side} lower tail"
    )
