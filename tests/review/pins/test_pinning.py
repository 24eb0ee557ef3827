"""The files pairs/*.pins.json are those that reliab 0.1.0 wrote."""

import shutil

import pytest

from tests.review.swept_edits import COLUMNS, PAIRS


def text(name):
    return (PAIRS / f"{name}.rel").read_text()


@pytest.mark.parametrize("name", ["table", "characteristic", "pinned_column"])
@pytest.mark.parametrize("is_released", [False, True])
def test_pins_hold_for_the_same_model_and_not_for_its_edit(reliab, name, is_released):
    if is_released:
        shutil.copy(PAIRS / f"{name}_old.pins.json", "a.pins.json")
    else:
        reliab("run", "a.rel", "--pin", "--json", a=text(f"{name}_old"))
    ran = reliab("run", "a.rel", "--check-pins", "--json", a=text(f"{name}_old"))
    assert ran.code == 0 and "agree with the pinned ones\n" in ran.err
    assert ("the pins leave out a.rows.rel_error;" in ran.err) == (is_released and name == "pinned_column")
    assert reliab("run", "a.rel", "--check-pins", "--json", a=text(f"{name}_new")).code == 1


@pytest.mark.parametrize("name", [*COLUMNS, "pf", "beta_form", "normal", "modes", "uncertainty", "method"])
def test_no_name_keeps_a_column_or_a_param_from_being_pinned(reliab, name):
    column = f"param k = 1\nlet {name} = @ * k\nanalysis a = sweep(k in [1, 2]: [k, {name}])"
    param = f"param {name} = 1\nanalysis a = sweep({name} in [1, @]: value(5))"
    for model in (column, param):
        assert reliab("run", "a.rel", "--pin", "--json", a=model.replace("@", "2")).code == 0
        ran = reliab("run", "a.rel", "--check-pins", "--json", a=model.replace("@", "2.001"))
        assert ran.code == 1 and f"a.rows[2].{name} is " in ran.err


def test_a_new_column_is_drift(reliab):
    model = "param k = 1\nanalysis a = sweep(k in [1, 2]: [2 * k{}])"
    reliab("run", "a.rel", "--pin", "--json", a=model.format(""))
    ran = reliab("run", "a.rel", "--check-pins", "--json", a=model.format(", 3 * k"))
    assert (ran.code, ran.err) == (1, "case default: a.rows.3*k is not pinned\n")
