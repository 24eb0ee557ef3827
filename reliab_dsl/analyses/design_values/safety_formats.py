"""`safety_formats`: the formats side by side, with the reliability that each design value really has."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from reliab_dsl.analyses.design_values.formats import FORMATS, Design, model_errors, model_factor, share_bars
from reliab_dsl.analyses.design_values.probabilistic import Tail
from reliab_dsl.analyses.design_values.resistance import MEANS, Point, Resistance
from reliab_dsl.analyses.runtime.figures import Bars, Table, measure
from reliab_dsl.analyses.runtime.result import Fields
from reliab_dsl.analyses.statistics.shape import not_lognormal
from reliab_dsl.diagnostics import AnalysisFailedError
from reliab_dsl.numerics.normal import beta_of

_PROBABILISTIC = "probabilistic"
_COLUMNS = ("Rd", "V_R", "gamma_R", "gamma_Rd", "runs", "beta_R")
_NOISE_IN_BETA = 0.05
"""A format misses the target only by more than this. It is a choice, several times the noise in beta_R."""


def compare_formats(
    resistance: Resistance,
    chosen: tuple[str, ...] | None,
    tail_of: Callable[[], Tail] | None,
    points: Sequence[Point] = (),
) -> Fields:
    """Gives the chosen formats, or all. `points` run with theirs, for `tail_of` to read. Only that may sample."""
    diagnostics, unit = resistance.diagnostics, resistance.request.unit
    chosen = chosen or (*FORMATS, _PROBABILISTIC)
    plans = {name: one.points(resistance) for name, one in FORMATS.items() if name in chosen}
    resistance.run([MEANS, *(point for plan in plans.values() for point in plan), *points])
    mean = resistance.mean
    tail = tail_of() if tail_of else None
    runs = {name: len(set(plan)) for name, plan in plans.items()}
    if tail and _PROBABILISTIC in chosen:
        runs[_PROBABILISTIC] = tail.runs
    designs, problems = {}, []
    for name in runs:
        try:
            if name in FORMATS:
                designs[name] = FORMATS[name].design(resistance)
            elif tail:
                designs[name] = _probabilistic(resistance, tail)
        except AnalysisFailedError as failure:
            problems.append(f"{name} gives no design value: {failure}")
    if not designs:
        raise AnalysisFailedError(problems[0] if problems else "the probabilistic format needs sampling")
    diagnostics.doubts += problems
    shortfalls = (
        {value: tail.shortfall(value) for value in {one.Rd for one in designs.values()}} if tail else {}
    )
    found: dict[str, Any] = dict.fromkeys(chosen)
    for name, design in designs.items():
        pf = shortfalls.get(design.Rd)
        achieved = {"runs": runs[name], "pf": pf, "beta_R": None if pf is None else beta_of(pf)}
        found[name] = design.fields(unit) | achieved
    _show(resistance, designs, found)
    _judge(resistance, tail, found)
    return {"Rm": measure(mean, unit), "target": resistance.basis.target, **found}


def _probabilistic(resistance: Resistance, tail: Tail) -> Design:
    """Makes the format whose design value is the sampled quantile over gamma_Rd."""
    if not tail.quantile > 0:
        what = "undefined" if math.isnan(tail.quantile) else resistance.shown(tail.quantile)
        raise AnalysisFailedError(f"the design quantile of the resistance is {what}")
    basis = resistance.basis
    if model_errors(resistance):
        # The quantile already holds the model error.
        basis = basis._replace(gamma_Rd=None)
    cov = float(tail.draws.std(ddof=1) / tail.draws.mean()) if tail.draws.size > 1 else None
    return Design(resistance.mean, cov, resistance.mean / tail.quantile, model_factor(basis, basis.added_cov))


def _show(resistance: Resistance, designs: dict[str, Design], found: Fields) -> None:
    diagnostics, unit = resistance.diagnostics, resistance.request.quantity.unit
    rows = tuple((name, *(found[name][column] for column in _COLUMNS)) for name in designs)
    kinds = (resistance.request.declared.at("ecov", column).kind for column in _COLUMNS)
    diagnostics.show(Table("Safety formats", ("format", *_COLUMNS), rows, ("text", *kinds)))
    bars = tuple((name, unit.from_si(design.Rd)) for name, design in designs.items())
    diagnostics.show(Bars("Design resistance", unit.text, bars, ("Rm", unit.from_si(resistance.mean))))
    if "ecov_mod" in designs:
        diagnostics.show(share_bars(found["ecov_mod"]["shares"]))
    diagnostics.notes.append("In every format Rd = Rm / (gamma_R * gamma_Rd).")


def _judge(resistance: Resistance, tail: Tail | None, found: Fields) -> None:
    """Says which formats miss the target, and whether the resistance is lognormal, as most assume."""
    diagnostics, basis = resistance.diagnostics, resistance.basis
    if not (basis.model_cov or basis.gamma_Rd or model_errors(resistance)):
        diagnostics.notes.append("No model uncertainty is stated; give 'model_cov' for it.")
    if tail is None:
        diagnostics.notes.append("Nothing was sampled, so the reliability of each Rd is not known.")
        return
    short = [name for name, one in found.items() if one and one["beta_R"] < basis.target - _NOISE_IN_BETA]
    verdict = f"is missed by {', '.join(short)}" if short else "every format meets"
    if len(short) == len(found):
        verdict = "every format misses"
    diagnostics.notes.append(
        "beta_R is -Phi_inv(P(R < Rd)), model error included. "
        f"Its target is alpha_R * beta = {basis.target:.3g}, which {verdict}."
    )
    if {"split", _PROBABILISTIC} & set(short) and basis.model_cov * tail.draws.mean() > tail.draws.std():
        diagnostics.notes.append(
            "gamma_Rd takes the model error for a minor uncertainty, and here it is the main one."
        )
    if statement := not_lognormal(resistance.request.subject_text, tail.draws):
        diagnostics.warnings.append(f"{statement}. The formats with a V_R assume that it is; go by beta_R")
