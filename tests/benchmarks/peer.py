"""A reference problem as OpenTURNS takes it: its own distributions and a symbolic function."""

from itertools import product

import openturns as ot

from reliab_dsl.analyses.runtime.executor import available_cores
from reliab_dsl.graph.nodes import postorder
from tests.support import context_of

ot.Log.Show(ot.Log.NONE)

DISTRIBUTIONS = {
    "normal": ot.Normal,
    "lognormal": lambda mean, sd: ot.LogNormalMuSigma(mean, sd).getDistribution(),
    "gumbel": lambda mean, sd: ot.GumbelMuSigma(mean, sd).getDistribution(),
    "weibull": lambda mean, sd: ot.WeibullMinMuSigma(mean, sd).getDistribution(),
    "uniform": lambda mean, sd: ot.Uniform(mean - 3**0.5 * sd, mean + 3**0.5 * sd),
    "exponential": lambda mean, _: ot.Exponential(1 / mean),
    "bernoulli": lambda mean, _: ot.Bernoulli(mean),
}
_SIGNS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "pow": "^", "lt": "<", "le": "<="}
_TEMPLATES = {op: f"({{}} {sign} {{}})" for op, sign in _SIGNS.items()} | {
    "neg": "(-{})",
    "square": "({}^2)",
    "select": "if({}, {}, {})",
    "ln": "log({})",
}


def _formula(margin, names, constants):
    texts = {}
    for node in postorder([margin], lambda node: () if node.op == "variable" or node.is_fixed else node.args):
        if node.op == "variable":
            texts[node] = names[node.value]
        elif node.is_fixed:
            texts[node] = f"({constants[node]!r})"
        else:
            args = [texts[arg] for arg in node.args]
            template = _TEMPLATES.get(node.op, f"{node.op}({', '.join(['{}'] * len(args))})")
            texts[node] = template.format(*args)
    return texts[margin]


def builder(text):
    """A function that builds the failure event, so that the peer's own set-up can be timed and ours is not."""
    context = context_of(text)
    margin = context.specialize(context.model.limits["g"].margin.node)
    variables, constants = context.model.variables_in([margin]), context.constants
    names = {variable.name: f"x{index}" for index, variable in enumerate(variables)}
    formula, copula = _formula(margin, names, constants), context.joint.copula.copula_matrix(variables)
    marginals = [
        (one.distribution.name, constants[one.distribution.mean], constants[one.distribution.sd])
        for one in variables
    ]
    return lambda: failure_event(list(names.values()), formula, marginals, copula)


def failure_event(names, formula, marginals, copula=None):
    function = ot.SymbolicFunction(names, [formula]) if isinstance(formula, str) else formula
    distributions = [DISTRIBUTIONS[name](mean, sd) for name, mean, sd in marginals]
    dependence = [] if copula is None else [ot.NormalCopula(ot.CorrelationMatrix(copula.tolist()))]
    inputs = ot.RandomVector(ot.JointDistribution(distributions, *dependence))
    return ot.ThresholdEvent(ot.CompositeRandomVector(function, inputs), ot.Less(), 0.0)


def tunings(blocks):
    """Block sizes and thread counts to try. By default OpenTURNS may leave cores idle."""
    return list(product(blocks, sorted({1, available_cores()})))


def simulated(algorithm, samples=None, block=1000, threads=1):
    ot.TBB.SetThreadsNumber(threads)
    if samples:
        algorithm.setBlockSize(block)
        algorithm.setMaximumOuterSampling(max(1, round(samples / block)))
        algorithm.setMaximumCoefficientOfVariation(0.0)
    algorithm.run()
    return algorithm.getResult()


def form(event, solver=ot.AbdoRackwitz):
    search = solver()
    search.setStartingPoint(event.getAntecedent().getDistribution().getMean())
    algorithm = ot.FORM(search, event)
    algorithm.run()
    return algorithm.getResult()
