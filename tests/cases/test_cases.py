"""Each case gives what its header expects."""

import pytest

import reliab_dsl
from tests import cases


@pytest.mark.parametrize("case", cases.CASES, ids=lambda case: case.name)
def test_a_case(case):
    assert case.misses(reliab_dsl.load(case.path).run(allow_external=True)) == []


@pytest.mark.parametrize(
    ("header", "pf", "status", "met"),
    [
        ("expect: r.pf = 2e-6 +- 10 %", 2.19e-6, "ok", True),
        ("expect: r.pf = 2e-6 +- 10 %", 2.21e-6, "ok", False),
        ("expect: r.pf = 2e-6 +- 1e-7", 2.19e-6, "ok", False),
        ("expect: r.pf = 2e-6 +- 0", 2e-6, "doubtful", False),
        ("expect: r.pf = 2e-6 +- 0\n# may be: doubtful", 2e-6, "doubtful", True),
        ("expect: r.pf = 2e-6 +- 0\n# may be: doubtful", 1e-6, "doubtful", False),
        ("expect: r.pf = 2e-6 +- 0\n# or: doubtful", 1e-6, "doubtful", True),
        ("expect: r.pf = 2e-6 +- 0\n# or: doubtful", 1e-6, "ok", False),
        ("expect: r.pf = 2e-6 +- 0\n# or: doubtful", None, "failed", False),
        ("expect: r.rows[1].pf = 2e-6 +- 0", 2e-6, "ok", True),
        ("expect: r.rows[2].pf = 2e-6 +- 0", 2e-6, "ok", False),
        ("expect: r.status = failed", None, "failed", True),
        ("expect: r.status = failed", 2e-6, "ok", False),
    ],
)
def test_what_a_header_admits(tmp_path, header, pf, status, met):
    path = tmp_path / "case.rel"
    path.write_text(f"# {header}\n", encoding="utf-8")
    result = {"status": status, "warnings": ["a reason"], "pf": pf, "rows": [{"pf": pf}, {"pf": 0.5}]}
    assert (cases.read(path).misses({"r": result}) == []) == met
