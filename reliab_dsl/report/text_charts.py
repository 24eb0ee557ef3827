"""Charts drawn in characters. Series differ by place or by marker, so that colour is never needed."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import cycle, pairwise
from typing import NamedTuple

from rich.text import Text

from reliab_dsl.analyses.runtime.figures import Bars, Curves, Histogram
from reliab_dsl.report import digits
from reliab_dsl.report.blocks import Chart, bar_text, largest_bars
from reliab_dsl.units.number_text import trimmed

_COLOURS = ("cyan", "magenta", "green", "yellow", "blue", "red")
_MARKERS = "ox+*#@%&abcdefgh"
_MOST_BARS, _STRIP_ROWS, _CURVE_ROWS, _ROWS_PER_TICK = 15, 4, 13, 3
"""Heights in lines. Choices, by which a chart fits a terminal of 24 lines."""
_SHORTEST_BAR, _LONGEST_BAR, _NARROWEST, _WIDEST = 5, 40, 10, 64
"""Bounds on the columns for bars and for curves. Choices, by which a chart with its labels fits 80 columns."""
_ZERO = 1e-9
"""A choice: a tick below this share of its axis is zero but for rounding."""
_PLAIN_DECIMALS, _LARGEST_PLAIN = range(-4, 6), 1e7
"""The ticks that are written without an exponent. A choice that keeps them to about eight characters."""


class Canvas(NamedTuple):
    """What the console can show. `safe` makes a user's text fit for it."""

    width: int
    ascii_only: bool
    safe: Callable[[str], str]

    def glyphs(self, unicode: str, fallback: str) -> str:
        """Gives the characters that the console can show."""
        return fallback if self.ascii_only else unicode


def draw(chart: Chart, canvas: Canvas) -> Iterator[Text]:
    """Draws a chart line by line."""
    if isinstance(chart, Histogram):
        return _histogram(chart, canvas)
    return _bars(chart, canvas) if isinstance(chart, Bars) else _curves(chart, canvas)


def _tick(number: float, span: float) -> str:
    """Writes a tick to about a thousandth of the axis, so that all its ticks have the same decimals."""
    if span <= 0 or abs(number) < _ZERO * span:
        return trimmed(0.0 if span > 0 else number)
    decimals = 2 - math.floor(math.log10(span))
    if decimals in _PLAIN_DECIMALS and abs(number) < _LARGEST_PLAIN:
        return f"{number:.{max(decimals, 0)}f}"
    return trimmed(number, min(15, max(1, decimals + 1 + math.floor(math.log10(abs(number))))))


def _scale(left: str, middle: str, right: str, width: int) -> str:
    """Spreads three ticks over the width, and drops the middle one if there is no room."""
    room = width - len(left) - len(right)
    return left + (middle.center(room) if len(middle) + 2 <= room else " " * max(room, 1)) + right


def _histogram(chart: Histogram, canvas: Canvas) -> Iterator[Text]:
    """Draws one strip for each series, above a common axis."""
    levels = canvas.glyphs(" ▁▂▃▄▅▆▇█", " ._:::###")
    centres = chart.series[0].x
    bins, step = len(centres), centres[1] - centres[0]
    low, high = centres[0] - step / 2, centres[-1] + step / 2
    for one, colour in zip(chart.series, cycle(_COLOURS)):
        eighths = [math.ceil(8 * _STRIP_ROWS * share / (max(one.y) or 1)) for share in one.y]
        for row in reversed(range(_STRIP_ROWS)):
            strip = "".join(levels[min(8, max(0, height - 8 * row))] for height in eighths)
            yield Text.assemble((strip, colour), "" if row else f"  {canvas.safe(one.label)}")
    yield Text(canvas.glyphs("─", "-") * bins, "dim")
    left, middle, right = (_tick(x, high - low) for x in (low, (low + high) / 2, high))
    yield Text(f"{_scale(left, middle, right, bins)} {canvas.safe(chart.unit)}")
    for label, value in chart.marks:
        text = canvas.safe(digits.labelled(label, value, chart.unit))
        if low <= value <= high:
            yield Text(f"{' ' * min(bins - 1, int((value - low) / step))}^ {text}")
        else:
            yield Text(f"<- {text}" if value < low else f"{text} ->".rjust(bins))


def _bars(chart: Bars, canvas: Canvas) -> Iterator[Text]:
    """Draws the largest bars, and says how many are left out."""
    bars = largest_bars([bar for bar in chart.bars if math.isfinite(bar[1])], _MOST_BARS)
    left_out = len(chart.bars) - len(bars)
    rows = [(*bar, canvas.glyphs("█", "#")) for bar in bars]
    rows += [(*chart.mark, canvas.glyphs("░", "-"))] if chart.mark else []
    labels = [canvas.safe(label) for label, _, _ in rows]
    values = [canvas.safe(f"{bar_text(chart, value)} {chart.unit}".rstrip()) for _, value, _ in rows]
    label_width, value_width = (max(map(len, texts), default=0) for texts in (labels, values))
    room = max(_SHORTEST_BAR, min(_LONGEST_BAR, canvas.width - label_width - value_width - 4))
    longest = max((abs(value) for _, value, _ in rows if math.isfinite(value)), default=0) or 1
    for label, text, (_, value, glyph) in zip(labels, values, rows, strict=True):
        bar = glyph * round(room * min(1, abs(value) / longest))
        yield Text.assemble(f"{label:<{label_width}}  {text:>{value_width}}  ", (bar, _COLOURS[0]))
    if left_out:
        yield Text(f"and {left_out:,} more", "dim")


class _Axis:
    """Maps numbers to cells. A number that the scale cannot show has no place."""

    def __init__(self, values: Sequence[float], logarithmic: bool, cells: int) -> None:
        self.logarithmic, self.cells = logarithmic, cells
        scaled = [self._scaled(value) for value in values if self.shows(value)]
        self.low, self.high = min(scaled, default=0), max(scaled, default=0)

    def shows(self, value: float) -> bool:
        """Tells whether the number has a place on this scale."""
        return math.isfinite(value) and (value > 0 or not self.logarithmic)

    def _scaled(self, value: float) -> float:
        return math.log(value) if self.logarithmic else value

    def place(self, value: float) -> int:
        """Gives the cell of a number."""
        share = (self._scaled(value) - self.low) / (self.high - self.low) if self.high > self.low else 0.5
        return round(share * (self.cells - 1))

    def label(self, share: float) -> str:
        """Writes the tick at this share of the axis."""
        span = self.high - self.low
        scaled = self.low + share * span
        value = math.exp(scaled) if self.logarithmic else scaled
        return _tick(value, value * min(1, span) if self.logarithmic else span)


def _curves(chart: Curves, canvas: Canvas) -> Iterator[Text]:
    """Draws each series with its own marker, joined by dots."""
    series = chart.series[: len(_MARKERS)]
    heights = [y for one in series for y in one.y] + ([chart.target[1]] if chart.target else [])
    up = _Axis(heights, chart.log_y, _CURVE_ROWS)
    ticks = {row: up.label(row / (_CURVE_ROWS - 1)) for row in range(0, _CURVE_ROWS, _ROWS_PER_TICK)}
    margin = max(map(len, ticks.values()))
    width = max(_NARROWEST, min(_WIDEST, canvas.width - margin - 2))
    along = _Axis([x for one in series for x in one.x], chart.log_x, width)
    cells: dict[tuple[int, int], tuple[str, str]] = {}
    styled = list(zip(series, _MARKERS, cycle(_COLOURS)))
    legend = [(f"{marker} {one.label}", colour) for one, marker, colour in styled]
    if chart.target and up.shows(chart.target[1]):
        cells |= {(column, up.place(chart.target[1])): ("-", "dim") for column in range(width)}
        legend.append((f"-- {digits.labelled(*chart.target)}", "dim"))
    markers: dict[tuple[int, int], tuple[str, str]] = {}
    for one, marker, colour in styled:
        points = [
            (along.place(x), up.place(y)) if along.shows(x) and up.shows(y) else None
            for x, y in sorted(zip(one.x, one.y, strict=True))
        ]
        for start, end in pairwise(points):
            cells |= dict.fromkeys(_between(start, end) if start and end else (), (".", colour))
        markers |= {point: (marker, colour) for point in points if point}
    cells |= markers
    side, tick, corner, rule = list(canvas.glyphs("│┤└─", "|++-"))
    yield Text(canvas.safe(chart.y_label) + " (log scale)" * chart.log_y)
    for row in reversed(range(_CURVE_ROWS)):
        axis = f"{ticks.get(row, ''):>{margin}} {tick if row in ticks else side}"
        yield Text.assemble(axis, *(cells.get((column, row), " ") for column in range(width)))
    indent = " " * (margin + 2)
    yield Text(indent[:-1] + corner + rule * width)
    yield Text(indent + _scale(along.label(0), along.label(0.5), along.label(1), width))
    yield Text(indent + (canvas.safe(chart.x_label) + " (log scale)" * chart.log_x).center(width))
    if len(series) < len(chart.series):
        legend.append((f"and {len(chart.series) - len(series):,} more, not drawn", "dim"))
    if len(legend) > 1:
        yield from (Text(indent + canvas.safe(label), colour) for label, colour in legend)


def _between(start: tuple[int, int], end: tuple[int, int]) -> list[tuple[int, int]]:
    """Gives the cells on the straight line between two, without its ends."""
    (x0, y0), (x1, y1) = start, end
    steps = max(abs(x1 - x0), abs(y1 - y0))
    return [(round(x0 + (x1 - x0) * i / steps), round(y0 + (y1 - y0) * i / steps)) for i in range(1, steps)]
