"""Finds the header among a table's rows, and reads names and units from it."""

import re
from collections import Counter
from functools import lru_cache
from itertools import groupby

from reliab_dsl.diagnostics import Span, did_you_mean, error
from reliab_dsl.files.table_cells import DataRow, extent, has_number
from reliab_dsl.units import UNIT_NAMES, Unit, UnitError, parse_unit
from reliab_dsl.units.unit import canonical_spelling

_SEARCHED_ROWS = 200
"""How far down the header may stand. A choice, well beyond the title block of a test report."""
_IN_BRACKETS = re.compile(r"(.{0,200}?) ?\[([^\[\]]*)\]")
_LOOSELY = re.compile(r"(.{0,200}?)(?: ?\((.*)\)|(?:, ?| / )(.+))")
_NO_UNIT = ("", "-", "–", "—", "1")


def _respelled(found: re.Match[str]) -> str:
    """Gives a unit's name in its proper letter case, with `^` before its power."""
    name, power = found.groups()
    alike = [known for known in UNIT_NAMES if known.lower() == name.lower()]
    return (alike[0] if len(alike) == 1 else name) + (f"^{power}" if power else "")


@lru_cache(maxsize=256)
def _parsed(text: str) -> Unit:
    """Parses a unit more loosely than in a model, so that `MPA` and `N/mm2` pass."""
    spelling = "1" if text in _NO_UNIT else canonical_spelling(text)
    return parse_unit(re.sub(r"([^\W\d]+)([2-6]?)", _respelled, spelling))


def is_unit(text: str) -> bool:
    """Tells whether the text is a unit, or says that there is none."""
    try:
        _parsed(text)
    except UnitError:
        return False
    return True


def unit_of(text: str, span: Span) -> Unit:
    """Gives the unit that the text names. Raises ModelError at `span`."""
    try:
        return _parsed(text)
    except UnitError as problem:
        hint = did_you_mean(problem.part, UNIT_NAMES) or "write the header as in fc [MPa]"
        raise error(span, str(problem), hint) from None


def name_and_unit(heading: str) -> tuple[str, str | None]:
    """Reads `fc [MPa]`, and `fc (MPa)`, `fc, MPa` or `fc / MPa`. The name is made fit for a model."""
    unit = None
    if found := _IN_BRACKETS.fullmatch(heading):
        heading, unit = found[1], found[2].strip()
    elif (found := _LOOSELY.fullmatch(heading)) and is_unit(loose := (found[2] or found[3] or "").strip()):
        heading, unit = found[1], loose
    name = heading if heading.isidentifier() else re.sub(r"\W+", "_", heading).strip("_")
    return f"_{name}" if name[:1].isdigit() else name, unit


def units_in(row: DataRow) -> list[str] | None:
    """Gives the units, if this is a row of them. Bare letters are more likely names, as in N, m, t."""
    units = [re.sub(r"^[\[(] ?(.*?) ?[\])]$", r"\1", cell.text) for cell in row]
    known = [cell.text for cell, unit in zip(row, units, strict=True) if cell.text and is_unit(unit)]
    if has_number(row) or 2 * len(known) <= sum(bool(cell.text) for cell in row):
        return None
    return units if any(len(text) > 1 or text == "%" for text in known) else None


def _states_units(row: DataRow) -> bool:
    return any((found := _IN_BRACKETS.fullmatch(cell.text)) and found[1] for cell in row)


def header_index(rows: list[DataRow]) -> int | None:
    """Finds the header. Titles above it may hold numbers, so each run of text rows offers a candidate."""
    top = rows[:_SEARCHED_ROWS]
    widths = Counter(extent(row) for row in top if has_number(row))
    width = max(widths, key=widths.__getitem__, default=0)
    candidates = []
    for is_text, run in groupby(range(len(top)), lambda index: not has_number(top[index])):
        indices = list(run)
        if not is_text or (width and indices[-1] == len(rows) - 1 and indices[0]):
            continue
        if len(indices) > 1 and units_in(top[indices[-1]]):
            indices.pop()
        merits = {
            index: (
                _states_units(top[index]) and (extent(top[index]) > 1 or width == 1 or index == indices[-1]),
                extent(top[index]) >= width,
                not top[index][0].text.startswith("#"),
            )
            for index in reversed(indices)
        }
        best = max(merits, key=merits.__getitem__)
        candidates.append((merits[best][:2], -best))
    return -max(candidates)[1] if candidates else None
