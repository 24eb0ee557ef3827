"""The table reader on files as people save them."""

import datetime
import io

import openpyxl
import pytest

from reliab_dsl.diagnostics import ModelError
from reliab_dsl.files.table import read_table

STRENGTHS = [31.5e6, 33e6, 29.25e6]


def read(content, name="fc", **options):
    table = read_table(content.encode() if isinstance(content, str) else content, "t.csv", **options)
    column = table.column(name)
    return [table.number(column, cell) for cell in column.cells], [one.message for one in table.warnings]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def saved(book):
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "id,fc [MPa]\nA,31.5\nB,33\nC,29.25\n",
        "id;fc [MPa]\r\nA;31,5\r\nB;33\r\nC;29,25",
        "id\tfc [MPa]\nA\t31,5\nB\t33\nC\t29,25\n",
        "sep=|\nid|fc [MPa]\nA|31.5\nB|33\nC|29.25\n",
        'id,"fc [MPa]"\n"A, top","31,5"\n"B ""2""",33\nC,"29,25"\n',
        "fc [MPa]\n31,5\n33\n29,25\n",
        "fc, МПа\n31,5\n33\n29,25\n",
        "fc [MPa];;\n31,5;;\n33;;\n29,25;;\n",
        "Cores, bridge A, north\nfc [MPa]\n31,5\n33\n29,25\n",
        "Strengths [MPa]\n\nid;fc [MPa]\n\nA;31,5\n;\nB;33\nC;29,25\n\n\n",
        "Cores of the deck;;\n id ; FC [MPA] ;\n A ;\u00a031,5 ;\nB; 33;\nC;29,25 ;\n",
        "# exported, unchecked\nid,fc (N/mm2)\nA,31.5\n# second batch\n#2,33\nC,29.25\n",
        "id;fc;T\n-;MPa;°C\nA;31,5;20\nB;33;20\nC;29,25;20\n",
        "id,fc [kPa]\nA,31 500\nB,3.3E+4\nC,29'250\n",
        'id,fc [kPa]\nA,"31,500.0"\nB,33000\nC,"29,250.0"\n',
        "id;fc [kPa]\nA;31.500,0\nB;33000\nC;29.250,0\n",
        "id,fc [MPa]\nA,31.5 MPa\nB,33\nC,29.25\n",
        ",fc [MPa],remark\n0,31.5\n1,33,n/a\n2,29.25\n",
        "\ufeffid,fc [MPa]\nA,31.5\nB,33\nC,29.25\n",
        "id\tfc [MPa]\nA\t31.5\nB\t33\nC\t29.25\n".encode("utf-16"),
        "образец;fс [МПа]\nА;31,5\nБ;33\nВ;29,25\n".encode("cp1251"),
        "Würfel;fc [N/mm²]\nA;31,5\nB;33\nC;29,25\n".encode("cp1252"),
    ],
)
def test_every_spelling_gives_the_same_numbers(content):
    assert read(content) == (STRENGTHS, [])


@pytest.mark.parametrize(
    ("content", "place", "words"),
    [
        ("id,fc [MPa]\nA,31,5\nB,33,2\n", "2:6", "decimal comma"),
        ("id,fc [MPa]\nA,31.5\nB,n/a\nC,30\n", "3:3", "'n/a' is not a number"),
        ("id,fc [MPa]\nA,31.5\nB,\nC,30\n", "3:3", "empty"),
        ("id,fc [MPa]\nA,nan\nB,30\n", "2:3", "not a number"),
        ("id,fc [MPa]\nA,1e999\n", "2:3", "too large"),
        ("fc [MPa]\n#DIV/0!\n31.5\n", "2:1", "not a number"),
        ("fc [MPa]\nlost\n31.5\n", "2:1", "not a number"),
        ("fc [MPa]\n31.5\nfc [MPa]\n30\n", "3:1", "not a number"),
        ("fc [kPa]\n31,500\n33,000\n", "2:1", "31.5 if ',' is the decimal mark, else 31500"),
        ("id;fc [kPa]\nA;31.500\nB;980,5\n", "2:3", "ambiguous"),
        ("id,fc [MPa]\nA,31.5\nMean,31.5\n", "3:1", "summary"),
        ("id,fc\nA,30\nB,31.5 MPa\n", "3:3", "has no unit"),
        ("fc [MPa],fc [MPa]\n1,2\n", "1:10", "two columns"),
        ("id,fc [MPx]\nA,31.5\n", "1:4", "'MPx' is not a unit"),
        ("31.5\n33\n", "1:1", "no header"),
        ("\n\n", "1:1", "empty"),
        (b"\xd0\xcf\x11\xe0 and so on", "1:1", ".xls"),
        (b"PK\x03\x04 cut off", "1:1", "xlsx"),
    ],
)
def test_a_refusal_names_the_place_and_the_cause(content, place, words):
    with pytest.raises(ModelError) as refusal:
        read(content)
    assert str(refusal.value).startswith(f"t.csv:{place}: error")
    assert words in str(refusal.value)


def test_the_decimal_mark_settles_ambiguous_numbers():
    assert read("fc\n31,500\n", decimal=",") == ([31.5], [])
    assert read("fc\n31,500\n", decimal=".") == ([31500], [])
    assert read("fc\n31,500\n2,5\n") == ([31.5, 2.5], [])
    numbers, [warning] = read("id;fc\nA;31,500\nB;32,250\n")
    assert numbers == [31.5, 32.25]
    assert "read as 31.5" in warning


def test_rows_that_go_unread_are_pointed_out():
    numbers, [warning] = read("Batch;7\nid;fc [MPa]\nA;31,5\n")
    assert numbers == [31.5e6]
    assert "above the header" in warning
    assert "quotation mark" in read('fc,remark\n1,"a\n2,b\n3,c"\n4,d\n')[1][0]


def test_letter_case_tells_columns_apart_where_it_must():
    content = "D [mm],d [mm]\n100,−16\n"
    assert (read(content, "D")[0], read(content, "d")[0]) == ([0.1], [-0.016])


def test_a_header_alone_is_a_table_without_rows():
    table = read_table(b"fc [MPa];R [kN]\n", "t.csv")
    assert ([one.name for one in table.columns], table.size, table.decimal) == (["fc", "R"], 0, ",")


def test_workbook_with_title_dates_text_numbers_and_percent_cells():
    day = datetime.date(2024, 3, 1)
    rows = [
        ["Cores"],
        [],
        ["day", "fc [MPa]", "mu [%]"],
        [day, 31.5, 0.025],
        [day, 33, 2.5],
        [],
        [day, "29,25", 1.125],
    ]
    book = workbook(notes=[["about the tests"]], cores=rows)
    book["cores"]["C4"].number_format = "0.0%"
    assert read(saved(book)) == (STRENGTHS, [])
    assert read(saved(book), "mu")[0] == [0.025, 0.025, 0.01125]


def test_workbook_with_two_tables_needs_a_sheet():
    content = saved(workbook(old=[["fc"], [1]], new=[["fc"], [2]]))
    assert read(content, sheet="new")[0] == [2]
    with pytest.raises(ModelError, match="several sheets"):
        read(content)
    with pytest.raises(ModelError, match="no sheet 'New'"):
        read(content, sheet="New")


def test_a_formula_without_a_result_is_not_an_empty_row():
    with pytest.raises(ModelError) as refusal:
        read(saved(workbook(cores=[["fc"], [30], [], ["=A2*2"], [31]])))
    assert str(refusal.value).startswith("t.csv:4:1")
    assert "no stored result" in str(refusal.value)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("id,fc,d\n1,30,100\n2,100\n3,35,100\n", "has 2 of 3 cells"),
        ("id;fc\nA;30,5\nB;31\nC;35\n;32,2\n", "the mean or the sum"),
        ("id,fc\nA,30\nB,31\nC,35\n,96\n", "the mean or the sum"),
        ("id,fc,remark\n1,30,cracked\n2,31\n3,35\n", None),
        ("id,fc\nA,30\nB,31\nC,35\n,34\n", None),
    ],
)
def test_rows_that_may_be_read_amiss_are_pointed_out(content, words):
    _, warnings = read(content)
    assert [words in warning for warning in warnings] == ([True] if words else [])
