"""The canonical layout of a file. Only spaces, line ends and commas that separate nothing change."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby

from reliab_dsl.diagnostics import ModelError, Source, Span, error
from reliab_dsl.syntax import tree
from reliab_dsl.syntax.format_lines import WIDTH, Line, lines_of, one_line
from reliab_dsl.syntax.format_pieces import cut
from reliab_dsl.syntax.parser import comments, parse_file

_INDENT = 2
"""The columns by which a body is indented, a matter of style."""
_BRACE_OR_COMMENT = re.compile(r"#[^\n]*|\{")


def formatted(file: tree.File) -> str:
    """Gives the file in its canonical layout. Raises ModelError for one that does not parse."""
    if file.errors:
        raise ModelError(file.errors)
    source = file.source
    lines: list[Line] = []
    _write_block(lines, file.statements, Span(source, 0, len(source.text)), 0)
    text = "".join(f"{line}\n" for line in _with_comments(lines))
    if text != source.text and _content(parse_file(Source(source.name, text))) != _content(file):
        raise error(
            Span(source, 0, 0),
            "this file cannot be laid out without changing what it says, so it is left as it is",
            "please report this as a fault of reliab",
        )
    return text


def written(node: tree.Syntax) -> str:
    """Writes a statement without a body, or a part of one, on one line and without comments."""
    is_single = not node.children() or isinstance(node, tree.Number)
    return one_line(cut(tree.Argument(node.span, None, node) if is_single else node))  # type: ignore[arg-type]


def _content(file: tree.File) -> list[object]:
    """Gives a list that is equal for two files exactly when their trees and comments are."""
    facts: list[object] = [len(file.errors), *(span.text.rstrip() for span in comments(file.source))]
    for node in tree.walk(file.statements):
        values = [value for value in vars(node).values() if isinstance(value, str | bool)]
        facts.append((type(node), len(node.children()), values, getattr(node, "operators", ())))
    return facts


def _write_block(lines: list[Line], items: Sequence[tree.Syntax], inside: Span, indent: int) -> None:
    """Adds the statements of a file or a body, with the comments and single blank lines between them."""
    text, position, start = inside.source.text, inside.start, len(lines)
    for item in [*items, None]:
        gap = text[position : item.span.start if item else inside.end].split("\n")
        for number, gap_line in enumerate(gap):
            _, mark, comment = gap_line.rstrip().partition("#")
            if mark and number == 0 and position > 0:
                lines[-1] = lines[-1]._replace(comment=mark + comment)
            elif mark:
                lines.append(Line(" " * indent + mark + comment))
            elif 0 < number < len(gap) - 1 and len(lines) > start and lines[-1].code:
                lines.append(Line(""))
        if item:
            _write_item(lines, item, indent)
            position = item.span.end
    if len(lines) > start and not lines[-1].code:
        lines.pop()


def _write_item(lines: list[Line], item: tree.Syntax, indent: int) -> None:
    """Adds one statement. A short case stays on one line."""
    if not isinstance(item, tree.Case | tree.SectionKind):
        lines += lines_of(cut(item), indent)
        return
    source = item.span.source
    body = item.settings if isinstance(item, tree.Case) else item.body
    heading = item.parameters if isinstance(item, tree.SectionKind) else ()
    after = (heading[-1] if heading else item.name).span.end
    brace = next(found for found in _BRACE_OR_COMMENT.finditer(source.text, after) if found[0] == "{").end()
    inside = Span(source, brace, item.span.end - 1)
    lines += lines_of(cut(item, brace), indent)
    if "#" not in inside.text and (isinstance(item, tree.Case) or not body):
        settings = ", ".join(written(setting) for setting in body)
        joined = lines[-1].code + (f" {settings} }}" if body else "}")
        if len(joined) <= WIDTH or not body:
            lines[-1] = Line(joined)
            return
    _write_block(lines, body, inside, indent + _INDENT)
    lines.append(Line(" " * indent + "}"))


def _with_comments(lines: list[Line]) -> Iterator[str]:
    """Gives the lines, with the comments at the ends of adjacent ones in one column where there is room."""
    for has_comment, adjacent in groupby(lines, key=lambda line: bool(line.comment)):
        run = list(adjacent)
        column = max(len(line.code) for line in run)
        if column + 2 + max(len(line.comment) for line in run) > WIDTH:
            column = 0
        for line in run:
            yield f"{line.code:<{column}}  {line.comment}" if has_comment else line.code
