"""A fixed-ended reinforced concrete beam as an OpenSees fibre model, pushed to collapse. Units: N and mm."""

import openseespy.opensees as ops

ELEMENTS = 6
LAYERS = 100
STEPS = 1500
STEEL_MODULUS = 200_000
HARDENING = 0.002
PEAK_STRAIN, CRUSHING_STRAIN = 0.002, 0.0035
CONCRETE, STEEL, SUPPORT, SPAN = 1, 2, 1, 2


def build(fc, fy, b, h, d, length, rho_span, rho_support):
    """Half of the span, under a load of 1 N/mm. It may lengthen freely, so there is no arching action."""
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.uniaxialMaterial("Concrete01", CONCRETE, -fc, -PEAK_STRAIN, -fc, -CRUSHING_STRAIN)
    ops.uniaxialMaterial("Steel01", STEEL, fy, STEEL_MODULUS, HARDENING)
    for section, top in ((SUPPORT, rho_support), (SPAN, 0.001)):
        ops.section("Fiber", section)
        ops.patch("rect", CONCRETE, LAYERS, 1, -h / 2, -b / 2, h / 2, b / 2)
        ops.fiber(d - h / 2, 0, top * b * d, STEEL)
        ops.fiber(h / 2 - d, 0, rho_span * b * d, STEEL)
        ops.beamIntegration("Lobatto", section, section, 3)
    ops.geomTransf("Linear", 1)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    spacing = length / 2 / ELEMENTS
    ops.node(0, 0, 0)
    for node in range(1, ELEMENTS + 1):
        ops.node(node, node * spacing, 0)
        section = SUPPORT if node <= 2 * ELEMENTS // 3 else SPAN
        ops.element("forceBeamColumn", node, node - 1, node, 1, section, "-iter", 50, 1e-10)
        ops.load(node, 0, -spacing / (2 if node == ELEMENTS else 1), 0)
    ops.fix(0, 1, 1, 1)
    ops.fix(ELEMENTS, 0, 0, 1)


def concrete_strain(h):
    """The largest compression at the two hinges: the support, and the middle of the span."""
    hinges = [ops.sectionDeformation(1, 1), ops.sectionDeformation(ELEMENTS, 3)]
    return max(abs(curvature) * h / 2 - axial for axial, curvature in hinges)


def collapse_load(fc, fy, b, h, d, length, rho_span, rho_support):
    """The uniform load in kN/m at which the concrete first crushes."""
    build(fc, fy, b, h, d, length, rho_span, rho_support)
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("BandGeneral")
    ops.test("NormDispIncr", 1e-8, 100)
    ops.algorithm("KrylovNewton")
    ops.integrator("DisplacementControl", ELEMENTS, 2, -length / 20_000)
    ops.analysis("Static")
    load = strain = 0
    for _ in range(STEPS):
        if ops.analyze(1) != 0:
            raise RuntimeError(f"no convergence after {load:.1f} kN/m")
        last_load, last_strain = load, strain
        load, strain = ops.getLoadFactor(1), concrete_strain(h)
        if strain >= CRUSHING_STRAIN:
            # Interpolating within the step keeps the result smooth in the strengths, as differences need.
            return last_load + (load - last_load) * (CRUSHING_STRAIN - last_strain) / (strain - last_strain)
    raise RuntimeError("the beam has not collapsed")
