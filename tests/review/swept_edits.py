"""Pairs of models that agree at their params' own values, and differ at values that only a study gives them."""

import math
from pathlib import Path

from reliab_dsl import running
from reliab_dsl.report.as_json import document
from tests.release.reports import leaves

PAIRS = Path(__file__).parent / "pairs"

MODEL = """
param n = 1
param k = 1
param m = 1
param wet = false
let strengths = {list}
section Plate(t) {{
  assume t < {most}
  let A = t
}}
section spare = Plate(k)
let factor = {factor}
random R ~ lognormal(mean = {mean}, cov = 10 %, characteristic = {characteristic}, partial_factor = {gamma},
                     role = {role})
random S ~ {load}
random w[1 .. {members}] ~ normal(mean = 5, sd = 2)
correlate R, S = {rho}
assume R > {floor}
let total = S + sum(i in 1 .. {members}: {term})
let capacity = R * factor
limit g: {limit}
analysis first = ecov_mod(capacity / total)
analysis code = ecov(capacity, beta = {beta})
analysis nominal = value(capacity, at = design)
let {column} = first.Rd * {weight}
analysis study = {study}
"""

SLOTS = {
    "list": ["[300, 320, 350]", "[300, 320, 340]", "[300, 330, 350]", "[300, 320]", "[300, 320, 350, 900]"],
    "mean": [
        "strengths[n]",
        "strengths[1]",
        "strengths[min(n, 2)]",
        "(if wet then [280, 290, 295] else strengths)[n]",
    ],
    "most": ["10", "1.7", "2.5"],
    "factor": [
        "1",
        "k",
        "abs(k)",
        "sum(i in 1 .. n: 1 / i)",
        "sum(i in 1 .. n: 1 / i^2)",
        "[1, 1.1, 1.3][m]",
    ],
    "characteristic": ["250", "250 * k", "250 * n"],
    "gamma": ["1.2", "1.2 * k", "[1.2, 1.3, 1.5][n]"],
    "role": ["load", "steel"],
    "load": [
        "normal(mean = 100, sd = 20)",
        "normal(mean = 100 * k, sd = 20)",
        "normal(fit = [80, 100, 120 * k])",
        "normal(fit = [80, 100, 120])",
    ],
    "members": ["n", "1", "2 * n - 1"],
    "term": ["w[i]", "w[1]", "i * w[i]"],
    "rho": ["0.1", "0.1 * k", "[0.1, 0.2, 0.4][n]"],
    "floor": ["1", "[1, 2, 290][n]"],
    "limit": ["capacity >= total", "k * (capacity - total) >= 0"],
    "beta": ["3", "3 * k", "[3, 3.5, 4][n]"],
    "weight": ["1", "k", "[1, 2, 3][n]", "[1, 2, 4][n]"],
}
COLUMNS = ["ratio", "rel_error", "runs", "rank", "seed", "cov", "interval", "evaluations", "notes"]
STUDIES = [
    "sweep(n in 1 .. 3: ecov_mod(g))",
    "sweep(n in 1 .. 3, k in [1, 2]: [{column}, code.Rd, nominal.value])",
    "sweep(k in [-1, 0.5, 2]: [{column}, code.Rd, value(g).value])",
    "sweep(wet in [false, true], n in [1, 2]: [{column}])",
    "sweep(m in [2, 3]: sweep(n in 1 .. m: [{column}, code.Rd]))",
    "sweep(n in [n, n + 1]: ecov(capacity))",
    "sweep(n in [1, 3]: design(k in 0.5 .. 1.6: k * code.Rd == 200))",
    "design(k in 0.5 .. 1.6: k * {column} == 1.6)",
    "partial_factor(n in 1 .. 3, k in [1, 1.5]: capacity)",
    "calibrate(k in 0.8 .. 1.3, n in [2]: form(k * capacity >= 2.7 * total), target = 0.5)",
]
_EFFORT = {"evaluations", "runs", "warnings", "notes", "sensitivities", "design_points"}


def drawn_pair(random):
    """Gives the text of a model, and of the same with one slot filled in another way."""
    column = random.choice(COLUMNS)
    slots = {name: one[0] if random.random() < 0.7 else random.choice(one) for name, one in SLOTS.items()}
    slots |= {"column": column, "study": random.choice(STUDIES).format(column=column)}
    name = random.choice(list(SLOTS))
    other = random.choice([one for one in SLOTS[name] if one != slots[name]])
    return MODEL.format(**slots), MODEL.format(**slots | {name: other})


def outcome_of(loaded):
    return running.run(loaded, running.RunOptions(workers=1, detailed=False))


def results_differ(first, second):
    """Tells whether a status or a number differs plainly between two runs, apart from the methods' own effort."""

    def found(outcome):
        analyses = document(outcome)["cases"]["default"]["analyses"]
        for result in analyses.values():
            for fields in [result, *(result.get("rows") or ())]:
                # A row of expressions has no pf, and all its columns are the user's.
                for name in _EFFORT if fields is result or fields.keys() & {"pf", "Rd"} else ["warnings"]:
                    fields.pop(name, None)
        return dict(leaves(analyses))

    def same(one, other):
        numbers = isinstance(one, float) and isinstance(other, float)
        return math.isclose(one, other, rel_tol=1e-3, abs_tol=1e-9) if numbers else one == other

    before, after = found(first), found(second)
    return before.keys() != after.keys() or not all(same(before[path], after[path]) for path in before)
