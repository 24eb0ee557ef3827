"""Files as people save them give the same model as a clean file."""

import codecs

import pytest

from reliab_dsl.diagnostics import ModelError
from reliab_dsl.kernel.scalar import ScalarEvaluator
from tests.check.checking import check_path

CLEAN = """param b = 300 mm  # width
assume b >= 0 and b <= 1 m, "b # must fit"
let y = 2 * b^2 * 20 N/mm^2 * 1 m - 100 kN*m + b^3 * 0 MPa
"""
RUSSIAN = "# Колонна\nparam ширина = 300 мм\nlet y = 2 * ширина^2 * 20 МПа * 1 м - 100 кН*м\n"
GERMAN = "# Größe der Stütze\nparam Höhe = 300 mm\nlet y = 2 × Höhe² · 20 N/mm² · 1 m – 100 kN·m\n"
PASTED = str.maketrans({"-": "−", "*": "×", " ": "\u00a0"})
SAVED = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": RUSSIAN.encode("utf-16"),
    "UTF-16 big-endian": codecs.BOM_UTF16_BE + RUSSIAN.encode("utf-16-be"),
    "UTF-16 without a mark": RUSSIAN.encode("utf-16-le"),
    "UTF-32": RUSSIAN.encode("utf-32"),
    "Windows-1251": RUSSIAN.encode("cp1251"),
    "Windows-1251 with one letter": "let y = 3500 kN * 1 м".encode("cp1251"),
    "Windows-1251 with a dot": "let y = 3500 кН·м".encode("cp1251"),
    "Windows-1252": GERMAN.encode("cp1252"),
    "Windows-1252 with adjacent accents": "# seção, tensão, ação\nlet y = 3500 × 1 kN/m × 1 m²".encode(
        "cp1252"
    ),
    "Windows-1252 with lone accents": "# ações à direção\nlet y = 3500 × 1 kN*m".encode("cp1252"),
    "a stray byte in UTF-8": b"# \xe9\n" + RUSSIAN.encode(),
    "a comment in another code page": ("# 柱の、強度。\n" + CLEAN).encode("cp932"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "no last line end": CLEAN.rstrip().encode(),
    "DOS end mark": CLEAN.encode() + b"\x1a",
    "tabs": CLEAN.replace(" ", "\t").encode(),
    "pasted signs": CLEAN.translate(PASTED).replace("<=", "≤").replace(">=", "≥").encode(),
    "superscripts": CLEAN.replace("^2", "²").replace("^3", "³").replace("*", "·").encode(),
    "curly quotes": CLEAN.replace('"b', "“b").replace('t"', "t”").encode(),
    "decomposed accents": GERMAN.replace("ö", "o\u0308", 2).encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_same_result(form, tmp_path):
    path = tmp_path / "model.rel"
    path.write_bytes(SAVED[form])
    assert ScalarEvaluator(at_medians=True)[check_path(path).quantities["y"].node] == pytest.approx(
        3.5e6, rel=1e-14
    )


def test_a_position_counts_characters_as_the_author_sees_them(tmp_path):
    path = tmp_path / "model.rel"
    path.write_bytes("# №\r\nlet σ\u00a0= 2 × oops".encode("utf-16"))
    with pytest.raises(ModelError, match=r"model\.rel:2:13: "):
        check_path(path)


@pytest.mark.parametrize("content", [b"PK\x03\x04\x00\x00\x81\x8d" * 9, codecs.BOM_UTF16_LE + b"l\0e"])
def test_what_is_not_text_is_refused(content, tmp_path):
    path = tmp_path / "model.rel"
    path.write_bytes(content)
    with pytest.raises(ModelError, match=r"model\.rel:1:1: .* not text"):
        check_path(path)


def test_messages_carry_no_control_characters(tmp_path):
    path = tmp_path / "model.rel"
    path.write_text('assume false, "\x1b[2J"')
    with pytest.raises(ModelError) as refusal:
        check_path(path)
    assert "\x1b" not in str(refusal.value)
