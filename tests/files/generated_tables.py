"""Laboratory tables made at random, with and without summaries. The statistics come from the standard library."""

import random
import statistics
from collections import Counter

from reliab_dsl.diagnostics import ModelError
from reliab_dsl.files.table import read_table
from reliab_dsl.files.table_rows import TableOptions

PLACES = [
    "north",
    "south",
    "east",
    "west",
    "deck",
    "pier",
    "wall",
    "slab",
    "beam",
    "roof",
    "stair",
    "ramp",
    "core",
    "apron",
    "kerb",
    "arch",
]
STATISTICS = {
    "mean": statistics.fmean,
    "sd": statistics.stdev,
    "pstdev": statistics.pstdev,
    "cov": lambda values: 100 * statistics.stdev(values) / (statistics.fmean(values) or 1),
    "median": statistics.median,
    "min": min,
    "max": max,
    "sum": sum,
    "n": len,
}
LANGUAGES = {
    "English": ["Mean", "St. dev.", "SD (pop.)", "CoV %", "Median", "Min", "Max", "Total", "n"],
    "Finnish": ["Keskiarvo", "Hajonta", "Hajonta", "Vaihtelu", "Mediaani", "Pienin", "Suurin", "Yht.", "Lkm"],
    "Turkish": ["Ortalama", "Sapma", "Sapma", "Değişim", "Ortanca", "En az", "En çok", "Toplam", "Adet"],
    "Korean": ["평균", "표준편차", "표준편차", "변동계수", "중앙값", "최소", "최대", "합계", "개수"],
    "symbols": ["x", "s", "σ", "v", "m", "<", ">", "+", "n"],
    "none": [""] * 9,
}
BLOCKS = [["mean"]] * 3 + [["mean", "sd"]] * 2
BLOCKS += [["mean", "sd", "cov"], ["n", "mean", "pstdev"], ["min", "max"], ["sum"], ["median", "mean"]]
BLOCKS += [["n", "min", "max", "mean", "median", "sd", "cov"]]
LABELS = {
    "serial": lambda row: f"K{row + 1}",
    "grouped": lambda row: f"{'ABCDEFGHIJKLMNOPQRSTUVWXYZ'[row // 3]}-{row % 3 + 1}",
    "numbers": lambda row: str(row + 1),
    "words": lambda row: PLACES[row % len(PLACES)],
    "dates": lambda row: f"2024-{row // 28 + 1:02}-{row % 28 + 1:02}",
    "none": None,
}


def measurements(draw, count):
    """Gives a column and its number of decimals: strengths, skewed loads, counts, or nominal sizes."""
    kind = draw.choice(["strength"] * 4 + ["skewed", "counts", "nominal"])
    if kind == "counts":
        top = draw.choice([3, 6, 12])
        return [draw.randint(1, top) for _ in range(count)], 0
    if kind == "nominal":
        return sorted(draw.choice([75, 100, 150]) for _ in range(count)), 0
    mean, decimals = draw.choice([(2.4, 2), (32, 1), (32, 0), (530, 0), (530, 1), (1250, 0), (0.6, 3)])
    cov = draw.uniform(0.03, 0.2) if kind == "strength" else draw.uniform(0.3, 0.9)
    values = [round(mean * draw.lognormvariate(0, cov), decimals) for _ in range(count)]
    return sorted(values) if draw.random() < 0.1 else values, decimals


def generate(seed, has_summary=False, ends_in=None):
    """Gives the text of a table, the results in its column x0, and how it was made.

    With `ends_in`, the last result is real but equals that statistic of those above, in every column.
    """
    draw = random.Random(seed)
    count, labels = draw.choice([3, 4, 5, 5, 6, 6, 8, 10, 12, 20, 40]), draw.choice(list(LABELS))
    columns = [measurements(draw, count) for _ in range(draw.choice([1, 1, 2, 3, 5]))]
    for values, decimals in columns if ends_in else ():
        values.append(round(STATISTICS[ends_in](values), decimals))
    has_remarks, is_untidy = draw.random() < 0.25, draw.random() < 0.3

    def line(label, cells, remark=""):
        return ",".join([label] * (labels != "none") + cells + [remark] * has_remarks)

    rows = []
    for row in range(len(columns[0][0])):
        label = LABELS[labels](row) if LABELS[labels] else ""
        cells = [f"{values[row]:.{decimals}f}" for values, decimals in columns]
        if is_untidy and draw.random() < 0.1:
            label = draw.choice(["", f"{label}a", f"{label} (retest)", "spare"])
        if is_untidy and len(cells) > 1 and draw.random() < 0.1:
            cells[-1] = draw.choice(["", "n/a"])
        gap = "\n" * (is_untidy and draw.random() < 0.1)
        rows.append(gap + line(label, cells, draw.choice(["", "", "", "cracked", "see photo 2"])))
    made = {"labels": labels}
    if has_summary:
        language, block = draw.choice(list(LANGUAGES)), draw.choice(BLOCKS)
        more, summary = draw.choice([0, 0, 1, 2]), []
        for name in block:
            label = LANGUAGES[language][list(STATISTICS).index(name)]
            extra = 0 if name in ("min", "max", "sum", "n") else more + (name in ("sd", "pstdev", "cov"))
            cells = [f"{STATISTICS[name](values):.{decimals + extra}f}" for values, decimals in columns]
            summary.append(line(label, cells))
        gap = [""] * (draw.random() < 0.4)
        rows = summary + gap + rows if draw.random() < 0.15 else rows + gap + summary
        made |= {
            "language": language,
            "block": block,
            "is_set_apart": bool(gap) or labels not in ("none", "words"),
        }
    header = line("id", [f"x{place}" for place in range(len(columns))], "remark")
    return "\n".join([header, *rows, ""]), columns[0][0], made


def outcome(text, results):
    """Tells how a table is read: `right` or `wrong`, each `with a warning` or not, or `refused`."""
    try:
        table = read_table(text.encode("utf-8"), "t.csv", TableOptions())
        found = table.numbers(table.column("x0")).tolist()
    except ModelError:
        return "refused"
    return ("right" if found == results else "wrong") + " with a warning" * bool(table.warnings)


def outcomes(count, first_seed=0, **options):
    """Counts the outcomes of so many tables."""
    return Counter(outcome(*generate(seed, **options)[:2]) for seed in range(first_seed, first_seed + count))
