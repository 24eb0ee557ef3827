"""Stands in for a finite element program: the collapse load of a fixed-ended beam. Units: N and mm."""

import sys
from pathlib import Path

given = {name: float(value) for name, value in map(str.split, Path(sys.argv[1]).read_text().splitlines())}
moments = 0.0
for place in ("span", "support"):
    force = given[f"rho_{place}"] * given["b"] * given["d"] * given["fy"]
    moment = force * (given["d"] - force / (2 * given["fc"] * given["b"]))
    print(f"plastic moment, {place} = {moment / 1e6:.4f} kN*m")
    moments += moment
print(f"collapse load = {8 * moments / given['length'] ** 2:.6f} kN/m")
