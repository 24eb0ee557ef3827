"""The JSON document of a run."""

import json
import math
from collections.abc import Mapping
from typing import Any

from reliab_dsl.analyses.runtime.figures import Measure
from reliab_dsl.analyses.runtime.result import Result
from reliab_dsl.report.case_table import governing
from reliab_dsl.running import Outcome
from reliab_dsl.units import PLAIN
from reliab_dsl.version import __version__

SCHEMA = 1
"""The version of the document's layout."""


def plain(value: Any) -> Any:
    """Gives a field as strict JSON. A number without a dimension is bare, so 2.5 % is 0.025."""
    if isinstance(value, Measure):
        if value.unit.dimension == PLAIN or not math.isfinite(value.si):
            return plain(value.si)
        return {"value": value.value, "unit": value.unit.text}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value


def result_document(result: Result) -> dict[str, Any]:
    """Gives the JSON object of one result."""
    head = {"method": result.method, "status": result.status, "warnings": list(result.warnings)}
    return (
        head | {name: plain(value) for name, value in result.fields.items()} | {"notes": list(result.notes)}
    )


def document(outcome: Outcome) -> dict[str, Any]:
    """Gives the JSON object of a whole run."""
    cases = {
        name: {
            "params": plain(case.params),
            "analyses": {key: result_document(result) for key, result in case.analyses.items()},
            "requirements": [{"text": verdict.text, "holds": verdict.holds} for verdict in case.requirements],
        }
        for name, case in outcome.cases.items()
    }
    head = {
        "schema": SCHEMA,
        "file": outcome.name,
        "version": __version__,
        "fingerprint": outcome.fingerprint,
        "warnings": list(outcome.warnings),
    }
    chosen = governing(outcome.cases) if len(cases) > 1 else None
    return head | {"governing": chosen and chosen[0], "cases": cases}


def as_json(content: Mapping[str, Any]) -> str:
    """Writes one line of ASCII, so that several files give one document a line on any console."""
    return json.dumps(content, allow_nan=False)
