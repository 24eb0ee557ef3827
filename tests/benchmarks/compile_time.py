"""The front end: growth with the size of a model, and each refusal at the real limits."""

import time

from reliab_dsl import size_limits
from reliab_dsl.diagnostics import ModelError
from reliab_dsl.kernel.compiler import compile_kernel
from reliab_dsl.kernel.scalar import ScalarEvaluator
from tests.benchmarks.timing import Row
from tests.check.checking import check
from tests.check.large_models import ABUSES, chain, correlated


def compile_chain(count):
    model = check(chain(count))
    compile_kernel([model.quantities[f"a{count}"].node], [model.variables["X"].score], ScalarEvaluator())


def seconds(action, *arguments):
    start = time.process_time()
    action(*arguments)
    return time.process_time() - start


def refuse(text):
    try:
        check(text)
    except ModelError:
        return
    raise AssertionError("the model was accepted")


def measure():
    compile_chain(10)
    counts = (100, 1000, 10_000)
    each = [min(seconds(compile_chain, count) for _ in range(3)) / count for count in counts]
    times = ", ".join(f"{one * 1e6:.0f}" for one in each)
    texts = {name: text for name, (text, _) in ABUSES.items()}
    # The tests lower this limit, so their model is too small to pass the real one.
    texts["many correlations"] = correlated(size_limits.CORRELATED_VARIABLES)
    slowest = max(seconds(refuse, text) for text in texts.values())
    growth = f"{each[-1] / each[0]:.2f}x"
    return [
        Row("Compile time per definition, of 100, 1,000 and 10,000", f"{times} µs", "", growth, "about 1x"),
        Row(f"Slowest of {len(texts)} refusals past the limits", f"{slowest:.1f} s", "", "", "seconds"),
    ]
