"""`reliab test` and `reliab equiv` as assertions, for pytest and the like. A model is a path or a `Model`."""

from collections.abc import Mapping, Sequence
from os import PathLike, fspath

from reliab_dsl.api import Model
from reliab_dsl.loading import Loaded
from reliab_dsl.review import defaults, verdicts
from reliab_dsl.review.equivalence import comparison
from reliab_dsl.review.properties import try_properties
from reliab_dsl.review.revisions import load_side

__all__ = ["assert_equivalent", "assert_properties"]


def _loaded(model: Model | str | PathLike[str]) -> Loaded:
    """Gives the checked model behind a `Model` or a path."""
    return model._loaded if isinstance(model, Model) else load_side(fspath(model))


def _several(names: str | Sequence[str]) -> Sequence[str]:
    """Takes one name as a list of one."""
    return [names] if isinstance(names, str) else names


def _check_trials(trials: int) -> None:
    if trials < 1:
        raise ValueError("trials must be at least 1")


def assert_properties(
    model: Model | str | PathLike[str],
    names: str | Sequence[str] = (),
    *,
    case: str | Sequence[str] = (),
    trials: int = defaults.TRIALS,
    seed: int = defaults.SEED,
    allow_external: bool = False,
) -> None:
    """Tries the named properties, or all. Fails if one is broken or undecided, and if the model has none."""
    __tracebackhide__ = True
    _check_trials(trials)
    loaded = _loaded(model)
    results = list(try_properties(loaded, _several(names), _several(case), trials, seed, allow_external))
    if not results:
        raise AssertionError(f"{loaded.name} has no properties")
    if failures := [verdicts.property_text(tried) for tried in results if tried.status != "holds"]:
        raise AssertionError("\n".join(failures))


def assert_equivalent(
    first: Model | str | PathLike[str],
    second: Model | str | PathLike[str],
    *,
    values: str | Sequence[str] = (),
    mapping: Mapping[str, str] | None = None,
    case: str | Sequence[str] = (),
    tolerance: float = defaults.TOLERANCE,
    trials: int = defaults.TRIALS,
    seed: int = defaults.SEED,
    allow_external: bool = False,
) -> str:
    """Compares two models, and gives "proved" or "no difference found". Fails if they differ or cannot be compared.

    `values` are further quantities to compare. `mapping` gives variables of the first model their names in the second.
    """
    __tracebackhide__ = True
    _check_trials(trials)
    if not 0 <= tolerance <= defaults.LARGEST_TOLERANCE:
        raise ValueError(f"tolerance must lie between 0 and {defaults.LARGEST_TOLERANCE}")
    values, case = _several(values), _several(case)
    options = comparison.Options(
        values, mapping or {}, case, tolerance, trials, seed, allow_external=allow_external
    )
    found = comparison.compare(_loaded(first), _loaded(second), options)
    if found.exit_code:
        raise AssertionError(verdicts.equivalence_text(found))
    return found.outcome
