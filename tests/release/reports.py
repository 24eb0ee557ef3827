"""Compares a JSON report with the one that a release wrote."""

import math
from statistics import NormalDist

EXACT = 1e-6
"""The relative tolerance of a computed number, which leaves room for another processor."""

SEARCHED = 1e-4
"""The tolerance of a number that moves in proportion to where a search stopped."""

SEARCHED_FIELDS = {"design_points", "importance", "partial_factors", "sensitivities", "curvatures", "factors"}

ERRORS = 5 * math.sqrt(2)
"""A sampled number may move by five standard errors of the difference between two runs."""

WORDING = {"version", "file", "warnings", "notes"}
INCIDENTAL = {"evaluations", "route", "fits"}


def _canonical(key, items):
    """Sorts the modes and the design points, whose order among equals depends on chance or on rounding."""
    if key == "modes":
        return sorted(items, key=lambda one: one["mode"])
    if key == "design_points":
        return sorted(items, key=lambda one: [round(x, 2) for x in (one["beta"], *one["alpha"].values())])
    return items


def leaves(value, path=()):
    """Yields the path and the value of everything in a report, and the length of each list under `len`."""
    if path and path[-1] in WORDING:
        yield path, value
    elif isinstance(value, dict):
        yield path, {}
        for key, item in value.items():
            yield from leaves(item, (*path, key))
    elif isinstance(value, list):
        yield (*path, "len"), len(value)
        for index, item in enumerate(_canonical(path[-1], value)):
            yield from leaves(item, (*path, str(index)))
    else:
        yield path, value


def is_number(value):
    """Tells whether a JSON value is a number."""
    return type(value) in (int, float)


def stated_errors(report):
    """Gives the standard errors that a report states, by the path of the number that each belongs to."""
    values, errors = dict(leaves(report)), {}
    for path, error in values.items():
        if not is_number(error):
            continue
        unit = ("value",) if path[-1] == "value" else ()
        *result, field = path[: len(path) - len(unit)]
        if field == "cov" and values.get((*result, "pf")):
            error *= values[(*result, "pf")]
            for name in ("pf", "interval/0", "interval/1", "pf_bounds/0", "pf_bounds/1"):
                errors[(*result, *name.split("/"))] = error
            errors[(*result, "beta")] = error / NormalDist().pdf(values[(*result, "beta")])
            errors[path] = 0.1 * values[path]
        elif field in ("mean_error", "sd_error", "value_error", "uncertainty"):
            errors[(*result, "value" if field == "uncertainty" else field.removesuffix("_error"), *unit)] = (
                error
            )
    return errors


def differences(old, new, scatter):
    """Lists where the report `new` breaks what `old` promised. New keys break nothing.

    A number is sampled if `old` states its error, or if `scatter` has its standard deviation over seeds.
    Wording, effort and the verdict of a test of fit may change, and so only their types are compared.
    """
    errors, now, found = stated_errors(old), dict(leaves(new)), []
    for path, before in leaves(old):
        name = "/".join(path)
        if path not in now:
            found.append(f"{name} is gone")
            continue
        after = now[path]
        if type(after) is not type(before):
            same = False
        elif path and path[-1] in WORDING | INCIDENTAL:
            same = True
        elif is_number(before):
            error = max(errors.get(path, 0), scatter.get(name, 0))
            relative = SEARCHED if SEARCHED_FIELDS.intersection(path) and "Rd" not in path else EXACT
            # A component of a direction that should be zero is only as small as the search made it.
            floor = relative if "alpha" in path or "curvatures" in path else 1e-12
            same = abs(after - before) <= max(ERRORS * error, relative * abs(before), floor)
        else:
            same = after == before
        if not same:
            found.append(f"{name} is {after!r}, and was {before!r}")
    return found
