"""Tables: what a million values cost a whole process, and how generated tables are judged."""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.process import python
from tests.benchmarks.timing import Row
from tests.files.generated_tables import outcomes

TABLES, ROUNDS = 3000, 3
FIRST_SEED = 100_000
"""The weights of the reader were adjusted on tables with small seeds, so others measure it."""
# A fresh parent, since a child's peak memory starts from that of the process that forks it.
USAGE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True); "
    "used = resource.getrusage(resource.RUSAGE_CHILDREN); print(used.ru_utime + used.ru_stime, used.ru_maxrss)"
)


def table(rows, columns):
    """Gives strengths with one decimal, which take five bytes each."""
    values = np.random.default_rng(1).lognormal(np.log(32), 0.12, (rows, columns))
    header = ",".join(["fc [MPa]", *(f"f{place} [MPa]" for place in range(1, columns))])
    return "\n".join([header, *(",".join(f"{value:.1f}" for value in row) for row in values.tolist())])


def usage(folder, text, use):
    """Gives the least CPU time of `reliab run`, and its peak memory in MB."""
    Path(folder, "t.csv").write_text(text, encoding="utf-8", newline="\n")
    model = Path(folder, "t.rel")
    model.write_text(f'data t = table("t.csv")\n{use}\n', encoding="utf-8")
    command = ("-c", USAGE, sys.executable, "-m", "reliab_dsl", "run", model)
    seconds, peak = min(tuple(map(float, python(*command).split())) for _ in range(ROUNDS))
    return seconds, peak / (1e6 if os.uname().sysname == "Darwin" else 1e6 / 1024)


def large_tables():
    tests, fit = "analysis a = from_tests(t.fc)", "random X ~ gamma(fit = t.fc)\nanalysis a = value(X)"
    with tempfile.TemporaryDirectory() as folder:
        for name, use, columns in (("from_tests", tests, 1), ("from_tests", tests, 10), ("fit", fit, 1)):
            small, _ = usage(folder, table(5, 1), use)
            large, peak = usage(folder, table(999_900 // columns, columns), use)
            what = f"`{name}` on 5 MB: a million values in {columns} column{'s' * (columns > 1)}"
            ours = f"{large:.2f} s, {peak:.0f} MB"
            yield Row(what, ours, f"five rows {small:.2f} s", f"{large / small:.1f}x", "at most 4x, 300 MB")


def judged_tables():
    kinds = {
        "without a summary": (TABLES, {}),
        "whose last result equals the mean": (TABLES // 3, {"ends_in": "mean"}),
        "with a summary": (TABLES, {"has_summary": True}),
    }
    for kind, (count, options) in kinds.items():
        found = ", ".join(
            f"{number:,} {outcome}"
            for outcome, number in outcomes(count, FIRST_SEED, **options).most_common()
        )
        yield Row(f"{count:,} generated tables {kind}", found, "", "", "")


def measure():
    return [*large_tables(), *judged_tables()]
