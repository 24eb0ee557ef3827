"""Pairs of models that agree at their params' own values, and differ at values that only a study gives them."""

import math
from pathlib import Path

from reliab_dsl import running
from reliab_dsl.loading import load_text
from reliab_dsl.report.as_json import document
from tests.release.reports import leaves

PAIRS = Path(__file__).parent / "pairs"

HEAD = """
param n = 1
param k = 1
random R ~ lognormal(mean = 300, cov = 10 %)
random S ~ normal(mean = 100, sd = 20)
"""
SWEEP_N, SWEEP_K = (
    "analysis a = sweep(n in 1 .. 3: form(g))\n",
    "analysis a = sweep(k in [-1, 0.4, 2]: form(g))\n",
)
PLATE = "section Plate(t) {\n assume t < 1.5\n let A = t\n}\n"

EDITS = {
    "a list": (SWEEP_N + "limit g: R >= [1, 2, @][n] * S", "3", "4"),
    "a fixed index": (SWEEP_N + "limit g: R >= [1, 2, 3][@] * S", "n", "1"),
    "a sum": (SWEEP_N + "limit g: R >= sum(i in 1 .. n: @ * S)", "i", "1"),
    "a choice of lists": (SWEEP_K + "limit g: R >= (if k > 1 then [@] else [1])[1] * S", "2", "3"),
    "a list that ends too soon": (SWEEP_N + "limit g: R >= S\nlet unread = [1, 2@][n]", ", 3", ""),
    "fitted values": (SWEEP_K + "random T ~ normal(fit = [1, 2, 4 * @])\nlimit g: R >= T * S", "k", "1"),
    "a sign": (SWEEP_K + "limit g: R >= @ * S", "k", "abs(k)"),
    "a factor on a margin": (SWEEP_K + "limit g: @ * (R - S) >= 0", "k", "1"),
    "a derived sign": (
        "analysis a = sweep(k in [0.4]: form(g))\nparam d = k - 0.5\nlimit g: R >= @ * S",
        "d",
        "abs(d)",
    ),
    "a support": (
        "analysis a = sweep(k in [0.4]: form(g))\nrandom U ~ uniform(lower = k - 0.9, upper = 2)\nlimit g: @",
        "R / U >= 200",
        "R >= 200 * U",
    ),
    "a bound": (
        SWEEP_K + "random T ~ beta(mean = 4, sd = 1, lower = @, upper = 9)\nlimit g: T >= 3",
        "k",
        "1",
    ),
    "a partial factor": (
        "random T ~ normal(mean = 4, sd = 1, characteristic = 5, partial_factor = @, role = load)\n"
        "analysis a = sweep(k in [2]: value(T, at = design))",
        "k",
        "1",
    ),
    "a characteristic value from a result": (
        "random T ~ normal(mean = 4, sd = 1, characteristic = @ * value(R).value)\n"
        "analysis a = value(T, at = characteristic)",
        "1",
        "2",
    ),
    "a correlation": (SWEEP_N + "limit g: R >= S\ncorrelate R, S = [0.1, 0.2, @][n]", "0.3", "0.4"),
    "an option": ("analysis a = sweep(n in [2]: ecov_mod(R, beta = [3, @][n]))", "3.5", "4"),
    "an unread section": (SWEEP_K + PLATE + "limit g: R >= S\nsection s = Plate(@)", "k", "1"),
    "a section that another limit reads": (
        SWEEP_K + PLATE + "limit g: R >= S\n@",
        "section s = Plate(k)\nlimit h: R >= s.A",
        "limit h: R >= Plate(k).A",
    ),
    "a unit": ("param p = @\nanalysis a = sweep(p in 1 .. 2: value(p * R))", "1", "100 %"),
    "an inner range": ("analysis a = sweep(k in [3]: sweep(n in 1 .. k: value([1, 2, @][n] * R)))", "3", "4"),
    "a range in a list": ("analysis a = sweep(n in [2]: sweep(k in 1 .. [1, @][n]: value(k * R)))", "2", "3"),
    "a param that is structural in one shape": (
        "let fs = if n > 1 then [1, @] else [1]\nlet f = if n > 1 then fs[sum(i in 2 .. n: k)] else 1\n"
        "analysis a = sweep(n in [2], k in [2]: value(f * R))",
        "2",
        "3",
    ),
    "a result within a result": (
        "analysis p = partial_factor(n in [1, 2]: T * [1, 1 + @ * T / 300][n])\n"
        "random T ~ lognormal(mean = 300, cov = 10 %, characteristic = 250)\nrequire p.gamma_M > 1",
        "1",
        "2",
    ),
    "a design": (
        "analysis a = design(k in 1 .. 3: k * (if k > 1 then [@] else [1])[1] == 2.5)",
        "1.1",
        "1.2",
    ),
    "a range from a result": ("analysis a = sweep(n in 1 .. value(3).value: value([1, 2, @][n]))", "3", "4"),
    "a property": ("property p(n in 1 .. 3): [1, 2, @][n] < 4", "3", "5"),
    "a sweep in one case": (
        "analysis a = sweep(n in 1 .. k: value([1, @][n] * R))\ncase more { k = 2 }",
        "2",
        "3",
    ),
}


def pair(text, old, new):
    """Loads the two models that have these texts in place of the @."""
    return [load_text(HEAD + text.replace("@", one)) for one in (old, new)]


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
        analyses = [one for case in document(outcome)["cases"].values() for one in case["analyses"].values()]
        for result in analyses:
            for fields in [result, *(result.get("rows") or ())]:
                # A row of expressions has no pf, and all its columns are the user's.
                for name in _EFFORT if fields is result or fields.keys() & {"pf", "Rd"} else ["warnings"]:
                    fields.pop(name, None)
        return dict(leaves({"analyses": analyses}))

    def same(one, other):
        numbers = isinstance(one, float) and isinstance(other, float)
        return math.isclose(one, other, rel_tol=1e-3, abs_tol=1e-9) if numbers else one == other

    before, after = found(first), found(second)
    return before.keys() != after.keys() or not all(same(before[path], after[path]) for path in before)
