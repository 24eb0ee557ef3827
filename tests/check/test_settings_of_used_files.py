"""A case may set a used file's param from that file's own members."""

import pytest

from reliab_dsl.diagnostics import ModelError
from reliab_dsl.kernel.scalar import ScalarEvaluator
from reliab_dsl.loading import load_file


def value_in_case(folder, setting):
    (folder / "inner.rel").write_text("param U = 7\n")
    (folder / "steel.rel").write_text(
        'use "inner.rel"\nparam V = 3\nparam W = 5\nlet total = V + W + inner.U\n'
    )
    (folder / "m.rel").write_text(f'use "steel.rel"\nlet y = steel.total\ncase c {{ {setting} }}\n')
    return ScalarEvaluator()[load_file(folder / "m.rel").cases["c"].model.quantities["y"].node]


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("steel.V = 2 * steel.V", 6 + 5 + 7),
        ("steel.V = steel.V * steel.W", 15 + 5 + 7),
        ("steel.inner.U = steel.inner.U + steel.V", 3 + 5 + 10),
    ],
)
def test_a_setting_reads_the_original_value_and_other_members(tmp_path, setting, expected):
    assert value_in_case(tmp_path, setting) == expected


@pytest.mark.parametrize("setting", ["steel.V = steel.total", "steel.V = y"])
def test_a_real_cycle_is_still_an_error(tmp_path, setting):
    with pytest.raises(ModelError, match="depends on itself"):
        value_in_case(tmp_path, setting)
