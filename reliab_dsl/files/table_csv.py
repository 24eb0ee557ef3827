"""Splits delimited or aligned text into cells. The standard library's reader cannot say where a cell stands."""

import re
from dataclasses import replace

import numpy as np

from reliab_dsl.diagnostics import Source, error
from reliab_dsl.files.table_cells import MOST_COLUMNS, Grid, Texts, factorize, trimmed
from reliab_dsl.files.table_header import header_index, is_unit, usual_width

_ONE_COLUMN = "\0"
"""A delimiter that no text holds."""
_DELIMITERS = ";\t|,"
"""The comma comes last, since it also stands inside numbers."""
_SPACES = {
    "  ": r"[^ \n]++(?: [^ \n]++)*+",
    " ": r'"[^"\n]*+"(?![^ \n])|(?:#+ +)?[^ \n\[(][^ \n]*+(?: \[[^\[\]\n]*+\]| \([^()\n]*+\))?|[^ \n]++',
}
"""A cell between runs of spaces may hold single ones. Between single spaces, a name keeps its unit."""
_SNIFFED = 50_000
"""The characters from which the delimiter is found. A choice: hundreds of rows, yet quick to split."""
_DECLARED = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_QUOTED = r' *"((?:[^"]|"")*+)" *'
_RULE = re.compile(r"[-=+_ ]{2,}|")


def text_grid(source: Source, delimiter: str | None) -> Grid:
    """Splits the text at the delimiter that is stated, declared in its first line, or else found."""
    if delimiter is None and (declared := _DECLARED.match(source.text)):
        delimiter = declared[1]
    if delimiter == " ":
        delimiter = _spacing(source) or delimiter
    return _split(source, delimiter or _delimiter_of(source))


def _split(source: Source, delimiter: str, is_sample: bool = False) -> Grid:
    """Gives the cells of the text, or with `is_sample` those of its first lines."""
    text, mark = source.text, re.escape(delimiter)
    if is_sample and len(text) > _SNIFFED:
        text = text[: text.rfind("\n", 0, _SNIFFED) + 1 or _SNIFFED]
    skipped = declared.end() if (declared := _DECLARED.match(text)) else 0
    if delimiter in _SPACES:
        token = rf" *+(?:(?:{_SPACES[delimiter]}) *+\n?|\n)"
    else:
        token = rf'(?: *"(?:[^"]|"")*+" *|[^{mark}\n]*+)[{mark}\n]'
    # Each token is a cell with what ends it, so their lengths add up to their places.
    tokens, codes = factorize(re.compile(token).findall(text.removesuffix("\n") + "\n", skipped))
    cells = [one.rstrip(" \n") for one in tokens] if delimiter in _SPACES else [one[:-1] for one in tokens]
    sizes = np.array(list(map(len, tokens)), np.int32)[codes]
    starts = skipped + np.cumsum(sizes, dtype=np.int32) - sizes
    ends = starts + np.array(list(map(len, cells)), np.int32)[codes]
    if delimiter in _SPACES:
        starts += np.array([len(one) - len(one.lstrip(" ")) for one in cells], np.int32)[codes]
    is_first = np.roll(np.array([one[-1] == "\n" for one in tokens], bool)[codes], 1)
    firsts, rows = np.flatnonzero(is_first).astype(np.int32), np.cumsum(is_first, dtype=np.int32) - 1
    places = np.arange(len(codes), dtype=np.int32) - firsts[rows]
    breaks = np.array([one.count("\n") for one in tokens], np.int32)[codes]
    lines = (np.cumsum(breaks, dtype=np.int32) - breaks)[firsts] + 1 + bool(skipped)
    texts = Texts([trimmed(_unquoted(one) if '"' in one else one) for one in cells])
    grid = Grid(
        source, delimiter.replace(_ONE_COLUMN, "\t")[0], texts, rows, places, codes, starts, ends, lines
    )
    if len(excess := np.flatnonzero(places == MOST_COLUMNS)):
        span = grid.cell(rows[excess[0]], MOST_COLUMNS - 1).span
        raise error(span, f"this row has more than the limit of {MOST_COLUMNS:,} cells")
    if delimiter not in _SPACES:
        return grid.only(np.ones(len(codes), bool))
    is_content = ~texts.where([bool(_RULE.fullmatch(one)) for one in texts.patterns])
    return _aligned(grid.only(grid.most(is_content[codes])[rows]))


def _unquoted(cell: str) -> str:
    return found[1].replace('""', '"') if (found := re.fullmatch(_QUOTED, cell)) else cell


def _aligned(grid: Grid) -> Grid:
    """Puts the cells of short rows in the columns under which they stand, since a gap has no delimiter."""
    width = usual_width(grid)
    is_full = (grid.has_number & (grid.extents == width))[grid.rows]
    if width < 2 or not (is_short := (grid.extents < width)[grid.rows]).any():
        return grid
    margins = np.array(grid.source.line_starts)[grid.lines - 1][grid.rows]
    starts, ends = grid.starts - margins, grid.ends - margins
    left, right = starts[is_full].reshape(-1, width).min(axis=0), ends[is_full].reshape(-1, width).max(axis=0)
    if (left[1:] <= right[:-1]).any():
        return grid
    places = np.where(is_short, np.searchsorted(left[1:] + right[:-1], starts + ends), grid.places)
    is_crowded = grid.most((np.diff(places, prepend=-1) <= 0) & (grid.places > 0))
    return replace(grid, places=np.where(is_crowded[grid.rows], grid.places, places))


def _delimiter_of(source: Source) -> str:
    """Gives the first delimiter that finds numbers in half as many rows as the best does."""
    tried = {mark: _split(source, mark, is_sample=True) for mark in _DELIMITERS}
    numeric = {mark: int(np.sum(grid.has_number & (grid.extents > 1))) for mark, grid in tried.items()}
    # A single column may be followed by empty ones, which still shows the delimiter.
    padded = {mark: int(np.sum(grid.has_number & (grid.lengths > 1))) for mark, grid in tried.items()}
    numeric[";"] = padded[";"]
    counts = numeric if any(numeric.values()) else padded
    if not any(counts.values()):
        counts = {mark: int(np.sum(grid.lengths[-1:] - 1)) for mark, grid in tried.items()}
    found = next((mark for mark in _DELIMITERS if 2 * counts[mark] >= max(*counts.values(), 1)), ",")
    if found != ",":
        return found
    spacing, is_one_column = _spacing(source), _is_one_column(tried[","])
    if is_one_column or not tried[","].has_number.any():
        if spacing == "  " or (spacing and not _may_be_thousands(source)):
            return spacing
        return _ONE_COLUMN if is_one_column else ","
    has_only_decimal_commas = not re.search(r"\d,\D|\D,\d|\d, ", source.text[:_SNIFFED])
    return spacing if spacing == "  " and has_only_decimal_commas else ","


def _is_one_column(grid: Grid) -> bool:
    """Tells whether the table has one column, so that its commas are decimal commas."""
    index = header_index(grid)
    if index is None or index == len(grid) - 1:
        return False
    unit = grid.cell(index, 1).text
    if grid.lengths[index] == 2 and len(unit) > 1 and is_unit(unit):
        is_digits = grid.texts.where([one.lstrip("-").isdigit() for one in grid.texts.patterns])
        return bool(is_digits[grid.codes[grid.rows > index]].all())
    return bool(grid.lengths[index] == 1)


def _spacing(source: Source) -> str:
    """Gives the spaces, two or one, at which the most rows of numbers split into the header's columns."""
    fits = {"": 0}
    for spaces in _SPACES:
        grid = _split(source, spaces, is_sample=True)
        if (index := header_index(grid)) is not None and (width := usual_width(grid)) > 1:
            near = slice(max(index - 1, 0), index + 2)
            is_headed = width in grid.extents[near][~grid.has_number[near]]
            fits[spaces] = is_headed * int(np.sum((grid.has_number & (grid.extents == width))[index:]))
    return max(fits, key=fits.__getitem__)


def _may_be_thousands(source: Source) -> bool:
    """Tells whether rows such as `1 531` may each be one number, rather than a running number and a result."""
    whole, split = _split(source, _ONE_COLUMN, is_sample=True), _split(source, " ", is_sample=True)
    rows = np.flatnonzero(split.has_number & (split.extents == usual_width(split)))
    first = split.texts.under(None)[split.codes_at(rows, 0)]
    first = first[~np.isnan(first)]
    is_counting = len(first) > 2 and bool((first == np.arange(1, len(first) + 1)).all())
    has_unit = whole.texts.suffix[whole.codes] != whole.texts.suffixes.index("")
    is_number = ~np.isnan(whole.texts.under(None)[whole.codes]) | has_unit
    return not is_counting and 2 * np.isin(split.lines[rows], whole.lines[is_number]).sum() > len(rows)
