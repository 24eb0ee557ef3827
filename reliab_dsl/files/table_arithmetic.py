"""Weighs the evidence that rows of numbers are statistics of other rows.

A weight is the decimal logarithm of a likelihood ratio. A value that equals a statistic of the results counts
for as much as a further result is unlikely to equal it by chance. So 31.83 under values with one decimal counts
for much, and 4 under 3, 4, 5 for nothing. Arrays are of rows by columns, with NaN where a cell has no number.
"""

import numpy as np

from reliab_dsl.files.table_cells import Flags, Floats

_STATISTICS = {
    "mean": 0.5,
    "sd": 0.3,
    "sd with n": 0.1,
    "c.o.v.": 0.1,
    "c.o.v. in per cent": 0.2,
    "c.o.v. with n": 0.03,
    "c.o.v. in per cent with n": 0.05,
    "variance": 0.03,
    "standard error": 0.03,
    "sum": 0.15,
    "range": 0.05,
    "geometric mean": 0.02,
    "mean of the logarithms": 0.02,
    "sd of the logarithms": 0.02,
    "lower quartile": 0.01,
    "median": 0.1,
    "upper quartile": 0.01,
    "minimum": 0.15,
    "maximum": 0.15,
    "count": 0.15,
}
"""The share of summaries that give each statistic. Like the shares below, these are judgements."""
LEADING, _NOT_LEADING = ("mean", "median", "sum", "minimum", "maximum", "count"), -1.0
"""The statistics with which a summary usually starts, and the weight of starting with another."""
_UNEXPLAINED, _MISMATCH, _LIKE_A_RESULT = -0.7, -0.4, -1.0
"""The weights of a row and of a cell that equal no statistic, and of such a cell if it looks like a result."""
_LOOSELY_ROUNDED, _LOOSEST = 0.15, 0.05
"""The share of summaries that are cut off or come from unrounded results, and their largest relative error."""
_TIE, _OTHER_DIGITS = 0.003, 0.3
"""The least chance that a result repeats another, and the prior count of results with any number of digits."""
_DIGITS = 9
"""Further significant digits are taken as noise, since sums of floats differ in their last ones."""
_ROUNDING = 1e-6
"""The share of a step by which the arithmetic may be off."""
_STUDENT = 2 / (np.pi * np.sqrt(3))
"""The peak of Student's density with 3 degrees of freedom, whose tails allow for skew and outliers."""


def last_digits(values: Floats) -> Floats:
    """Gives the place value of the last digit of each value that is not 0, and at most 1."""
    first = 10 ** np.floor(np.log10(np.where(values == 0, 1, np.abs(values))))
    steps = np.minimum(first, 1) * 10.0 ** -np.arange(_DIGITS).reshape(-1, 1, 1)
    is_whole = np.abs(values / steps - np.rint(values / steps)) <= _ROUNDING
    found: Floats = np.maximum((steps * is_whole).max(axis=0), first * 10.0**-_DIGITS)
    return found


def are_like(values: Floats, results: Floats) -> Flags:
    """Tells for each cell whether it could pass for a result, by its size and its digits, or is not compared."""
    least, most = np.fmin.reduce(results), np.fmax.reduce(results)
    step = np.fmin.reduce(last_digits(results))
    is_far = np.abs(values - (least + most) / 2) > most - least + step
    is_finer = last_digits(values) < step / 2
    found: Flags = ~(is_far | is_finer)
    return found


def chances(values: Floats, results: Floats) -> Floats:
    """Gives the chance of each value as a further result, given the results and the rows of values above it."""
    known = np.concatenate([results, values])
    is_seen = np.tri(len(values), len(known), len(results) - 1, bool)[:, :, None] & ~np.isnan(known)
    count, steps = is_seen.sum(axis=1), last_digits(known)
    own, step = steps[len(results) :], np.fmin.reduce(steps[: len(results)])
    # Results may all be multiples of 5 or of 0.25. With few results a common factor would be chance.
    multiples = np.rint(np.nan_to_num(results / step)).clip(-(2**53), 2**53).astype(np.int64)
    spacing = step * (np.gcd.reduce(multiples, axis=0).clip(1) if len(results) > 3 else 1)
    mean = np.where(is_seen, known, 0).sum(axis=1) / count
    variance = (np.where(is_seen, known - mean[:, None], 0) ** 2).sum(axis=1) / (count - 1)
    scale = np.fmax(np.sqrt(variance) * (1 + 2 / count), spacing)
    density = _STUDENT / scale / (1 + ((values - mean) / scale) ** 2 / 3) ** 2
    with_as_many_digits = (is_seen & (np.abs(steps / own[:, None] - 1) < 0.5)).sum(axis=1)
    is_multiple = np.abs(values / spacing - np.rint(values / spacing)) < _ROUNDING
    width = np.maximum(own * (with_as_many_digits + _OTHER_DIGITS) / (count + 1), spacing * is_multiple)
    ties = (is_seen & (known == values[:, None])).sum(axis=1)
    found: Floats = np.maximum(density * width, np.maximum((ties - 1) / count, _TIE * (ties > 0)))
    return found.clip(10.0**-_DIGITS, 1)


def _statistics(results: Floats) -> Floats:
    """Gives the `_STATISTICS` of each column."""
    ordered = np.sort(results, axis=0)
    count = np.sum(~np.isnan(ordered), axis=0)

    def moments(values: Floats) -> tuple[Floats, Floats]:
        is_number = ~np.isnan(ordered)
        mean = values.sum(axis=0, where=is_number) / count
        return mean, np.sqrt(((values - mean) ** 2).sum(axis=0, where=is_number) / (count - 1))

    (mean, sd), (log_mean, log_sd) = moments(ordered), moments(np.log(ordered))
    ranks = np.array([0.25, 0.5, 0.75, 0, 1])[:, None] * (count - 1).clip(0)
    below, above = (np.take_along_axis(ordered, way(ranks).astype(int), 0) for way in (np.floor, np.ceil))
    quantiles, with_n = below + (above - below) * (ranks % 1), sd * np.sqrt(1 - 1 / count)
    covs = [factor * one / mean for one in (sd, with_n) for factor in (1, 100)]
    others = [sd**2, sd / np.sqrt(count), mean * count, quantiles[-1] - quantiles[-2]]
    return np.array([mean, sd, with_n, *covs, *others, np.exp(log_mean), log_mean, log_sd, *quantiles, count])


def combined(weights: Floats) -> Floats:
    """Adds up the weights of a row's cells. Of those in favour all but the best count half: columns correlate."""
    best = np.fmax.reduce(weights, axis=-1, initial=0)
    total: Floats = (best + np.nansum(np.where(weights > 0, weights, 2 * weights), axis=-1)) / 2
    return total


def weigh_rows(
    values: Floats, groups: list[Floats], results: Floats, column: int | None
) -> tuple[Floats, list[str]]:
    """Gives for each row its weight, and the statistic of one of the groups that it equals, or "".

    `results` show what a result is like. If a `column` is given, the row must equal the statistic there.
    """
    step, own = np.fmin.reduce(last_digits(results)), last_digits(values)
    is_compared = ~np.isnan(values) & (np.fmax.reduce(results) > np.fmin.reduce(results))
    names = list(_STATISTICS) * len(groups)
    errors = np.abs(values - np.concatenate([_statistics(group) for group in groups])[:, None]) * (
        1 - _ROUNDING
    )
    is_rounded = np.array([name not in ("minimum", "maximum", "count") for name in names])[:, None, None]
    coarsest = np.where((values % 10 == 0) & (np.abs(values) > 100), 10, own)
    is_near = is_rounded & (errors <= np.minimum((coarsest + step) / 2, _LOOSEST * np.abs(values)))
    shares = np.where(
        errors <= np.minimum(own, step) / 2, 1, is_near * _LOOSELY_ROUNDED * np.minimum(own / step, 1)
    )
    is_equal = (shares > 0) & is_compared
    ratios = np.log10(shares / chances(values, results)).clip(0)
    against = np.where(are_like(values, results), _LIKE_A_RESULT, _MISMATCH)
    cells = np.where(is_equal, ratios, np.where(is_compared, against, np.nan))
    # A row that repeats a result is one coincidence, however many columns it has.
    is_repeat = ((results == values[:, None]) | ~is_compared[:, None]).all(axis=2).any(axis=1)
    weights = np.fmin(combined(cells), np.where(is_repeat, np.fmax.reduce(cells, axis=2), np.inf))
    weights += np.log10([_STATISTICS[name] / len(groups) for name in names])[:, None]
    weights[[name not in LEADING for name in names], 0] += _NOT_LEADING
    is_possible = is_equal.any(axis=2) if column is None else is_equal[:, :, column]
    # A row that equals a statistic in every column is explained by it, however little that weighs.
    is_possible &= (weights > _UNEXPLAINED) | (is_equal == is_compared).all(axis=2)
    best, found = np.full(len(values), _UNEXPLAINED), [""] * len(values)
    for row in range(len(values)):
        if is_possible[:, row].any():
            statistic = int(np.where(is_possible[:, row], weights[:, row], -np.inf).argmax())
            best[row] = max(weights[statistic, row], _UNEXPLAINED)
            found[row] = names[statistic].removesuffix(" with n").removesuffix(" in per cent")
            is_possible[statistic] = False
    return best, found


def periodic_means(values: Floats, longest: int, chance: float) -> set[int]:
    """Finds the mean after each of several groups of equal size, if a coincidence is less likely than `chance`."""
    step = np.fmin.reduce(last_digits(values))
    for period in range(3, min(longest, len(values) // 2) + 1):
        groups = values[: len(values) // period * period].reshape(-1, period, values.shape[1])
        for size in range(max(2, period // 2), period):
            errors = np.abs(groups[:, :size].mean(axis=1) - groups[:, size])
            if (is_mean := (errors <= step * (0.5 + _ROUNDING)).all(axis=0)).any():
                by_chance = np.minimum(step / np.ptp(groups[:, :size], axis=1), 1).prod(axis=0)
                if (is_mean & (by_chance < chance)).any():
                    return set(range(size, len(groups) * period, period))
    return set()
