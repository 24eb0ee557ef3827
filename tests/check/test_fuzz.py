"""Every mutated example gives a model or a located error. FUZZ_ROUNDS=20000 makes a long run."""

import os
import random
import re
from pathlib import Path

from reliab_dsl.check.cases import check_cases
from reliab_dsl.check.sources import Sources
from reliab_dsl.diagnostics import ModelError, Source
from reliab_dsl.syntax.messages import STATEMENT_WORDS
from reliab_dsl.syntax.parser import parse_file

ROOT = Path(__file__).parents[2]
TOKEN = re.compile(r"[0-9.]*[0-9]|\w+|\"[^\"\n]*\"|[<>=!]=|\.\.|\s+|.")
INTRUDERS = [
    *STATEMENT_WORDS,
    *"()[]{},:=~.+-*/^<>\"'#%²\n\t\0\\“é",
    *["..", "==", " if ", " then ", " else ", " and ", " or ", " not ", " in ", " step ", " kN", " m^-1"],
]
VALUES = [
    *["0", "-1", "0.5", "3", "1e308", "1e-320", "(1 / 0)", "sqrt(-1)", "2 m", "0 kN", "true", "pi"],
    *["[]", "[1, 2 m]", '"a"', '""', "1 .. 3", "value(1)", "value(1).value", "solve(x in 0 .. 1: x == 2)"],
]


def mutated(text, other, rng):
    """Most changes keep the syntax valid, so that they reach the checker."""
    tokens = TOKEN.findall(text)
    for _ in range(rng.choice([1, 1, 2, 3])):
        words = [place for place, token in enumerate(tokens) if token[:1].isalnum()] or [0]
        numbers = [place for place in words if tokens[place][:1].isdigit()] or words
        anywhere = rng.randrange(len(tokens))
        place, replacement = rng.choice(
            [
                (anywhere, ""),
                (anywhere, tokens[anywhere] + rng.choice(INTRUDERS)),
                (-1, tokens[-1] + "\n" + rng.choice([other, *other.split("\n")])),
                (rng.choice(words), rng.choice(VALUES)),
                *[(rng.choice(words), tokens[rng.choice(words)])] * 2,
                *[(rng.choice(numbers), rng.choice([*VALUES, tokens[rng.choice(words)]]))] * 3,
            ]
        )
        tokens[place] = replacement
    return "".join(tokens)


def test_mutated_examples():
    paths = sorted(path for folder in ("examples", "tests") for path in (ROOT / folder).rglob("*.rel"))
    texts = {path: re.sub(r"(?m)^\s*#.*\n", "", path.read_text(encoding="utf-8")) for path in paths}
    examples = [path for path in paths if "examples" in path.parts]
    rng = random.Random(int(os.environ.get("FUZZ_SEED", 1)))
    outcomes = set()
    for _ in range(int(os.environ.get("FUZZ_ROUNDS", 120))):
        path = rng.choice(examples if rng.random() < 0.2 else paths)
        text = mutated(texts[path], texts[rng.choice(paths)], rng)
        try:
            check_cases(parse_file(Source("mutant.rel", text, path)), Sources())
            outcomes.add("model")
        except ModelError as refusal:
            assert re.match(r"[^\n]+:\d+:\d+: error: ", str(refusal)), text
            outcomes.add("error")
        except Exception as crash:
            raise AssertionError(text) from crash
    assert outcomes == {"model", "error"}
