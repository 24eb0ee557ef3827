"""A program that uses every public name, attribute and argument of reliab_dsl 0.1.0."""

import json
import math
import pickle
from pathlib import Path

import numpy as np

import reliab_dsl
from reliab_dsl import (
    Function,
    Model,
    ModelError,
    Quantity,
    Result,
    Results,
    __version__,
    load,
    loads,
    testing,
)
from reliab_dsl.testing import assert_equivalent, assert_properties

NAMES = {"Function", "Model", "ModelError", "Quantity", "Result", "Results", "__version__", "load", "loads"}
assert NAMES <= set(reliab_dsl.__all__)
assert {"assert_equivalent", "assert_properties"} <= set(testing.__all__)
assert isinstance(__version__, str)

TEXT = """
param A = 1000 mm^2
param share = 2.5 %
param cracked = false
random fy ~ normal(mean = 400 MPa, sd = 40 MPa)
random F ~ normal(mean = 250 kN, sd = 30 kN)
let R: kN = A * fy
limit yielding: R >= F

analysis risk = form(yielding)
analysis capacity = value(R)
analysis areas = sweep(A in [900 mm^2, 1100 mm^2]: form(yielding))
require risk.beta >= 2.9
property stronger(A in 500 mm^2 .. 900 mm^2): 1.1 * R >= R

case corroded { A = 950 mm^2 }
"""


def raises(kind, function, *arguments):
    try:
        function(*arguments)
    except kind as error:
        return str(error)
    raise SystemExit(f"{function} raised no {kind}")


# Models
Path("tie.rel").write_text(TEXT)
model = load(path=Path("tie.rel"))
assert all(isinstance(one, Model) for one in (model, load("tie.rel"), loads(TEXT), loads(text=TEXT)))
assert model.cases == ("default", "corroded")
assert (model.params["A"], model.params.A.unit, model.params.share) == (1000, "mm^2", 0.025)
changed = model.with_params(A="1200 mm^2", share=0.5, cracked=True)
assert (changed.params.A, changed.params.share, changed.params.cracked) == (1200, 0.5, True)
assert model.with_params(A=changed.params.A).params.A == 1200
assert ":1:9: error: " in raises(ModelError, loads, "let x = y")

# Results
results = model.run(case=(), workers=1, scheduler=None, allow_external=False)
assert isinstance(results, Results) and list(results.keys()) == ["risk", "capacity", "areas"]
assert list(results.cases) == ["default", "corroded"] and results.cases["corroded"].params.A == 950
assert list(model.run("corroded").cases) == list(model.run(["corroded"]).cases) == ["corroded"]
assert [(one.text, one.holds) for one in results.requirements] == [
    ("risk.beta >= 2.9", x) for x in (True, False)
]
assert results.passed is False and changed.run("default").passed is True
assert len(results.fingerprint) == 16 and json.loads(results.to_json())["fingerprint"] == results.fingerprint
assert results.fingerprint in results.to_html() and results.fingerprint in str(results)
assert "<table" in results._repr_html_()
assert pickle.loads(pickle.dumps(results)).risk.beta == results.risk.beta
raises(AttributeError, setattr, results, "risk", None)

risk = results["risk"]
assert isinstance(risk, Result) and (risk.method, risk.status, risk.warnings) == ("form", "ok", ())
assert isinstance(risk.notes, tuple) and math.isclose(risk.beta, 3, rel_tol=1e-6)
assert risk["beta"] == risk.get("beta") == dict(risk.items())["beta"] and risk.beta in list(risk.values())
assert math.isclose(risk.design_points[0].x.fy, 304, rel_tol=1e-6)
assert [(row.A, row.beta > 3) for row in results.areas.rows] == [(900, False), (1100, True)]
failed = loads("param p = 1\nanalysis none = design(p in 1 .. 2: value(p).value == 3)").run().none
assert (failed.status, failed.value) == ("failed", None)

capacity = results.capacity.value
assert isinstance(capacity, Quantity) and isinstance(capacity, float) and type(capacity * 2) is float
assert (capacity, capacity.unit, capacity.to("MN"), capacity.to(unit="MN").unit) == (400, "kN", 0.4, "MN")
assert Quantity(value=2, unit="m").to("mm") == Quantity(2000, "mm")

# Functions
margin = model.function("yielding")
assert isinstance(margin, Function)
assert (margin.inputs, margin.input_units, margin.unit) == (("fy", "F"), ("MPa", "kN"), "kN")
assert np.allclose(margin([[350, 300], [400, 300]]), [50, 100])
assert np.allclose(margin(fy=[350, 400], F=300), [50, 100])
assert np.allclose(margin.gradient([400, 300]), [1, -1]) and np.allclose(
    margin.gradient(fy=400, F=300), [1, -1]
)
standard = model.function(expression="R - F", case="corroded", standard=True, allow_external=False)
assert np.allclose(standard([1, 1]), 138) and np.allclose(standard.gradient([0, 0]), [38, -30])

# Outside code
Path("solver.py").write_text("def doubled(x):\n    return 2 * x\n")
outside = loads("""
external r(x: MPa): kN = python("solver.py", "doubled")
random x ~ normal(mean = 30 MPa, sd = 3 MPa)
analysis at_mean = value(r(x))
""")
raises(ModelError, outside.run)
assert outside.run(allow_external=True).at_mean.value == 60
assert np.allclose(outside.function("r(x)", allow_external=True)(x=30), 60)

# Assertions
shared = {"case": "corroded", "trials": 200, "seed": 2, "allow_external": False}
assert assert_properties(model=model, names=["stronger"], **shared) is None
assert_properties("tie.rel", "stronger", **shared)
raises(AssertionError, assert_properties, outside)
renamed = loads(
    TEXT.replace("fy", "f_y")
    .replace("R:", "N:")
    .replace("R ", "N ")
    .replace("R\n", "N\n")
    .replace("(R)", "(N)")
)
outcome = assert_equivalent(
    first=Path("tie.rel"), second=renamed, values=["R=N"], mapping={"fy": "f_y"}, tolerance=1e-6, **shared
)
assert outcome == "proved"
raises(AssertionError, assert_equivalent, model, changed)
