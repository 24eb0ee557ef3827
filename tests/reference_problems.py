"""The problems in tests/problems, each with the right answers in its header."""

import re
from pathlib import Path
from typing import NamedTuple

FOLDER = Path(__file__).parent / "problems"


class Reference(NamedTuple):
    name: str
    text: str
    header: dict

    @property
    def pf(self):
        return float(self.header["pf"])

    @property
    def pf_error(self):
        """The reference's own error, which is that of its five digits."""
        return self.pf * 5e-5


def _read(path):
    text = path.read_text(encoding="utf-8")
    return Reference(path.stem, text, dict(re.findall(r"^# ([a-z ]+): (.*)", text, re.MULTILINE)))


REFERENCES = {path.stem: _read(path) for path in sorted(FOLDER.glob("*.rel"))}


def having(key):
    return [reference for reference in REFERENCES.values() if key in reference.header]
