"""The command as a process of its own, under a Western code page, in a folder with spaces and Cyrillic letters."""

import ast
import json
import math
import os
import sys

import pytest

from tests.external.models import write
from tests.support import ROOT, reliab

MODEL = """random σ ~ normal(mean = 10 МПа, sd = 1 МПа)
limit прочность: σ >= 6 МПа
analysis a = form(прочность)
"""


@pytest.fixture
def there(tmp_path):
    """Saves files and runs the command."""
    folder = tmp_path / "мои расчёты"
    env = os.environ | {"PYTHONIOENCODING": "cp1252", "PYTHONPATH": str(ROOT)}

    def run(*arguments, files=()):
        write(folder, dict(files))
        return reliab(*arguments, cwd=folder, env=env)

    run.folder = folder
    return run


def analyses(done):
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)["cases"]["default"]["analyses"]


@pytest.mark.parametrize("flags", [[], ["--markdown"]])
def test_a_diff_is_readable(there, flags):
    files = {"а 1.rel": MODEL, "б 2.rel": MODEL.replace("10", "11")}
    shown = there("diff", *files, *flags, files=files).stdout
    assert "σ" in shown
    assert "МПа" in shown
    assert "\\u" not in shown


def test_an_error_shows_its_line_and_its_file(there):
    done = there("check", "балка 1.rel", files={"балка 1.rel": "let σ = 1 МПа + 1 м"})
    assert done.returncode == 2
    assert "балка 1.rel:1:" in done.stderr
    assert "let σ = 1 МПа + 1 м" in done.stderr


def test_reports_and_pins(there):
    done = there("run", "балка 1.rel", "--json", "--html", "отчёт 1.html", files={"балка 1.rel": MODEL})
    assert analyses(done)["a"]["pf"] == pytest.approx(math.erfc(4 / math.sqrt(2)) / 2)
    assert "прочность" in (there.folder / "отчёт 1.html").read_text(encoding="utf-8")
    assert there("run", "балка 1.rel", "--pin").returncode == 0
    assert there("run", "балка 1.rel", "--check-pins").returncode == 0
    assert (
        there(
            "run", "балка 1.rel", "--check-pins", files={"балка 1.rel": MODEL.replace("10", "9")}
        ).returncode
        == 1
    )


def test_a_table_and_solvers_and_their_store(there):
    files = {
        "данные 1/кубы.csv": "fc [МПа]\n30\n33\n36\n",
        "мой решатель/ядро 1.py": "import sys\ndef f(x):\n    print('σ =', 2 * x)\n    return 2 * x\n"
        "if __name__ == '__main__':\n    f(float(sys.argv[1]))\n",
        "м.rel": f"""data cubes = table("данные 1\\кубы.csv")
external p(x: МПа) = python("мой решатель/ядро 1.py", "f")
external c(x: МПа) = command(["{sys.executable}", "мой решатель/ядро 1.py", "{{x}}"], pattern = "σ = (\\S+)")
analysis a = value(p(max(one in cubes.fc: one)) + c(10 МПа))
""",
    }
    assert analyses(there("run", "м.rel", "--json", "--allow-external", files=files))["a"]["value"] == 92
    assert there("check", "м.rel").stdout.count("(1 stored)") == 2


def names_no_encoding(call):
    name = getattr(call.func, "attr", None) or getattr(call.func, "id", "")
    options = {one.arg: one.value for one in call.keywords}
    modes = [one.value for one in (*call.args, *options.values()) if isinstance(one, ast.Constant)]
    is_binary = any(isinstance(one, str) and "b" in one and set(one) <= set("rwaxb+") for one in modes)
    opens_text = (
        name in ("open", "fdopen", "makefile") and not is_binary and ast.unparse(call.func) != "os.open"
    )
    is_pipe = "subprocess" in ast.unparse(call.func) and options.keys() & {"text", "universal_newlines"}
    is_text = opens_text or is_pipe or name in ("read_text", "write_text", "popen", "getoutput")
    return (is_text or (name == "TextIOWrapper" and len(call.args) < 2)) and "encoding" not in options


def test_text_crosses_no_file_or_pipe_without_a_named_encoding():
    """Ruff's rule for this sees no pipes, and only those paths whose type it can tell."""
    found = [
        f"{path}:{node.lineno}"
        for folder in ("reliab_dsl", "docs", ".ci")
        for path in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call) and names_no_encoding(node)
    ]
    assert found == []


@pytest.mark.parametrize("name", ["run", "check", "diff", "equiv", "test", "fmt", "explain"])
def test_each_command_has_its_help(command, name):
    done = command(name, "--help")
    assert (done.code, done.err) == (0, "")
    assert f"reliab {name}" in done.out
