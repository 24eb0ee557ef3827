"""Integration and root finding for the reference programs, which import nothing from reliab."""

import numpy as np
from numpy.polynomial.hermite_e import hermegauss


def hermite(count):
    """Gives Gauss nodes and weights for the mean of a smooth function of a standard normal variable."""
    nodes, weights = hermegauss(count)
    return nodes, weights / weights.sum()


def midpoints(count, lower=-8.0, upper=8.0):
    """Gives evenly spaced nodes and their normal weights, which suit a function with kinks or narrow peaks."""
    nodes = lower + (upper - lower) * (np.arange(count) + 0.5) / count
    weights = np.exp(-(nodes**2) / 2)
    return nodes, weights / weights.sum()


def expectation(function, *rules):
    """Gives the mean of a function of independent standard normal variables, with one rule for each."""
    values = function(*np.ix_(*(nodes for nodes, _ in rules)))
    for _, weights in reversed(rules):
        values = values @ weights
    return float(values)


def threshold(is_below, lower, upper, halvings=45):
    """Finds by bisection, for each element of an array, where `is_below` turns from true to false."""
    step = upper - lower
    for _ in range(halvings):
        step = step / 2
        lower = lower + step * is_below(lower + step)
    return lower
