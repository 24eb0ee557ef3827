"""Charts as SVG and PNG, with matplotlib. The same chart always gives the same bytes."""

import io
import math
import re
import warnings
from itertools import cycle
from typing import Any, Literal

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from reliab_dsl.analyses.runtime.figures import Bars, Curves, Histogram
from reliab_dsl.report import digits
from reliab_dsl.report.blocks import Chart, printable
from reliab_dsl.units.number_text import trimmed

Format = Literal["svg", "png"]
_SIZE = (4.6, 3.0)
_WIDE_SIZE = (7.4, 3.8)
_MOST_BARS = 25
_MOST_CURVES = 30
_MOST_MARKED_POINTS = 60
_LONGEST_LABEL = 48
# Okabe and Ito's colours, which colour-blind readers can tell apart. Lines and markers differ too, for print.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_MARKERS = "os^vDP"
_STYLE = {
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans"],
    "legend.frameon": False,
    "svg.fonttype": "none",
}
_RULE = {"color": "#333333", "linestyle": "--", "linewidth": 1}


def is_wide(chart: Chart) -> bool:
    """A sweep's curves are its result, and get the page's width."""
    return isinstance(chart, Curves) and chart.in_terminal


def picture(chart: Chart, file_format: Format, salt: str = "reliab") -> bytes:
    """`salt` keeps apart the ids of several SVG pictures on one page."""
    with matplotlib.style.context(["default", _STYLE | {"svg.hashsalt": salt}]), warnings.catch_warnings():
        # A missing glyph or a crowded layout still leaves a usable picture.
        warnings.simplefilter("ignore")
        figure = Figure(figsize=_WIDE_SIZE if is_wide(chart) else _SIZE, layout="constrained")
        axes = figure.add_subplot(title=_label(chart.title))
        if isinstance(chart, Histogram):
            _histogram(axes, chart)
        elif isinstance(chart, Bars):
            _bars(axes, chart)
        else:
            _curves(axes, chart)
        written = io.BytesIO()
        unstamped = dict.fromkeys(
            ("Date", "Creator", "Format", "Type") if file_format == "svg" else ("Software",)
        )
        figure.savefig(written, format=file_format, dpi=200, metadata=unstamped)
    return written.getvalue()


def _label(text: str) -> str:
    return printable(text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}…")


def _legend(axes: Any, entries: list[tuple[Any, str]], beside: bool = False) -> None:
    """Labels are passed with their lines, since matplotlib hides those that start with an underscore."""
    handles, labels = [handle for handle, _ in entries], [_label(label) for _, label in entries]
    if beside:
        axes.figure.legend(handles, labels, loc="outside right upper", ncols=1 + len(entries) // 17)
    else:
        axes.figure.legend(handles, labels, loc="outside lower center", ncols=2)


def _histogram(axes: Any, chart: Histogram) -> None:
    entries = []
    for one, colour, hatch in zip(chart.series, cycle(_COLOURS), cycle((None, "////"))):
        half = (one.x[1] - one.x[0]) / 2
        edges = [*(x - half for x in one.x), one.x[-1] + half]
        shares = 100 * np.array(one.y)
        steps = axes.stairs(
            shares, edges, fill=True, facecolor=f"{colour}66", edgecolor=colour, hatch=hatch, lw=1
        )
        entries.append((steps, one.label))
    entries += [
        (axes.axvline(value, **_RULE), digits.labelled(label, value, chart.unit))
        for label, value in chart.marks
    ]
    axes.set(xlabel=chart.unit, ylabel="% of the draws")
    _legend(axes, entries)


def _bars(axes: Any, chart: Bars) -> None:
    bars = chart.bars
    if len(bars) > _MOST_BARS:
        bars = tuple(sorted(bars, key=lambda bar: -abs(bar[1]))[:_MOST_BARS])
        axes.set_title(f"{_label(chart.title)}: the largest {_MOST_BARS}")
    axes.figure.set_figheight(max(_SIZE[1], 1 + 0.18 * len(bars)))
    values = [value if math.isfinite(value) else 0 for _, value in bars]
    drawn = axes.barh(range(len(bars)), values, height=0.6, color=_COLOURS[0])
    texts = [f"{value:.1f}" if chart.unit == "%" else digits.shown(value) for _, value in bars]
    axes.bar_label(drawn, texts, padding=3, bbox={"facecolor": "white", "linewidth": 0, "pad": 1})
    axes.set_yticks(range(len(bars)), [_label(label) for label, _ in bars])
    axes.set(xlabel=chart.unit, ylim=(max(len(bars), 3) - 0.4, -0.6))
    axes.margins(x=0.16)
    if chart.mark:
        _legend(axes, [(axes.axvline(chart.mark[1], **_RULE), digits.labelled(*chart.mark, chart.unit))])


def _curves(axes: Any, chart: Curves) -> None:
    entries = []
    for one, colour, marker in zip(chart.series[:_MOST_CURVES], cycle(_COLOURS), cycle(_MARKERS)):
        marked = marker if len(one.x) <= _MOST_MARKED_POINTS else None
        (line,) = axes.plot(one.x, one.y, color=colour, marker=marked, markersize=3.5, linewidth=1.2)
        entries += [(line, one.label)] if one.label else []
    if len(chart.series) > _MOST_CURVES:
        axes.set_title(f"{_label(chart.title)}: the first {_MOST_CURVES} of {len(chart.series):,} curves")
    if chart.target:
        entries.append((axes.axhline(chart.target[1], **_RULE), digits.labelled(*chart.target)))
    axes.set(xlabel=_label(chart.x_label), ylabel=_label(chart.y_label))
    axes.grid(color="#e4e4e4", linewidth=0.6)
    for logarithmic, side in ((chart.log_x, "x"), (chart.log_y, "y")):
        values = [value for one in chart.series for value in getattr(one, side) if value > 0]
        if logarithmic and values:
            _log_scale(axes, side, max(values) / min(values))
    if entries:
        _legend(axes, entries, beside=is_wide(chart))


def _log_scale(axes: Any, side: str, ratio: float) -> None:
    """matplotlib's own labels are mathtext, which is switched off here."""
    getattr(axes, f"set_{side}scale")("log", nonpositive="mask")
    axis = getattr(axes, f"{side}axis")

    def label(value: float, _: int) -> str:
        return trimmed(value) if value < 1e4 else re.sub(r"\.?0*e\+0?", "e", f"{value:.2e}")

    def minor_label(value: float, position: int) -> str:
        return label(value, position) if ratio < 3 or (ratio < 30 and f"{value:e}"[0] in "25") else ""

    axis.set_major_formatter(label)
    axis.set_minor_formatter(minor_label)
