"""The statements of a model and of the user's files that it uses: what each says, and which reads which."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import takewhile

from reliab_dsl.check.sources import beside
from reliab_dsl.diagnostics import Source, Span
from reliab_dsl.loading import Loaded
from reliab_dsl.syntax import tree
from reliab_dsl.syntax.format import written
from reliab_dsl.syntax.format_lines import one_line
from reliab_dsl.syntax.format_pieces import cut
from reliab_dsl.units import UnitError, parse_unit

_HELPERS = (tree.Let, tree.Function, tree.SectionKind, tree.Section, tree.External, tree.Data, tree.Use)


@dataclass(frozen=True, eq=False)
class SourceStatement:
    """A statement, or the heading of a kind of section with its assumptions. `scopes` are prefixes, innermost first.

    A definition goes by its qualified name, such as `steel.Beam.W`, and any other statement by its place.
    """

    name: str
    statement: tree.Statement
    scopes: tuple[str, ...]

    @property
    def keyword(self) -> str:
        """Gives the word with which the statement starts."""
        return "".join(takewhile(str.isalpha, self.statement.span.text))

    @property
    def is_helper(self) -> bool:
        """Tells whether it matters only through the statements that read it."""
        return isinstance(self.statement, _HELPERS)

    @property
    def parts(self) -> list[tree.Syntax]:
        """Gives the syntax that says something, without the name that it defines and a section's members."""
        statement = self.statement
        if isinstance(statement, tree.SectionKind):
            return [*statement.parameters, *(one for one in statement.body if isinstance(one, tree.Assume))]
        if isinstance(statement, tree.Use):
            return [statement.target]
        return [one for one in statement.children() if one is not getattr(statement, "name", None)]

    @property
    def lines(self) -> list[str]:
        """Gives the statement in the canonical layout."""
        statement = self.statement
        if not isinstance(statement, tree.SectionKind):
            return [written(statement)]
        parameters = ", ".join(one_line(cut(one)) for one in statement.parameters)
        assumptions = [written(one) for one in self.parts if isinstance(one, tree.Assume)]
        return [f"section {statement.name.name}({parameters})", *assumptions]

    @property
    def wording(self) -> object:
        """Gives a value that is the same whatever the name, the layout, the brackets and the units."""
        parts = [tuple(_tokens(part)) for part in self.parts if not isinstance(part, tree.UnitText)]
        count = sum(not isinstance(part, tree.Assume | tree.UnitText) for part in self.parts)
        return type(self.statement), tuple(parts[:count]), frozenset(parts[count:])


def _tokens(root: tree.Syntax) -> Iterator[object]:
    """Gives the syntax in prefix order, with numbers in SI to 12 digits."""
    message = root.message if isinstance(root, tree.Assume) else None
    for node in tree.walk([root]):
        if isinstance(node, tree.Number):
            try:
                unit = parse_unit(node.unit.text if node.unit else "1")
                yield f"{unit.to_si(float(node.digits)):.11e}", unit.dimension
            except (UnitError, OverflowError):
                yield node.span.text
        elif not isinstance(node, tree.Group | tree.UnitText | tree.Assume) and node is not message:
            words = tuple(value for value in vars(node).values() if isinstance(value, str | bool))
            arity = sum(not isinstance(child, tree.UnitText) for child in node.children())
            yield type(node), arity, words, getattr(node, "operators", ())


class ModelText:
    """The statements of a model by name, in `entries`."""

    def __init__(self, loaded: Loaded) -> None:
        self.entries: dict[str, SourceStatement] = {}
        self._by_line: dict[tuple[Source, int], SourceStatement] = {}
        files = {loaded.file.source}
        pending: list[tuple[Iterable[tree.Statement], tuple[str, ...]]] = [(loaded.file.statements, ("",))]
        for statements, scopes in pending:
            for statement in statements:
                name = self._add(statement, scopes)
                if isinstance(statement, tree.SectionKind):
                    members = [one for one in statement.body if isinstance(one, tree.Definition)]
                    pending.append((members, (f"{name}.", *scopes)))
                elif isinstance(statement, tree.Use) and isinstance(statement.target, tree.Text):
                    file = loaded.sources.file(beside(statement.span.source, statement.target.value))
                    if file.source not in files:
                        files.add(file.source)
                        pending.append((file.statements, (f"{name}.",)))
        self._readers = self._find_readers()

    def _add(self, statement: tree.Statement, scopes: tuple[str, ...]) -> str:
        span = statement.span
        name = scopes[0] + statement.name.name if isinstance(statement, tree.Definition) else span.location
        entry = self.entries[name] = SourceStatement(name, statement, scopes)
        if len(scopes) == 1:
            lines = range(span.line, span.line + span.text.count("\n") + 1)
            self._by_line |= {(span.source, line): entry for line in lines}
        return name

    def at(self, span: Span) -> SourceStatement | None:
        """Gives the top-level statement that holds this place, or None in the library."""
        return self._by_line.get((span.source, span.line))

    def _find_readers(self) -> dict[str, set[str]]:
        """Gives the direct readers of each name. It errs towards too many: `s.A` reads every member named A."""
        members: dict[str, list[str]] = {}
        for name, entry in self.entries.items():
            if entry.scopes[0]:
                members.setdefault(name.rpartition(".")[2], []).append(name)
        readers: dict[str, set[str]] = {}
        for name, entry in self.entries.items():
            nodes = list(tree.walk(entry.parts))
            labels = {getattr(node, "name", None) for node in nodes if not isinstance(node, tree.Name)}
            read = [entry.scopes[0].removesuffix(".")]
            for node in nodes:
                if isinstance(node, tree.Member):
                    read += members.get(node.name.name, [])
                elif isinstance(node, tree.Name) and node not in labels:
                    read += [one + node.name for one in entry.scopes if one + node.name in self.entries][:1]
            for one in read:
                readers.setdefault(one, set()).add(name)
        return readers

    def readers(self, name: str) -> set[SourceStatement]:
        """Gives the statements that read this one, directly or not."""
        found: set[str] = set()
        pending = [name]
        while pending:
            fresh = self._readers.get(pending.pop(), set()) - found
            found |= fresh
            pending += fresh
        return {self.entries[one] for one in found}
