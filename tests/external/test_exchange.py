import pytest

from reliab_dsl.external.exchange import as_text, filled, filled_file, result_in

SEPARATORS = [" ", "\u00a0", "\u2009", "\u202f", "'", "’", ",", "_"]
PATTERNS = [
    r"P= *(\S+)",
    r"P= *(\d+)",
    r"P= *([\d.]+)",
    r"P= *(\d+).*kN",
    r"P= *(\S+) .*kN",
    r"P=\s*(-?\d+\.?\d*)\D",
    r"P=.*?([\d.]+)",
    r"P=.*?(\d+) kN",
    r"P=\D*([\d.]+)",
    r"P= *([-+.\dE]+)",
    r"(\S+) kN",
    r"([\d.]+) kN",
    r"([-+]?\d+) kN",
    r"P=.* (\S+) kN",
    r"P= (.*) kN",
]
NUMBERS = {
    **{f"1{one}234.5": 1234.5 for one in SEPARATORS},
    **{f"-12{one}345{one}678": -12345678 for one in SEPARATORS},
    **dict.fromkeys(["1 234,5", "1.234,5", "1.2345E+03", "1.2345D3", "0.12345+004", "1.2345Q+03"], 1234.5),
    **dict.fromkeys(["1.2345E 03", "1.2345 E+03", "1.2345×10^3", "1.2345 x 10**3", "1.2345·10³"], 1234.5),
    **dict.fromkeys(["-73.4", "- 73.4", "−73.4", "–73.4", "73.4-", "-73,4", "-.734e2"], -73.4),
    **dict.fromkeys(["7.34e-2", "7.34E−02", "0.073\u20094", "0.734-001", ".0734", "7.34*10^-2"], 0.0734),
    "73,4": 73.4,
    "73·4": 73.4,
}


@pytest.mark.parametrize("written", NUMBERS)
@pytest.mark.parametrize("earlier", ["", "P= 900 kN\n"], ids=["alone", "after another"])
def test_no_pattern_gives_a_part_of_a_number(written, earlier):
    read = {}
    for pattern in PATTERNS:
        try:
            read[pattern] = result_in(f"{earlier}P= {written} kN\n", pattern)
        except ValueError:
            continue
    assert {pattern: value for pattern, value in read.items() if value != NUMBERS[written]} == {}


@pytest.mark.parametrize("encoding", ["cp866", "cp1251", "cp1252", "utf-16"])
def test_a_no_break_space_cuts_no_number_in_any_code_page(encoding):
    with pytest.raises(ValueError, match="only the part '1'"):
        result_in(as_text("P= 1\u00a0234.5".encode(encoding)), r"P= ([\d.]+)")


@pytest.mark.parametrize(
    ("output", "pattern", "value"),
    [
        ("step 1\n 73.4 \n\n", None, 73.4),
        ("−73.4", None, -73.4),
        ("q = 1\r\nq = 0.734D+02\r\n", r"q = (\S+)", 73.4),
        ("q = -7.34e1 kN/m", r"q =\s*(\S+) kN", -73.4),
        ("q=73,4\r\n", r"^q=(.*)$", 73.4),
        ("It is 73.4.", r"is (\d+\.\d+)", 73.4),
        ("q = 73.4, steps = 12", r"q = ([\d.]+)", 73.4),
        ("q = 73, steps = 12", r"q = (\d+)", 73),
        ("3,73.4,9", r"^\d+,([^,]+)", 73.4),
        ("3,73,9,5", r"^\d+,(\d+),", 73),
        ("1.234,5.678", r"^([^,]+)", 1.234),
        ("step 12 345.6", r"step \d+ (\S+)", 345.6),
        ("step 12 345.6", r"step\s+\d+\s+(\S+)", 345.6),
        ("12 345.6", r"^(\d+) \S+$", 12),
        ("node 7 345.6\nnode 8 -1.5", r"node 7 (\S+)", 345.6),
        ("P1 234.5", r"(\S+)$", 234.5),
        ("q = 73.4 100 200", r"q = (\S+)", 73.4),
        ("q = 73.4 -1.5", r"q = (\S+)", 73.4),
        ("q = 73    100", r"q = (\S+)", 73),
        ("q = 73\n100", r"q = (\S+)", 73),
        ("load - 73.4", r"load - (\S+)", 73.4),
        ("----- 73.4 -----", r"([\d.]+)", 73.4),
        ("q = 73.4 kN\n12 steps on 2026-01-05\n*******", r"(\d+\.\d+)", 73.4),
        ("q = 73.4kN/m²", r"q = ([\d.]+)", 73.4),
        ('{"n": 3, "q": 734.5}', r'"q": ([\d.]+)', 734.5),
    ],
)
def test_reading_a_result(output, pattern, value):
    assert result_in(output, pattern) == value


@pytest.mark.parametrize(
    ("output", "pattern"),
    [
        ("", None),
        ("70 kN", None),
        ("nan", None),
        ("1e999", None),
        ("1,234", None),
        ("1 234.5", None),
        ("q = ******", r"q = (\S+)"),
        ("q = 1.5\nq = ******", r"q = ([\d.]+)"),
        ("q = 1.5\nq = NaN", r"q = ([\d.]+)"),
        ("q = 73.4", r"q = (\d+)"),
        ("q = 73,4", r"q = ([\d.]+)"),
        ("q = 7.3e+1", r"q = ([\d.]+)"),
        ("q = -73.4", r"([\d.]+)"),
        ("p = 73.4", r"q = (\S+)"),
        ("q = ", r"q =(.*)"),
    ],
)
def test_a_result_is_never_guessed(output, pattern):
    with pytest.raises(ValueError):
        result_in(output, pattern)


def test_other_braces_are_left_to_the_solver():
    assert filled("if {$x} {set a {fc}} {other}", {"fc": 1e-7}) == "if {$x} {set a 1e-07} {other}"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1251"])
def test_a_template_keeps_its_encoding_and_line_ends(encoding):
    assert filled_file("Бетон {fc}\r\n".encode(encoding), {"fc": 33.0}) == "Бетон 33\r\n".encode(encoding)
