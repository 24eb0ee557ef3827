"""Lays out a report's blocks for a terminal of any width and encoding, with rich."""

import io
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, JustifyMethod, RenderableType, RenderResult
from rich.padding import Padding
from rich.segment import Segment
from rich.table import Table
from rich.text import Text

from reliab_dsl.analyses.runtime.figures import Curves
from reliab_dsl.report import text_charts
from reliab_dsl.report.blocks import Block, Code, Formulas, Grid, Heading, Paragraph, Row, Tone, printable

_STYLES = {
    "plain": "",
    "quiet": "dim",
    "strong": "bold",
    "good": "green",
    "doubt": "yellow",
    "bad": "bold red",
}
_WIDEST, _NARROWEST_TEXT, _NARROWEST_CODE = 120, 24, 20
"""Columns of a report, and the fewest to which a cell of text and a line of code wrap. Choices, for legibility."""
_INDENT, _HANGING_INDENT, _GAP = 2, 8, 2
"""Spaces before a block, before a wrapped line of code and between columns. Choices."""
_MOST_ROWS = 200
"""A choice: a longer table shows its first and last rows, and says how many are left out."""
_IN_ASCII = {"∂": "d", "±": "+-", "²": "^2", "³": "^3", "≤": "<=", "≥": ">=", "−": "-", "×": "*", "·": "*"}
_IN_LATIN = "a b v g d e yo zh z i j k l m n o p r s t u f kh ts ch sh shch ' y ' e yu ya"
_FROM_CYRILLIC = dict(zip("абвгдеёжзийклмнопрстуфхцчшщъыьэюя", _IN_LATIN.split(), strict=True))
_RULED = box.Box("    \n    \n ── \n    \n    \n    \n    \n    \n")
_RULED_IN_ASCII = box.Box(str(_RULED).replace("─", "-"), ascii=True)


def plain_console(stderr: bool = False) -> Console:
    """Gives a console that reads nothing as markup."""
    return Console(markup=False, emoji=False, highlight=False, stderr=stderr)


def as_text(blocks: Iterable[Block], width: int = 80, encoding: str = "utf-8") -> str:
    """Lays out the blocks as text without colour."""
    written = io.TextIOWrapper(io.BytesIO(), encoding, newline="\n")
    Console(file=written, width=width, color_system=None, force_jupyter=False).print(Report(list(blocks)))
    written.seek(0)
    return written.read().strip("\n")


def encodable(text: str, encoding: str) -> str:
    """Spells out what the console cannot show, before the layout, so that columns still line up."""

    def spelled(char: str) -> str:
        if char.encode(encoding, "ignore"):
            return char
        words = unicodedata.name(char, "").replace("LAMDA", "LAMBDA").split()
        if words[:1] == ["GREEK"] and len(words) == 4:
            return words[3].lower() if words[1] == "SMALL" else words[3].capitalize()
        if latin := _FROM_CYRILLIC.get(char.lower()):
            return latin if char.islower() else latin.capitalize()
        return _IN_ASCII.get(char) or char.encode("ascii", "backslashreplace").decode()

    text = printable(text)
    return text if text.isascii() else "".join(map(spelled, text))


class Report:
    """Holds the blocks of a report, so that rich can print them."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.blocks = blocks

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        options = options.update_width(min(options.max_width, _WIDEST))
        layout = _Layout(options)
        before: Block | None = None
        for block in self.blocks:
            if isinstance(block, Formulas) or (isinstance(block, Curves) and not block.in_terminal):
                continue
            if _needs_space(before, block):
                yield Segment.line()
            for part in layout.parts(block):
                indented = part if isinstance(block, Heading) else Padding(part, (0, 0, 0, _INDENT))
                for line in console.render_lines(indented, options, pad=False):
                    length = cell_len("".join(segment.text for segment in line).rstrip())
                    yield from (*Segment.adjust_line_length(line, length), Segment.line())
            before = block


def _needs_space(before: Block | None, block: Block) -> bool:
    """Tells whether a blank line goes between two blocks."""
    if before is None or isinstance(block, Heading):
        return before is not None
    return not isinstance(before, Heading) and not (type(before) is type(block) is Paragraph)


class _Layout:
    """Turns single blocks into what rich draws, for one console."""

    def __init__(self, options: ConsoleOptions) -> None:
        self.encoding, self.ascii_only = options.encoding, options.ascii_only
        self.width = options.max_width - _INDENT

    def safe(self, text: str) -> str:
        """Spells out what this console cannot show."""
        return encodable(text, self.encoding)

    def text(self, text: str, tone: Tone = "plain") -> Text:
        """Styles a text."""
        return Text(self.safe(text), _STYLES[tone], overflow="fold")

    def parts(self, block: Block) -> Iterator[RenderableType]:
        """Gives what is drawn for a block, from top to bottom."""
        if isinstance(block, Heading):
            title = self.text(block.text, "strong")
            yield Text.assemble(title, "  ", self.text(block.remark and f"[{block.remark}]", block.tone))
            if block.level == 1:
                yield Text(("=" if self.ascii_only else "═") * min(title.cell_len, self.width), "dim")
        elif isinstance(block, Paragraph):
            yield self.text(f"{block.label}: {block.text}" if block.label else block.text, block.tone)
        elif isinstance(block, Code):
            yield from (Text(part, overflow="fold") for line in block.lines for part in self._hanging(line))
        elif isinstance(block, Grid):
            yield from self._tables(block)
        elif not isinstance(block, Formulas):
            yield self.text(block.title, "strong")
            yield from text_charts.draw(block, text_charts.Canvas(self.width, self.ascii_only, self.safe))

    def _hanging(self, line: str) -> list[str]:
        """Wraps a line of code with a hanging indent."""
        indent = " " * (len(line) - len(line.lstrip()) + _HANGING_INDENT)
        width = max(self.width, len(indent) + _NARROWEST_CODE)
        return textwrap.wrap(self.safe(line), width, subsequent_indent=indent, break_on_hyphens=False)

    def _tables(self, grid: Grid) -> Iterator[RenderableType]:
        """Gives a table, in several pieces if it is too wide."""
        if grid.title:
            yield self.text(grid.title, "strong")
        rows = [Row([self.safe(cell) for cell in row.cells], row.tone) for row in _abridged(grid)]
        headings = [self.safe(heading) for heading in grid.columns] or [""] * len(grid.align)
        widths = [max([1, *(cell_len(row.cells[index]) for row in rows)]) for index in range(len(headings))]
        for count, (indices, sizes) in enumerate(self._fitted(grid, headings, widths)):
            table = Table(
                box=(_RULED_IN_ASCII if self.ascii_only else _RULED) if grid.columns else None,
                show_header=bool(grid.columns),
                header_style="",
                border_style="dim",
                show_edge=False,
                pad_edge=False,
                padding=(0, 0, 0, 1 if grid.columns else _GAP),
            )
            for index, size in zip(indices, sizes, strict=True):
                side: JustifyMethod = "right" if grid.align[index] == ">" else "left"
                table.add_column(Text(headings[index]), justify=side, overflow="fold", max_width=size)
            for row in rows:
                table.add_row(*(Text(row.cells[index]) for index in indices), style=_STYLES[row.tone])
            yield Padding(table, (1 if count else 0, 0, 0, 0))
        if len(rows) < len(grid.rows):
            left_out = len(grid.rows) - _MOST_ROWS
            yield self.text(f"{left_out:,} rows are left out here; --html has them all.", "quiet")

    def _fitted(
        self, grid: Grid, headings: list[str], widths: list[int]
    ) -> Iterator[tuple[list[int], list[int]]]:
        """Gives each piece's columns and widths. Words wrap but numbers never do, so a wide table goes on below."""
        wanted = [max(width, cell_len(heading)) for width, heading in zip(widths, headings, strict=True)]
        least = [
            max([width if side == ">" else min(width, _NARROWEST_TEXT), *map(cell_len, heading.split())])
            for width, side, heading in zip(widths, grid.align, headings, strict=True)
        ]
        pieces = [[0]]
        for index in range(1, len(widths)):
            needed = sum(least[one] + _GAP for one in pieces[-1]) + least[index]
            if needed > self.width and len(pieces[-1]) > 1 and grid.columns:
                pieces.append([0])
            pieces[-1].append(index)
        for piece in pieces:
            spare = self.width - sum(least[index] + _GAP for index in piece) + _GAP
            sizes = {index: least[index] for index in piece}
            for index in sorted(piece, key=lambda one: wanted[one] - least[one]):
                sizes[index] += (grown := max(0, min(spare, wanted[index] - least[index])))
                spare -= grown
            yield piece, list(sizes.values())


def _abridged(grid: Grid) -> Sequence[Row]:
    """Leaves out the middle of a long table with headings. A list of verdicts is always whole."""
    if len(grid.rows) <= _MOST_ROWS + 1 or not grid.columns:
        return grid.rows
    return [*grid.rows[: _MOST_ROWS // 2], Row(["..."] * len(grid.align)), *grid.rows[-_MOST_ROWS // 2 :]]
