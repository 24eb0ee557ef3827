"""The table reader on files as people save them."""

import datetime
import random

import pytest
from openpyxl.styles import Font

from reliab_dsl.diagnostics import ModelError
from reliab_dsl.files.table import read_table
from reliab_dsl.files.table_rows import TableOptions
from reliab_dsl.units import parse_unit
from tests.files.reading import read, saved, workbook

STRENGTHS = [31.5e6, 33e6, 29.25e6]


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
    table = read_table(b"fc [MPa];R [kN]\n", "t.csv", TableOptions())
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
        ("id,fc,remark\n1,30,cracked\n2,31\n3,35\n", None),
        ("id,fc\nA,30\nB,31\nC,35\n,34\n", None),
    ],
)
def test_rows_that_may_be_read_amiss_are_pointed_out(content, words):
    _, warnings = read(content)
    assert [words in warning for warning in warnings] == ([True] if words else [])


@pytest.mark.parametrize(
    "content",
    [
        "id,fc\nUnit,MPa\nA,31.5\nB,33\nC,29.25\n",
        "Nr;fc;d\nEinheit;N/mm²;\n1;31,5;100\n2;33;100\n3;29,25;100\n",
        "id,fc,Age (day)\n,MPa,\nA,31.5,28\nB,33,28\nC,29.25,28\n",
        "id,remark,place,fc,T\nUnits:,text,text,[MPa],[°C]\nA,,,31.5,20\nB,,,33,20\nC,,,29.25,20\n",
        "id,fc [MPa]\n,N/mm2\nA,31.5\nB,33\nC,29.25\n",
        "id,fc [MPa]\n,-\nA,３１．５\nB,33\nC,29.25\n",
        "id,fc\n,in MPa\nA,31.5\nB,33\nC,29.25\n",
        "id,Strength [MPa],\n,fc,ft\nA,31.5,3\nB,33,3\nC,29.25,3\n",
        "id,Size,,fc\n,b,t,\n,mm,mm,MPa\nA,100,10,31.5\nB,100,10,33\nC,100,10,29.25\n",
        "id,Size,,fc [MPa]\n,b [mm],h [mm],\nA,100,10,31.5\nB,100,10,33\nC,100,10,29.25\n",
        "id,fc [MPa],Size\n,,b [mm],h [mm]\nA,31.5,100,10\nB,33,100,10\nC,29.25,100,10\n",
        "id fc [MPa]\nA 31.5\nB 33\nC 29.25\n",
        "# id fc [MPa]\n1 31,5\n2 33\n3 29,25\n",
        "Cores of the deck\n\n  Core no   fc [MPa]   d\n  -------   --------   ---\n"
        "  Core 1       31,5    100\n  Core 2       33      100\n  Core 3       29,25\n",
        "id    d     fc\n      mm    MPa\nA     100   31.5\nB           33\nC     100   29.25\n",
        "id  fc, MPa\nA   31,5\nB   33,0\nC   29,25\n",
        "No fc [kPa]\n1 31500\n2 33000\n3 29250\n",
    ],
)
def test_headers_of_several_rows_and_columns_aligned_by_spaces(content):
    assert read(content)[0] == STRENGTHS


def test_the_name_that_the_model_uses_decides_between_two_readings_of_a_header():
    assert read("id,F\n,kN\nA,2\n", "F")[0] == [2000]
    assert (read("id,F\n,t\nA,2\n", "F")[0], read("id,F\n,t\nA,2\n", "t")[0]) == ([2000], [2])
    speeds = "year,v (km/h),age (days)\n1990,90,2\n"
    assert [read(speeds, name)[0] for name in ("v", "v_km_h", "age")] == [[25], [90], [172_800]]


def test_merged_cells_in_a_header():
    rows = [["id", "Size", None, "fc [MPa]"], [None, "b", "h"], [None, "mm"], ["K1", 100, 200, 31.5]]
    book = workbook(cores=rows)
    for cells in ("A1:A3", "B1:C1", "D1:D3", "B3:C3"):
        book["cores"].merge_cells(cells)
    assert [read(saved(book), name)[0] for name in ("b", "h", "Size_h", "fc")] == [
        [0.1],
        [0.2],
        [0.2],
        [31.5e6],
    ]


def test_a_space_may_group_thousands():
    assert read("Test load [N]\n1 531\n1 627\n987\n", "Test_load") == ([1531, 1627, 987], [])
    assert read("No fy [Pa]\n1 531\n2 527\n3 536\n", "fy") == ([531, 527, 536], [])
    assert read("fy fu\n531 627\n527 630\n", "fu", delimiter=" ") == ([627, 630], [])


@pytest.mark.parametrize(
    ("content", "place", "words"),
    [
        (
            "Probe;fc [kN]\n1.1;1.234\n1.2;987\n2.1;1.100\n",
            "2:5",
            "1.234 if '.' is the decimal mark, else 1234",
        ),
        ("id\tfc [kN]\nK1\t1.234\nK2\t987\nK3\t1.100\n", "2:4", "ambiguous"),
        ("fc\n987\n-1.234\n", "3:1", "ambiguous"),
        ("fc\n987\n１．２３４\n", "3:1", "ambiguous"),
        ("id;fc\n1,1;1,234\n1,2;987\n", "2:5", "ambiguous"),
        (saved(workbook(loads=[["fc"], [987], ["1.234"]])), "3:1", "ambiguous"),
        ("fy fc\n531 627\n527 630\n", "2:1", 'write delimiter = " "'),
        ("id,fc [MPa]\n,kPa\nA,31.5\n", "1:4", "'MPa' here, and 'kPa' in row 2"),
        ("id,fc\nUnit,MPx\nA,31.5\n", "1:4", "'MPx' is not a unit"),
        ("id,fc (°C)\nA,31.5\n", "1:4", "not a unit"),
        ("id,fc [MPa]\nA,-\nB,31.5\n", "2:3", "not a number"),
        ("id,fc [MPa]\nA,n/a\nB,31.5\n", "2:3", "skip = [2]"),
        ("id,fc,remark\nA,31,5,,7\n", "2:8", "decimal comma"),
        ("id    d     fc\nA     100   31.5\nB     100\nC     100   29.25\n", "3:10", "empty"),
    ],
)
def test_what_could_be_misread_is_refused(content, place, words):
    with pytest.raises(ModelError) as refusal:
        read(content)
    assert str(refusal.value).startswith(f"t.csv:{place}: error")
    assert words in str(refusal.value)


def test_a_point_is_a_decimal_point_where_the_table_shows_it():
    assert read("fc\n1.234\n0.987\n1.100\n") == ([1.234, 0.987, 1.1], [])
    assert read("fc\n1.234\n2\n1.100\n") == ([1.234, 2, 1.1], [])
    assert read("id;fc\nA;1.234\nB;987\n", decimal=",") == ([1234, 987], [])
    for content in ("id,d [mm],fc\nA,99.5,1.234\nB,99.1,987\n", "id;fc\n1.1;1.234\n1.2;1.100\n"):
        numbers, [warning] = read(content)
        assert (numbers[0], "read as 1.234, not as 1234" in warning) == (1.234, True)


def formatted(heading, number_format, value=1.5):
    book = workbook(cores=[[heading], [value]])
    book["cores"]["A2"].number_format = number_format
    return saved(book)


@pytest.mark.parametrize(
    "number_format", ['0.0"% "', '0.0" %"', r"0.0\%", '0.0" vol.%"', "0.0_%", "0.0;-0.0%"]
)
def test_a_per_cent_sign_that_is_only_text_does_not_scale(number_format):
    assert read(formatted("fc [%]", number_format)) == ([0.015], [])


def test_formats_that_show_another_number_than_the_cell_holds():
    assert read(formatted("fc", '0.0%" of fy"', 0.015)) == ([0.015], [])
    assert read(formatted("fc [-]", '0.0"%"')) == ([1.5], [])
    with pytest.raises(ModelError, match=r"fc \[%\] for 1.5 %"):
        read(formatted("fc", '0.0"%"'))
    assert "shows thousands" in read(formatted("fc [kN]", "#,##0,", 1500))[1][0]
    assert read(formatted("fc", "#,##0.0", 1500)) == ([1500], [])


def test_a_cell_that_is_struck_out_is_pointed_out():
    book = workbook(cores=[["fc"], [30], [45]])
    book["cores"]["A3"].font = Font(strike=True)
    assert read(saved(book)) == ([30, 45], ["this cell is struck out, but its number is read"])


def test_formatted_empty_cells_far_away_are_nothing():
    book = workbook(cores=[["fc"], [30]])
    for row in (*range(3, 200), 1_048_576):
        book["cores"].cell(row, 16_384).number_format = "0.0"
    assert read(saved(book)) == ([30], [])


@pytest.mark.parametrize("unit", ["MPa", "mm", "psi", "%", "deg", "year", "cm^4"])
def test_a_column_is_converted_exactly_like_a_number_in_a_model(unit):
    draw = random.Random(0)
    values = [round(draw.gauss(0, 1) * 10 ** draw.randint(-6, 12), draw.randint(0, 17)) for _ in range(300)]
    found, _ = read(f"id,fc [{unit}]\n" + "".join(f"K{row},{one!r}\n" for row, one in enumerate(values)))
    assert found == [parse_unit(unit).to_si(value) for value in values]
