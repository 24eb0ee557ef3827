"""The terms of a long sum, product, minimum or maximum, each drawn from its own density tilted by its value.

Given that a sum of independent terms is large, each term has its density times one function of its value: an
exponential for light tails, and a bump at the one big jump for heavy ones (Asmussen and Glynn, Stochastic Simulation,
chapter VI). All terms together tell that function far better than each tells its own mean.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from reliab_dsl.graph.nodes import Node, find, postorder
from reliab_dsl.kernel.compiler import compile_kernel
from reliab_dsl.model.joint import StandardSpace
from reliab_dsl.numerics.arrays import Array, scipy_special
from reliab_dsl.numerics.normal import TINY

_FEWEST_TERMS, _MOST_OWN = 6, 4
"""How many terms make a chain long, and how many variables of its own a term may have. Choices."""
_REACH, _CELLS, _KNOTS = 7.0, 280, 40
"""A tilt is constant within each of so many cells of the score, and beyond this reach, where 1 - Phi still has four
digits. It is fitted at so many values of the term. Choices."""
_FITTING_STEPS, _PRIOR_DRAWS = 4, 1.0
"""The steps of iterative proportional fitting, and the draws' worth that pulls each knot towards no change. Choices."""
_EDGES = np.linspace(-_REACH, _REACH, _CELLS + 1)
_CHAINS = ("add", "mul", "min", "max")


class Terms:
    """Holds the coordinates that belong to one term of a long chain alone, but for those `taken`. It pickles.

    A tilt is a table of the logarithm of the density ratio, with a row per coordinate and a column per cell.
    """

    def __init__(self, margin: Node, space: StandardSpace, taken: set[int]) -> None:
        taken, rows, places = taken | space.correlated_rows, list[int](), [np.empty((0, _CELLS))]
        chains = list(_long_chains(margin))
        readers = Counter(leaf for _, terms in chains for leaf in terms.values())
        chains = [
            (op, {term: leaf for term, leaf in terms.items() if readers[leaf] == 1}) for op, terms in chains
        ]
        for group, (op, terms) in enumerate([*chains, *_families(space)]):
            own = {term: row for term, leaf in terms.items() if (row := space.coordinates[leaf]) not in taken}
            if len(own) >= _FEWEST_TERMS:
                scores = np.zeros((space.size, _CELLS))
                scores[list(own.values())] = (_EDGES[1:] + _EDGES[:-1]) / 2
                values = np.nan_to_num(compile_kernel(list(own), space.leaves, space.constants)(scores))
                centred = values if op in ("min", "max") else values - values[:, _CELLS // 2, None]
                places.append(group * _KNOTS + _ranks(centred))
                rows += own.values()
                taken = taken | set(rows)
        self.rows, self._places = np.array(rows, dtype=np.intp), np.vstack(places)
        self._below = np.r_[0, scipy_special().ndtr(_EDGES[1:-1]), 1]

    def _cells(self, u: Array) -> np.ndarray:
        """Gives each coordinate's place in a flattened table."""
        cells = ((u[self.rows] + _REACH) * (_CELLS / 2 / _REACH)).clip(0, _CELLS - 1).astype(np.intp)
        return np.asarray(cells + _CELLS * np.arange(self.rows.size)[:, None])

    def fit(self, u: Array, weights: Array, effective: float) -> Array:
        """Gives the tilt under which the terms have the values of the weighted samples as often as those do."""
        seen = np.bincount(self._cells(u).ravel(), np.tile(weights, self.rows.size), self._places.size)
        knot, part = self._places.astype(int).ravel(), self._places.ravel() % 1
        size = knot.max() + 2

        def at_knots(masses: np.ndarray) -> Array:
            return np.asarray(
                np.bincount(knot, masses * (1 - part), size) + np.bincount(knot + 1, masses * part, size)
            )

        observed, logs, table = effective * at_knots(seen), np.zeros(size), np.zeros(self._places.shape)
        for _ in range(_FITTING_STEPS):
            expected = effective * at_knots((np.exp(table) * np.diff(self._below)).ravel())
            # A knot with hardly any samples follows its neighbours.
            known = np.flatnonzero(np.maximum(observed, expected) > _PRIOR_DRAWS)
            changes = np.log(np.maximum(observed[known], _PRIOR_DRAWS / 2) / expected[known].clip(TINY))
            logs = np.interp(np.arange(size), known, logs[known] + changes)
            table = np.interp(self._places, np.arange(size), logs)
            table -= np.log(np.exp(table) @ np.diff(self._below))[:, None]
        return table

    def draw(self, table: Array, random: np.random.Generator, count: int) -> Array:
        """Gives a Latin hypercube of the tilted coordinates, with a column per draw."""
        below = np.cumsum(np.exp(table) * np.diff(self._below), axis=1)
        # Sorted shares, one from each stratum, invert several times as fast as shuffled ones.
        shares = (np.arange(count) + random.random((self.rows.size, count))) / count
        for row, own in zip(shares, below, strict=True):
            row[...] = np.interp(row, np.r_[0, own], self._below)
        scores = scipy_special().ndtri(shares.clip(TINY, 1 - np.finfo(float).epsneg, out=shares), out=shares)
        return np.asarray(random.permuted(scores, axis=1, out=scores))

    def log_ratios(self, tables: list[Array | None], u: Array) -> Array:
        """Gives for each tilt and point the logarithm of the density over the standard normal one."""
        cells = self._cells(u)
        return np.array(
            [np.zeros(u.shape[1]) if one is None else one.take(cells).sum(axis=0) for one in tables]
        )


def _ranks(values: Array) -> Array:
    """Gives each value's place among the knots, which lie at equal steps of the score where the terms are alike."""
    knots = np.unique(np.quantile(values, np.linspace(0, 1, _KNOTS - 1)))
    return np.asarray(np.interp(values, knots, np.arange(knots.size)))


def _families(space: StandardSpace) -> Iterator[tuple[str, dict[Node, Node]]]:
    """Gives the scores of each family of variables as the terms of a chain, since its members often act alike."""
    for _, members in groupby(space.leaves, lambda leaf: leaf.value.partition("[")[0]):
        yield "max", {leaf: leaf for leaf in members}


def _long_chains(margin: Node) -> Iterator[tuple[str, dict[Node, Node]]]:
    """Gives each long chain's operation and terms, once for each variable of their own that the terms have."""
    order = postorder([margin], lambda node: node.args if node.is_random and node.op != "variable" else ())
    inner = {arg for node in order for arg in node.args if arg.op == node.op}
    for chain in (node for node in order if node.op in _CHAINS and node not in inner):
        links = postorder([chain], lambda node, op=chain.op: node.args if node.op == op else ())  # type: ignore[misc]
        terms = [node for node in links if node.op != chain.op and node.is_random and not node.free]
        if len(terms) >= _FEWEST_TERMS:
            leaves = [find([term], "normal") for term in terms]
            readers = Counter(leaf for read in leaves for leaf in read)
            own = [[leaf for leaf in read if readers[leaf] == 1] for read in leaves]
            for place in range(_MOST_OWN):
                pairs = zip(terms, own, strict=True)
                yield chain.op, {term: read[place] for term, read in pairs if place < len(read) <= _MOST_OWN}
