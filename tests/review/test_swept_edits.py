"""Whatever changes a result changes the fingerprint, is listed by `diff`, and breaks the pins."""

from random import Random

import pytest

from reliab_dsl.loading import load_text
from reliab_dsl.review.diff.changes import changes
from reliab_dsl.review.pins import pinning
from tests.review.swept_edits import EDITS, drawn_pair, outcome_of, pair, results_differ


def differs_and_is_noticed(before, after, path):
    outcomes = outcome_of(before), outcome_of(after)
    if not results_differ(*outcomes):
        return False
    path.write_text(before.file.source.text)
    pinning.write_pins(path, outcomes[0])
    edit = before.file.source.text, after.file.source.text
    assert pinning.check_pins(path, outcomes[0], before.first_fingerprint).drift == [], edit
    assert before.fingerprint != after.fingerprint, edit
    assert changes(before, after), edit
    assert pinning.check_pins(path, outcomes[1], after.first_fingerprint).drift, edit
    return True


@pytest.mark.parametrize("name", [name for name in EDITS if name != "a property"])
def test_each_kind_of_edit(name, tmp_path):
    assert differs_and_is_noticed(*pair(*EDITS[name]), tmp_path / "a.rel")


def test_generated_edits(tmp_path):
    pairs = [[load_text(text) for text in drawn_pair(Random(seed))] for seed in range(50)]
    differing = [one for one in pairs if differs_and_is_noticed(*one, tmp_path / "a.rel")]
    assert len(differing) >= 15
    assert sum(before.first_fingerprint == after.first_fingerprint for before, after in differing) >= 5
