import openpyxl
import pytest
from openpyxl.worksheet.cell_range import CellRange

import reliab_dsl
from reliab_dsl import running
from reliab_dsl.cli import exit_code
from reliab_dsl.diagnostics import ModelError
from reliab_dsl.external import recorded
from reliab_dsl.external.external_function import Parameter
from reliab_dsl.external.solvers import Recorded
from reliab_dsl.loading import load_file
from reliab_dsl.units import parse_unit
from tests.external.models import INLINE, VARIABLES, capacity, run, write_model
from tests.files.reading import workbook
from tests.support import results_of

HEADER = "fc [MPa],fy [MPa],r [kN/m]\n"
MORE = "analysis a = ecov(R)\nanalysis b = value(r(25 MPa / 1.5, 500 MPa / 1.15))"


def model(folder, analyses="analysis a = ecov(R)", table="runs.csv"):
    return write_model(folder, analyses, f'recorded("{table}")')


def results(path):
    return run(path, allow_external=False)


def test_it_writes_the_runs_it_needs_and_carries_on_when_they_are_filled_in(tmp_path):
    path, table = model(tmp_path), tmp_path / "runs.csv"
    loaded = reliab_dsl.load(path)
    assert exit_code(["check", str(path)]) == 0
    assert not table.exists()
    for _ in range(2):
        assert exit_code(["run", str(path)]) == 3
        assert table.read_text() == HEADER + "33,550,\n25,500,\n"
    table.write_text(HEADER + "33,550,133\n25,500,\n")
    assert "waiting for 1 recorded run: fill in the column 'r [kN/m]'" in results(path)["a"].warnings[0]
    table.write_text(HEADER + "33,550,133\n25,500,113\n")
    assert loaded.run()["a"].Rd == pytest.approx(98.50, abs=0.005)
    assert not (tmp_path / ".reliab").exists()


def test_all_analyses_rows_and_cases_are_listed_at_once(tmp_path):
    uses = """
param k = 1
analysis a = ecov(r(fc, k * fy))
analysis rows = sweep(k in [1, 2]: value(r(fc, k * fy)))
case strong { k = 3 }
"""
    results(model(tmp_path, uses))
    rows = (tmp_path / "runs.csv").read_text().split("\n")[1:-1]
    assert rows == ["33,550,", "25,500,", "33,1100,", "33,1650,", "25,1500,"]


def fill_in(table):
    rows = [line.split(",") for line in table.read_text().split("\n")[1:-1]]
    table.write_text(
        HEADER + "".join(f"{fc},{fy},{capacity(float(fc), float(fy)):.2f}\n" for fc, fy, _ in rows)
    )
    return len(rows)


def test_safety_formats_ask_for_no_sampling_by_hand(tmp_path):
    uses = "analysis a = safety_formats(R)"
    path = model(tmp_path, uses)
    results(path)
    assert fill_in(tmp_path / "runs.csv") == 10
    found, exact = results(path)["a"], results_of(INLINE + VARIABLES + "analysis a = ecov_mod(R)")["a"]
    assert found.status == "ok"
    assert found.number(["ecov_mod", "Rd"]) == pytest.approx(exact.number(["Rd"]), rel=2e-3)


@pytest.mark.parametrize(
    ("typed", "encoding", "added"),
    [
        (HEADER + "33,550,133\n25,500,113", "utf-8", "\n16.6667,434.7830,\n"),
        (
            "Балка Б-1\r\n\r\nпрогон;R [кН/м];FY [МПа];FC [МПа]\r\nпервый;133,0;550;33\r\n;113;500;25\r\n",
            "cp1251",
            ";;434,7830;16,6667\r\n",
        ),
        (
            "fc [GPa]\tfy [kPa]\tr [N/m]\tnote\n0.033\t550000\t133000\t=A1\n0.025\t500000\t113000\t\n",
            "utf-16",
            "0.0166667\t434783\t\t\n",
        ),
        (
            'fc [MPa], fy [MPa], r [kN/m]\n 33 ,"550", 133\n,,\n25,500,113\n',
            "utf-8-sig",
            "16.6667,434.7830,\n",
        ),
    ],
)
def test_what_was_typed_stays_and_new_rows_follow_its_layout(tmp_path, typed, encoding, added):
    table = tmp_path / "runs.csv"
    table.write_bytes(typed.encode(encoding))
    for _ in range(2):
        found = results(model(tmp_path, MORE))
        assert (found["a"].number(["Rm"]), found["a"].number(["Rk"])) == (133_000, 113_000)
        assert table.read_bytes() == (typed + added).encode(encoding)


def test_a_workbook(tmp_path):
    table = tmp_path / "runs.xlsx"
    results(model(tmp_path, table=table.name))
    book = openpyxl.load_workbook(table)
    book.active["C2"], book.active["C3"], book.active["D1"], book.active["D2"] = 133, 113, "note", "fine mesh"
    book.save(table)
    assert results(model(tmp_path, MORE, table.name))["a"].number(["Rk"]) == 113_000
    assert list(openpyxl.load_workbook(table).active.values)[1:] == [
        (33, 550, 133, "fine mesh"),
        (25, 500, 113, None),
        (16.6667, 434.783, None, None),
    ]


def test_a_row_is_added_to_a_sheet_with_a_formatted_cell_far_down(tmp_path):
    book, table = workbook(runs=[HEADER.strip().split(","), [33, 550, 133]]), tmp_path / "runs.xlsx"
    book["runs"]["L1048576"].number_format = "0.0"
    book.save(table)
    results(model(tmp_path, table=table.name))
    page = openpyxl.load_workbook(table).active
    assert [page[cell].value for cell in ("A3", "B3", "C3")] == [25, 500, None]
    assert page["L1048576"].number_format == "0.0"


@pytest.mark.parametrize("cells", ["A3:B4", "E1:XFD2000"])
def test_no_row_is_added_to_a_sheet_whose_merged_cells_are_in_the_way(tmp_path, cells):
    book, table = workbook(runs=[HEADER.strip().split(","), [33, 550, 133]]), tmp_path / "runs.xlsx"
    book["runs"].merged_cells.ranges.add(CellRange(cells))
    book.save(table)
    assert "merged cells" in results(model(tmp_path, table=table.name))["a"].warnings[0]


RUNS = "run," + HEADER + "A1,33,550,133.4\nA2,25,500,113.1\nA3,29,480,118.7\n"


def recorded_runs(folder, text):
    (folder / "runs.csv").write_text(text, encoding="utf-8")
    wanted = [
        Parameter(name, parse_unit(unit)) for name, unit in (("fc", "MPa"), ("fy", "MPa"), ("r", "kN/m"))
    ]
    contents = recorded.read(text.encode("utf-8"), Recorded("runs.csv", folder / "runs.csv", {}), wanted)
    return len(contents.results), [one.message for one in contents.table.warnings]


@pytest.mark.parametrize(
    "text",
    [
        RUNS + "Mean,29,510,121.73\nSD,4,36.06,10.48\n",
        RUNS + "Keskiarvo,,,121.73\nHajonta,,,10.48\n,16,400,\n",
        RUNS + "# A4,30,500,99\n",
        RUNS.replace("A1", "1,2,3,4\nA1"),
    ],
)
def test_rows_that_are_no_runs_are_left_out_and_named(tmp_path, text):
    count, [warning] = recorded_runs(tmp_path, text)
    assert (count, warning.endswith("left out")) == (3, True)


def test_a_row_of_means_is_refused_but_a_run_at_the_means_is_not(tmp_path):
    with pytest.raises(ModelError, match=r"(?s)runs.csv:5:1: error.*put '# '"):
        recorded_runs(tmp_path, RUNS + "Mean,29,510,121.7\n")
    assert recorded_runs(tmp_path, RUNS + "mean,29,510,124.2\n") == (4, [])
    assert recorded_runs(tmp_path, RUNS + ",29,510,121.7\n")[0] == 4


def test_a_run_is_added_below_a_summary(tmp_path):
    table, text = tmp_path / "runs.csv", RUNS.replace("25,500", "26,500") + "Mean,,,121.73\nSD,,,10.48\n"
    table.write_text(text, encoding="utf-8")
    results(model(tmp_path))
    assert table.read_text(encoding="utf-8") == text + ",25,500,\n"
    table.write_text(text + ",25,500,113\n", encoding="utf-8")
    assert results(model(tmp_path))["a"].number(["Rk"]) == 113_000


def test_a_workbook_with_formulas_is_not_saved_again(tmp_path):
    book, table = openpyxl.Workbook(), tmp_path / "runs.xlsx"
    for row in (["fc [MPa]", "fy [MPa]", "r [kN/m]", "ratio"], [33, 550, 133, "=C2/B2"]):
        book.active.append(row)
    book.save(table)
    before = table.read_bytes()
    assert "fc = 25 MPa, fy = 500 MPa" in results(model(tmp_path, table=table.name))["a"].warnings[0]
    assert table.read_bytes() == before


def test_a_run_marked_as_failed_is_undefined(tmp_path):
    (tmp_path / "runs.csv").write_text(HEADER + "33,550,133\n25,500,Failed\n")
    found = results(model(tmp_path))["a"]
    assert found.status == "failed"
    assert "marked as failed in runs.csv" in found.warnings[-1]


@pytest.mark.parametrize(
    ("text", "place", "message"),
    [
        (HEADER + "33,550,133\n25,500,later\n", "3:8", "'later' is not a result"),
        (HEADER + "33,550,133\n25,,113\n", "3:4", "this cell is empty"),
        (HEADER + "33,550,133\n33,550,134\n", "3:8", "recorded twice"),
        (HEADER + "33,550,133,5\n", "2:12", "decimal comma"),
        ("fc [MPa],fy [MPa],r [kN]\n", "1:19", "has force, and must have line load"),
        ("fc [MPa],fy,r [kN/m]\n", "1:10", "has no unit"),
        ("name,salary\nA,1\n", "1:1", "not the table of 'r'"),
        ("reliab recorded runs, format 2\n" + HEADER, "1:1", "has format 2"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused_and_left_alone(tmp_path, text, place, message):
    (tmp_path / "runs.csv").write_text(text)
    with pytest.raises(ModelError) as caught:
        results(model(tmp_path))
    assert f"runs.csv:{place}: error" in str(caught.value)
    assert message in str(caught.value)
    assert (tmp_path / "runs.csv").read_text() == text


@pytest.mark.parametrize(
    "table", ["../runs.csv", "{root}/runs.csv", "link/runs.csv", "link.csv", ".hidden/runs.csv"]
)
def test_without_the_flag_nothing_is_written_outside_the_model_s_folder(tmp_path, table):
    folder = tmp_path / "foreign"
    folder.mkdir()
    (folder / "link").symlink_to(tmp_path)
    (folder / "link.csv").symlink_to(tmp_path / "profile")
    path = model(folder, table=table.format(root=tmp_path))
    before = sorted(tmp_path.iterdir()), sorted(folder.iterdir())
    with pytest.raises(ModelError, match=r"model\.rel:1:1: .*does not write"):
        results(path)
    assert (sorted(tmp_path.iterdir()), sorted(folder.iterdir())) == before


def test_a_model_that_is_not_read_from_the_disk_adds_no_rows(tmp_path):
    outcome = running.run(
        load_file(model(tmp_path), reader=lambda file: file.read_bytes()), running.RunOptions()
    )
    assert outcome.exit_code == 3
    assert not (tmp_path / "runs.csv").exists()
