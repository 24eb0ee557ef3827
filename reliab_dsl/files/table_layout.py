"""Weighs what sets rows of a table apart from the results before them: labels, gaps and formulas.

A weight is the decimal logarithm of a likelihood ratio, in favour of a summary.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from reliab_dsl.files.table_cells import Flags, Floats, Grid, Integers, factorize

OTHER_LABEL, NO_LABEL, SIMILAR_LABEL, OTHER_CELL = 2.5, 2.0, 1.0, 0.7
"""The weights of a row's layout, by judgement. A similar label has digits, or a form seen before. Other cells are gaps
and remarks."""
_USUAL, RARE = 0.7, 0.1
"""A column has a usual form of cell if this share of the results have it. Forms of the second share are rare."""
_COUNTED = 16
"""How many results must count up for their column to be one of running numbers. A choice."""
_SMALL, _COLUMNS = 10_000, 16
"""Of a wide table with more cells, so many first columns are compared, and so many of the fullest.

A summary makes its columns the fullest. The numbers are choices: more columns add time and hardly any evidence.
"""
SUMMARY_WORDS = (
    r"mean|average|avg|total|sum|sd|std|stdev|std\.? dev|standard deviation|cov|median|"
    r"среднее|итого|всего|сумма|mittelwert|summe"
)
_KEYWORD = re.compile(
    rf"(?<![^\W\d_])({SUMMARY_WORDS}|min|max|minimum|maximum|count|variance|c\.o\.v|st\.? ?dev|mittel|anzahl|"
    r"standardabw\w*|moyenne|[ée]cart.type|m[eé]dia|promedio|gemiddelde|średnia|průměr|средн\w+|мин|макс|ско)"
    r"(?![^\W\d_])|x̄|^[Øø∅Σ∑]$|平均|合计|合計",
    re.IGNORECASE,
)
"""A known word adds to the evidence. A summary is found without one too."""
_ADDITION = r"(\W*A?\W*)"
"""What a running label may have at its end, as in K5a, K5* or K5 (retest)."""
EMPTY, NUMBER, AGGREGATE, KEYWORD, CAPITAL, LETTER = range(6)
"""The first forms of cell. An aggregate is a formula over its own column. Forms from KEYWORD on are text."""


@dataclass
class Rows:
    """The rows that hold numbers, in the order in which they are searched, as arrays of rows by columns.

    `forms` index `form_names`. `result` is the column of results in a table of recorded runs.
    """

    indices: Integers
    lines: Integers
    codes: Integers
    values: Floats
    forms: Integers
    form_names: list[str]
    result: int | None

    def __len__(self) -> int:
        return len(self.indices)

    @cached_property
    def has_digits(self) -> Flags:
        """Tells for each form whether it has digits."""
        return np.array(["1" in name for name in self.form_names])

    def __getitem__(self, rows: slice | Flags) -> Rows:
        names = ("indices", "lines", "codes", "values", "forms")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})


class Layout(NamedTuple):
    """What the cells of each row show. A running label is K6 after K5, and `counts_on` marks 6 after 5."""

    weight: Floats
    has_keyword: Flags
    has_formula: Flags
    has_running_label: Flags
    counts_on: Flags

    def first(self, count: int) -> Layout:
        """Gives the layout of the first rows."""
        parts: list[Any] = [one[:count] for one in self]
        return Layout(*parts)

    @property
    def stands_out(self) -> Flags:
        """Tells for each row whether its label or its formula is unlike those of the results."""
        return (self.weight >= NO_LABEL) | self.has_keyword | self.has_formula


def form_of(text: str) -> str:
    """Gives the form of a label, in which K1 and K12 agree, and differ from `x` and from `north`."""
    form = re.sub(r"[^\W\d_]{2,}", "ww", re.sub(r"\d+", "1", text))
    form = re.sub(r"(?<!w)[^\W\d_](?!w)", lambda letter: "A" if letter[0].isupper() else "a", form)
    return re.sub("ww|a", "A", form) if "1" in form else re.sub(r"ww(\W+ww)*\W*", "ww", form)


def forms_of(grid: Grid) -> tuple[Integers, list[str]]:
    """Gives the form of each text of a grid, as an index into the list of forms that it also gives."""
    texts, first = grid.texts, ["", "\0number", "\0aggregate", "\0keyword", "A", "a"]
    is_text = np.isnan(texts.under(None))
    written = [""] * len(texts.patterns)
    for at in np.unique(texts.pattern[is_text]).tolist():
        written[at] = first[KEYWORD] if _KEYWORD.search(texts.patterns[at]) else form_of(texts.patterns[at])
    names, of_patterns = factorize([*first, *written])
    forms = np.where(is_text, of_patterns[len(first) :][texts.pattern], NUMBER)
    return np.where(grid.marked("aggregate"), AGGREGATE, forms), names


def rows_with_numbers(
    grid: Grid, body: Integers, width: int, decimal: str | None, result: int | None
) -> Rows:
    """Lays out the rows of the body that hold a number, or of recorded runs those that have a result."""
    # Rows of text go first, since a file may have millions of short ones.
    is_numeric = ~np.isnan(grid.texts.under(None)) | grid.marked("aggregate")
    body = body[grid.most(is_numeric[grid.codes])[body]]
    places, count = np.arange(width), int(np.clip(len(grid.codes) // (len(body) + 1), 1, _COLUMNS))
    if width > 2 * count and len(body) * width > _SMALL:
        filled = np.bincount(grid.places[grid.texts.is_filled[grid.codes]], minlength=width)[:width]
        places = np.union1d([*range(count), result or 0], np.argsort(-filled, kind="stable")[:count])
    codes, (forms, names) = grid.codes_at(body[:, None], places), forms_of(grid)
    column = None if result is None else int(np.searchsorted(places, result))
    rows = Rows(body, grid.lines[body], codes, grid.texts.under(decimal)[codes], forms[codes], names, column)
    is_numeric = (rows.forms == NUMBER) | (rows.forms == AGGREGATE)
    return rows[is_numeric.any(axis=1) if column is None else is_numeric[:, column]]


def _running_numbers(rows: Rows, block: Integers, results: Integers) -> tuple[Flags, Flags]:
    """Tells which columns count the results up or down, and which cells of the block carry that count on."""
    values = rows.values[results[-_COUNTED:]]
    steps = np.diff(values, axis=0)
    direction = np.sign(steps.sum(axis=0))
    is_counter = (2 * (steps == direction).sum(axis=0) >= len(steps)) & (steps * direction > 0).all(axis=0)
    # Two results may differ by 1 anywhere, and the only column of numbers holds the results.
    is_counter &= (len(values) > 2) | (np.arange(len(direction)) == 0)
    is_counter &= np.sum(~np.isnan(values[-1])) > 1
    ahead = (rows.values[block] - values[-1]) * direction
    return is_counter, is_counter & (ahead > 0) & (np.abs(ahead - 1 - np.arange(len(block))[:, None]) <= 1)


def compare_layout(rows: Rows, block: Integers, results: Integers) -> Layout:
    """Compares the cells of the rows in a block with those of some results."""
    forms, before = rows.forms[block], rows.forms[results]
    usual = np.sort(before, axis=0)[len(before) // 2]
    is_regular = (before == usual).mean(axis=0) >= _USUAL
    is_rare = (forms[:, None] == before).mean(axis=1) <= RARE
    is_odd, is_text = is_rare & is_regular, forms >= KEYWORD
    is_measure = ((forms == NUMBER) | (forms == AGGREGATE)) & ((before == NUMBER).mean(axis=0) >= 1 / 2)
    # A label stands before the numbers, and "Mean" beside a number in an empty column belongs to that number.
    is_before = np.cumsum(is_measure[:, ::-1], axis=1)[:, ::-1] > is_measure
    is_aside = np.roll((forms == NUMBER) & ~is_measure, -1, axis=1) & ~is_before

    is_counter, counts_on = _running_numbers(rows, block, results)
    is_distinct = (np.diff(rows.codes[results], axis=0) != 0).mean(axis=0) >= _USUAL
    is_serial = (rows.has_digits[usual] | (usual == CAPITAL) | (usual == LETTER)) & is_regular & is_distinct
    if (identifies := is_counter | is_serial).any():
        first = identifies.argmax()
        stem = rows.form_names[usual[first]]
        is_alike = [
            re.fullmatch(re.escape(stem) + _ADDITION * ("1" in stem), rows.form_names[one])
            for one in forms[:, first]
        ]
        has_running_label = counts_on[:, first] if is_counter[first] else np.array(is_alike, bool)
        has_running_label = has_running_label & ~np.delete(is_odd & identifies & is_text, first, axis=1).any(
            axis=1
        )
    else:
        # K1 and K2 in a row are results, also below a summary that stands first.
        is_pair = (is_before & rows.has_digits[forms])[1:] & (forms[1:] == forms[:-1])
        is_pair = (is_pair & (np.diff(rows.codes[block], axis=0) != 0)).any(axis=1)
        has_running_label = np.append(is_pair, False) | np.append(False, is_pair)

    is_label = is_regular & (forms != usual) & is_before & ((usual >= KEYWORD) | is_counter | is_text)
    if rows.result is not None:
        # reliab itself adds runs without a label. But a run lacks no argument.
        is_label &= is_text
        is_odd &= is_text | ((usual == NUMBER) & ~is_counter)
    label = np.where(
        rows.has_digits[forms] | ~is_rare, SIMILAR_LABEL, np.where(is_text, OTHER_LABEL, NO_LABEL)
    )
    weight = np.where(is_label, label, is_odd * OTHER_CELL).max(axis=1) * ~has_running_label
    has_keyword = ((forms == KEYWORD) & is_rare & ~is_aside).any(axis=1)
    has_formula = ((forms == AGGREGATE) & is_rare & is_measure).any(axis=1)
    return Layout(weight, has_keyword, has_formula, has_running_label, counts_on)
