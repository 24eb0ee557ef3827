from pathlib import Path

import pytest


def test_a_revision_brings_its_own_files(reliab, commit, monkeypatch):
    Path("models").mkdir()
    Path("models/beam.rel").write_text(
        'use "../steel.rel"\ndata t = table("loads.csv")\nrandom S ~ normal(fit = t.S)\nlimit g: steel.R >= S'
    )
    Path("models/loads.csv").write_text("S\n1\n2\n3\n")
    steel = "random R ~ normal(mean = 4, sd = {})"
    reliab("--version", steel=steel.format(1))
    commit()
    assert reliab("diff", "HEAD:models/beam.rel", "models/beam.rel").code == 0
    assert (
        "steel.R: sd 1 -> 2"
        in reliab("diff", "HEAD:models/beam.rel", "models/beam.rel", steel=steel.format(2)).out
    )
    commit()
    monkeypatch.chdir("models")
    for path in ("models/beam.rel", "./beam.rel", "beam.rel", Path("beam.rel").absolute()):
        assert reliab("equiv", f"HEAD~1:{path}", f"HEAD:{path}", "--trials", 100).code == 1
    assert reliab("diff", ":beam.rel", "beam.rel").code == 0
    Path("loads.csv").write_text("S\n1\n2\n4\n")
    assert "data t: its file changed\n  reaches g" in reliab("diff", "HEAD:beam.rel", "beam.rel").out


@pytest.mark.parametrize(
    ("side", "message"),
    [
        ("nowhere:a.rel", "git knows no revision 'nowhere'"),
        ("--output=x:a.rel", "cannot start with a dash"),
        ("HEAD:", "expected a file's path"),
        ("HEAD:missing.rel", "no such file in that revision"),
        ("HEAD:../a.rel", "outside the repository"),
        ("HEAD:bad.rel", "HEAD:bad.rel:1:9: error: unknown name"),
        ("missing.rel", "missing.rel:1:1: error: cannot read"),
    ],
)
def test_a_bad_side(reliab, commit, side, message):
    reliab("--version", a="let a = 1", bad="let a = b")
    commit()
    ran = reliab("diff", "--", side, "a.rel")
    assert ran.code == 2 and message in ran.err


def test_a_temporary_copy_reads_the_files_beside_its_original(reliab):
    Path("copies").mkdir()
    Path("copies/old.rel").write_text('use "common.rel"\nparam p = common.k')
    models = {"common": "let k = 2", "a": 'use "common.rel"\nparam p = 3 * common.k'}
    assert "param p: 2 -> 6" in reliab("diff", "--copy-of", "a.rel", "copies/old.rel", "a.rel", **models).out


def test_a_file_in_a_revision_is_held_to_the_limit_of_size(reliab, commit, monkeypatch):
    reliab("--version", a="let a = 1 # " + "x" * 100, b="let a = 1")
    commit()
    monkeypatch.setattr("reliab_dsl.size_limits.SOURCE_BYTES", 50)
    assert "larger than the limit of 50 bytes" in reliab("diff", "HEAD:a.rel", "b.rel").err
