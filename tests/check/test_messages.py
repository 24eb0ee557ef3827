"""Each `.rel` file in `messages` shows one kind of error, and the `.txt` file beside it holds the expected message.

After a deliberate change of wording, run with UPDATE_MESSAGES=1 and review the difference.
"""

import os
from pathlib import Path

import pytest

from reliab_dsl.diagnostics import ModelError
from tests.check.checking import check_path

HERE = Path(__file__).parent / "messages"


@pytest.mark.parametrize("name", sorted(path.stem for path in HERE.glob("*.rel")))
def test_message(name, monkeypatch):
    monkeypatch.chdir(HERE)
    with pytest.raises(ModelError) as refusal:
        check_path(Path(f"{name}.rel"))
    expected = Path(f"{name}.txt")
    if os.environ.get("UPDATE_MESSAGES"):
        expected.write_text(f"{refusal.value}\n", encoding="utf-8")
    assert f"{refusal.value}\n" == expected.read_text(encoding="utf-8")
