"""Rows that are no results are left out with a warning or refused, and results are kept."""

import random
import statistics

import pytest

from reliab_dsl.diagnostics import ModelError
from tests.files.generated_tables import outcomes
from tests.files.reading import read, saved, workbook

FC = [31.4, 27.2, 36.8, 29.5, 34.1]
"""The mean is 31.8, the sd 3.765, and the c.o.v. 11.84 %."""
ROWS = "".join(f"K{row},{fc}\n" for row, fc in enumerate(FC, 1))
LABELLED, BARE = "id,fc\n" + ROWS, "fc\n" + "".join(f"{fc}\n" for fc in FC)
NUMBERED = LABELLED.replace("K", "")
NAMED = "place,fc\nnorth,31.4\nsouth,27.2\neast,36.8\nwest,29.5\ndeck,34.1\n"
WIDE = "id,d,fc,F\nK1,100,31.4,247\nK2,100,27.2,214\nK3,100,36.8,289\nK4,100,29.5,232\nK5,100,34.1,268\n"
SERIES = "series,id,fc\n" + ROWS.replace("K", "A,K")


@pytest.mark.parametrize(
    ("content", "rows"),
    [
        (LABELLED + "Mean (n=5),31.8\n", "row 7"),
        (LABELLED + "Min,27.2\nMax,36.8\n", "rows 7 and 8"),
        (SERIES + "A,Mean,31.8\n", "row 7"),
        (LABELLED + "\n,31.8\n,3.76\n", "rows 8 and 9"),
        (LABELLED + "\nx,31.8\ns,3.76\n", "rows 8 and 9"),
        (LABELLED + "Keskiarvo,32\nHajonta,3.8\n", "rows 7 and 8"),
        (LABELLED + "Pienin,27.2\nSuurin,36.8\n", "rows 7 and 8"),
        (LABELLED + "平均,31.8\n", "row 7"),
        (LABELLED + "Adet,5\n", "row 7"),
        (LABELLED + "Toplam,159.0\n", "row 7"),
        (LABELLED + "Median,31.4\n", "row 7"),
        (LABELLED + "m,31.8\ns,3.37\nv,10.6 %\n", "rows 7, 8 and 9"),
        (LABELLED + "m,31.8\nV,0.118\n", "rows 7 and 8"),
        (LABELLED + "\nStatistics,\nμ,31.8\nσ,3.765\n", "rows 9 and 10"),
        (NUMBERED + "Ortalama,31.8\nSapma,3.76\n", "rows 7 and 8"),
        (NAMED + "keskiarvo,31.8\nhajonta,3.76\n", "rows 7 and 8"),
        (BARE + "31.8\n3.76\n", "rows 7 and 8"),
        (BARE + "\n5\n31.8\n3.76\n11.8\n", "rows 8, 9, 10 and 11"),
        (WIDE + "Mittel,,31.8,250\n", "row 7"),
        (WIDE + ",,31.8,250\n,,3.8,29\n", "rows 7 and 8"),
        (WIDE + ",Moyenne,31.8,\n", "row 7"),
        ("fc,remark\n31.4,\n27.2,\n36.8,\n29.5,\n34.1,\n31.8,mean\n3.76,sd\n", "rows 7 and 8"),
        ("id,fc\nMean,31.8\nSD,3.76\n\n" + ROWS, "rows 2 and 3"),
        ("id,fc\nPienin,27.2\nSuurin,36.8\nLkm,5\n" + ROWS, "rows 2, 3 and 4"),
        ("id,fc\nA1,31.4\nA2,27.2\nA3,36.8\nMean A,31.8\nB1,29.5\nB2,34.1\nMean B,31.8\n", "rows 5 and 8"),
        ("id,fc\nK1,31.4\nK2,27.2\nK3,36.8\nMean,31.8\nSD,4.81\nK4,29.5\nK5,34.1\n", "rows 5 and 6"),
        (
            "id   fc\nK1   31.4\nK2   27.2\nK3   36.8\nK4   29.5\nK5   34.1\n     31.8\n     3.76\n",
            "rows 7 and 8",
        ),
        (LABELLED + "# K6,45.0\n", "row 7"),
        (NUMBERED + "# 6,45.0\n", "row 7"),
        (BARE + "# 45.0\n", "row 7"),
        ("id,fc\n" + "".join(f"# L{row},20\n" for row in range(6)) + ROWS, "rows 2, 3, 4, 5, 6 and 7"),
        (WIDE.replace("F\n", "F\n1,2,3,4\n"), "row 2"),
        (WIDE.replace("F\n", "F\n1,2,3,4\n").replace("K", ""), "row 2"),
        (WIDE.replace("F\n", "F\n(1),(2),(3),(4)\n"), "row 2"),
        (WIDE.replace("F\n", "F\nА,1,2,3\n"), "row 2"),
        (WIDE.replace("F\n", "F\n1,2,3,4\n").replace("K4", "1,2,3,4\nK4"), "rows 2 and 6"),
        (WIDE.replace("F\n", "F\n1,2,3,4\n-,mm,-,kN\n"), "row 2"),
        (LABELLED.replace("fc\n", "fc\n1,2\n"), "row 2"),
    ],
)
def test_what_is_surely_no_result_is_left_out_and_named(content, rows):
    numbers, [warning] = read(content)
    assert numbers == FC
    assert warning.startswith(f"{rows} ")
    assert warning.endswith("left out")


@pytest.mark.parametrize(
    ("content", "line", "hint"),
    [
        (LABELLED + ",31.8\n", 7, "rows = 2 .. 6 to leave it out, or rows = 2 .. 7 to count it"),
        (LABELLED + "Keskiarvo,31.8\n", 7, "rows = 2 .. 6"),
        (LABELLED + "Keskiarvo (n=5),31.8\n", 7, "rows = 2 .. 6"),
        (LABELLED + "Mean,33.0\n", 7, "rows = 2 .. 6"),
        (LABELLED + "Mean,31.8\nSD,3.76\nfck,24.0\n", 7, "rows = 2 .. 6"),
        (LABELLED + "Mean,31.8\nSD,3.76\n5 % fractile,25.6\n95 % fractile,38.0\n", 7, "rows = 2 .. 6"),
        (LABELLED + "Mean,31.8\nQ1,29.5\nQ3,34.1\n", 7, "rows = 2 .. 6"),
        (NUMBERED + "6,31.8\n7,3.76\n", 7, "rows = 2 .. 6"),
        (BARE + "\n31.8\n", 8, "rows = 2 .. 6"),
        (BARE + "31.8\n3.76\n33.0\n", 7, "rows = 2 .. 6"),
        (LABELLED + "Keskiarvo,31.8\nHajonta,3.76\nTotal,194.56\n", 7, "rows = 2 .. 6"),
        (LABELLED + "extra,31.8\nPienin,27.2\nSuurin,36.8\n", 7, "rows = 2 .. 6"),
        (BARE + "31.8\n27.2\n36.8\n9.6\n", 7, "rows = 2 .. 6"),
        (LABELLED + "#K6,45.0\n", 7, "rows = 2 .. 6"),
        (NUMBERED.replace("3,", "#3,"), 4, "rows = 2 .. 6, skip = [4] to leave it out"),
        (
            "fc\n31.4\n27.2\n36.8\n31.8\n29.5\n34.1\n38.4\n34.0\n25.1\n33.0\n30.1\n29.4\n",
            5,
            "rows = 2 .. 12, skip = [5, 9]",
        ),
    ],
)
def test_what_may_be_either_is_refused_with_the_arguments_that_settle_it(content, line, hint):
    with pytest.raises(ModelError) as refusal:
        read(content)
    assert str(refusal.value).startswith(f"t.csv:{line}:1: error: row")
    assert hint in str(refusal.value)


@pytest.mark.parametrize("last", [31.8, 27.2, 36.8, 31.4])
@pytest.mark.parametrize(
    "start", [LABELLED + "K6,", LABELLED + "K5 (retest),", LABELLED + "\nL1,", NUMBERED + "6,"]
)
def test_a_result_that_equals_a_statistic_is_kept(start, last):
    assert read(f"{start}{last}\n") == ([*FC, last], [])


@pytest.mark.parametrize("start", [BARE, NAMED + "pier,"])
def test_a_last_value_that_only_equals_the_mean_is_kept_and_pointed_out(start):
    assert read(f"{start}31.8\n") == (
        [*FC, 31.8],
        ["row 7 looks like a summary of the other rows (mean), but is counted as data"],
    )


def test_a_result_that_equals_the_mean_does_not_go_with_the_summary_below_it():
    assert read(LABELLED + "K6,31.8\nMean,31.8\nMin,27.2\nMax,36.8\n")[0] == [*FC, 31.8]
    assert read(BARE + "31.8\n31.8\n27.2\n36.8\n3.37\n")[0] == [*FC, 31.8]
    assert read(BARE + "31.8\n\n31.8\n3.37\n6\n")[0] == [*FC, 31.8]


def test_results_are_no_summary_of_the_summary_above_them():
    content = "id,fc\nn,3\nMin,1\nMax,3\nMean,2.3\nMedian,3.0\nSt. dev.,1.15\nCoV %,49.49\nK1,1\nK2,3\nK3,3\n"
    assert read(content)[0] == [1, 3, 3]


@pytest.mark.parametrize(
    "content",
    [
        "fc\n3\n4\n5\n4\n4\n",
        "fc\n1\n2\n3\n4\n5\n6\n",
        "id,fc\n0,4\n1,2\n2,3\n3,3\n",
        "id,fc,cracks\n1,2,3\n2,4,1\n3,1,2\n4,3,3\n",
        "a,fc,c\n1,2,3\n2,2,1\n2,1,4\n3,3,2\n",
        "id,fc\n# 1,31.4\n# 2,27.2\n# 3,36.8\n",
        "id,fc\n#1,31.4\n#2,27.2\n#3,36.8\n",
        "face,fc\nN,31.4\nE,27.2\nW,36.8\nS,29.5\n",
        "case,fc\nmin,31.4\nmax,27.2\nmin,36.8\nmax,29.5\nmin,28.1\nmax,35.2\n",
        "id,fc\nA1,31.4\nA2,27.2\nA3,36.8\n\nB-1,29.5\nB-2,34.1\n",
        "id,fc,,name,value\nK1,31.8,,Mean,31.8\nK2,27.2,,,\nK3,36.4,,,\n",
    ],
)
def test_honest_tables_are_read_whole_and_without_a_message(content):
    numbers, warnings = read(content)
    assert (len(numbers), warnings) == (len(content.replace("\n\n", "\n").splitlines()) - 1, [])


@pytest.mark.parametrize(
    "content",
    [
        "id,fc\nK1,31.4,,Mean,31.8\nK2,27.2,,SD,3.76\nK3,36.8\nK4,29.5\nK5,34.1\n",
        "id,fc,,Mean,31.8\nK1,31.4,,SD,3.76\nK2,27.2,,,\nK3,36.8,,,\nK4,29.5,,,\nK5,34.1,,,\n,,,n,5\n",
        "fc;;\n31,4;;31,8\n27,2;;\n36,8;;\n29,5;;\n34,1;;\n",
    ],
)
def test_a_summary_beside_the_results(content):
    assert read(content) == (FC, ["these cells stand beside the table, under no header, and are not read"])


def test_a_keyword_beside_a_result_belongs_to_the_number_after_it():
    assert read("fc,,name,value\n31.8,,Mean,31.8\n" + BARE.removeprefix("fc\n"))[0] == [31.8, *FC]


def test_a_row_that_repeats_the_largest_is_one_coincidence_however_many_columns_it_has():
    rows = [f"{fc},{fc * 7.85:.1f},{fc * 0.91:.2f},{fc * 2.3:.2f}\n" for fc in [*FC, 30.2, 33.3, 28.8]]
    assert read("fc,F,E,x\n" + "".join([*rows[:5], "\n", *rows[5:], "\n", rows[2]]))[0][-1] == 36.8


def test_a_summary_above_the_header():
    numbers, [warning] = read("Mean,31.8\nSD,3.76\n\n" + LABELLED)
    assert (numbers, "above the header" in warning) == (FC, True)


@pytest.mark.parametrize(
    "formula", ["=AVERAGE(A2:A6)", "=(A2+A3+$A$4+A5+A6)/5", "=PERCENTILE(A2:A6,0.05)", "=SUBTOTAL(101,T[fc])"]
)
def test_a_formula_over_its_own_column_is_a_summary(formula):
    numbers, [warning] = read(saved(workbook(cores=[["fc"], *([fc] for fc in FC), [formula]])))
    assert (numbers, warning) == (
        FC,
        "row 7 looks like a summary of the other rows (formula), and is left out",
    )


def test_formulas_with_stored_results():
    def content(last):
        rows = [["a", "fc"], *([2 * fc, f"=A{row}/2"] for row, fc in enumerate(FC, 2)), [60, last]]
        return saved(workbook(cores=rows), stored=[*FC, 30])

    assert read(content("=AVERAGE(A7:A7,Raw!B2:B9)/2")) == ([*FC, 30], [])
    assert read(content("=TRIMMEAN(B2:B6,0.4)"))[0] == FC


@pytest.mark.parametrize("summary", ["{mean:.1f}\n{sd:.2f}\n{count}\n", "\n{mean:.3f}\n{sd:.3f}\n"])
def test_a_large_table_is_searched_too(summary):
    draw = random.Random(1)
    values = [round(draw.gauss(32, 4), 1) for _ in range(30_000)]
    rows = "fc\n" + "".join(f"{value}\n" for value in values)
    summary = summary.format(mean=statistics.fmean(values), sd=statistics.stdev(values), count=len(values))
    assert read(rows + summary)[0] == values


def test_more_summaries_than_are_searched_for_are_refused():
    with pytest.raises(ModelError, match="summary"):
        read("id,fc\n" + (ROWS + "Keskiarvo,31.8\nHajonta,3.76\n") * 400)


def test_generated_tables_lose_no_result():
    assert not any("wrong" in one for one in outcomes(40) + outcomes(30, ends_in="mean"))
