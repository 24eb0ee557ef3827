"""The pins that a release wrote are still read, and judged as they were."""

import json
import shutil
from pathlib import Path

import pytest

SAMPLE = Path(__file__).parent / "0.1.0" / "pins" / "model.rel"
MODEL = SAMPLE.read_text()
PINS = Path("a.pins.json")


@pytest.fixture
def check(reliab):
    """Checks an edit of the model against the pins that format 1 holds for it."""
    shutil.copy(SAMPLE.with_suffix(".pins.json"), PINS)

    def run(old="", new="", *flags):
        assert old in MODEL
        return reliab("run", "a.rel", "--check-pins", "--json", *flags, a=MODEL.replace(old, new))

    return run


def pinned():
    """Reads the pins of each case."""
    return json.loads(PINS.read_text())["cases"]


def test_released_pins_still_pass(release, reliab):
    shutil.copytree(release / "pins", "pins")
    assert reliab("run", "pins/model.rel", "--check-pins").code == 0


def test_pins_are_stable_and_hold_the_results(reliab):
    assert reliab("run", "a.rel", "--pin", "--json", a=MODEL).code == 0
    first = PINS.read_bytes()
    analyses = pinned()["default"]["analyses"]
    assert analyses["exact"]["beta"] == {"value": 2.0}
    assert analyses["reserve"]["value"] == {"value": 100.0, "unit": "kN"}
    assert analyses["risk"]["seed"] == 1
    assert analyses["risk"]["pf"]["error"] == pytest.approx((0.02275 * 0.97725 / 1e5) ** 0.5, rel=0.05)
    reliab(
        "run",
        "a.rel",
        "--pin",
        "--json",
        "--workers",
        1,
        a=MODEL.replace(" + ", "+").replace("\n\n", "\n# note\n"),
    )
    assert PINS.read_bytes() == first


@pytest.mark.parametrize(
    "edit", [(), ("seed = 1", "seed = 7"), ("1e5", "2e4"), ("300 kN", "0.3 MN"), ("beta + 1", "beta+1")]
)
def test_no_drift(check, edit):
    assert check(*edit).code == 0


@pytest.mark.parametrize(
    ("old", "new", "line"),
    [
        ("sd = 40 kN", "sd = 44 kN", "case default: risk.pf is"),
        ("sd = 40 kN", "sd = 40.01 kN", "case default: exact.beta is 1.99968, pinned 2"),
        ("225 kN", "226 kN", "case heavy: reserve.value is 74 kN, pinned 75 kN"),
        ("statistics(R", "statistics(1.02 * R", "scatter.mean is"),
        ("150 kN, ", "150 kN, 175 kN, ", "table has 3 rows, pinned 2"),
        ("form(g)", "sorm(g)", "exact.method is sorm, pinned form"),
        ("1e5", "10", "risk.status is doubtful, pinned ok"),
        ("reserve", "margin", "reserve is pinned, but no longer in the model"),
        ("reserve", "margin", "margin is not pinned"),
        ("heavy", "heavier", "case heavy: pinned, but no longer in the model"),
        ("heavy", "heavier", "case heavier: not pinned"),
    ],
)
def test_drift(check, old, new, line):
    ran = check(old, new)
    assert ran.code == 1 and line in ran.err


def test_pinning_one_case_keeps_the_others(check, reliab):
    before, edited = pinned(), MODEL.replace("225 kN", "230 kN")
    reliab("run", "a.rel", "--pin", "--json", "--case", "heavy", a=edited)
    assert pinned()["default"] == before["default"]
    assert pinned()["heavy"]["analyses"]["reserve"]["value"]["value"] == 70
    assert check("", "", "--case", "default").code == 0
    reliab("run", "a.rel", "--pin", "--json", a=MODEL.replace("heavy", "other"))
    assert list(pinned()) == ["default", "other"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: "",
        lambda text: "[1]",
        lambda text: text.replace('"cases"', '<<<<<<< HEAD\n"cases"'),
        lambda text: text.replace('"kN"', '"furlong"'),
        lambda text: text.replace('"value": 2.0', '"value": NaN'),
        lambda text: text.replace('"value": 2.0', '"value": "2"'),
    ],
)
def test_damaged_pins_are_refused_and_only_replaced_whole(check, reliab, damage):
    damaged = damage(PINS.read_text())
    PINS.write_text(damaged)
    for ran in (check(), reliab("run", "a.rel", "--pin", "--json", "--case", "heavy")):
        assert ran.code == 2 and "cannot read these pins" in ran.err
    assert PINS.read_text() == damaged
    assert reliab("run", "a.rel", "--pin", "--json").code == 0


def test_a_newer_format_is_neither_read_nor_overwritten(check, reliab):
    PINS.write_text('{"format": 2}')
    for ran in (check(), reliab("run", "a.rel", "--pin", "--json")):
        assert ran.code == 2 and "upgrade reliab" in ran.err
    assert PINS.read_text() == '{"format": 2}'


def test_missing_pins_do_not_pass(check):
    PINS.unlink()
    ran = check()
    assert ran.code == 2 and "--pin" in ran.err
