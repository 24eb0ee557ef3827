"""Models of any size, and models past each limit."""

X = "random X ~ normal(mean = 1, sd = 1)\n"


def lines(pattern, count):
    return "".join(pattern.format(i=i, before=i - 1) + "\n" for i in range(1, count + 1))


def chain(count):
    """Each definition reads the one below it."""
    return "\n".join(reversed(f"{X}let a0 = X\n{lines('let a{i} = a{before} + X', count)}".split("\n")))


def correlated(pairs):
    family = f"random w[0 .. {pairs}] ~ normal(mean = 0, sd = 1)\n"
    return family + lines("correlate w[{before}], w[{i}] = 0.3", pairs)


_STEPS = "the model is too large"
ABUSES = {
    "nested calls": ("let a = " + "abs(" * 20_000 + "1" + ")" * 20_000, "nested more than 250"),
    "nested signs": ("let a = " + "-" * 2000 + "1", "nested more than 250"),
    "long sum": ("let a = sum(i in 1 .. 1e12: i)", "past the limit of 100,000"),
    "nested sums": (X + "let a = sum(i in 1 .. 1e5: sum(j in 1 .. 1e5: X * i * j))", _STEPS),
    "nested empty sums": ("let a = sum(i in 1 .. 1e5: sum(j in 1 .. 1e5, k in 1 .. 0: 1))", _STEPS),
    "doubling functions": (
        X + "fn f0(x) = x + 1\n" + lines("fn f{i}(x) = f{before}(f{before}(x))", 60) + "let a = f60(X)",
        _STEPS,
    ),
    "tower of powers": ("let a = 9^9^9^9", "too large"),
    "tower of units": ("let a0 = 1 m\n" + lines("let a{i} = a{before}^99", 60), "exponent of a unit"),
    "nested integrals": (
        "fn f0(x) = x\n"
        + lines("fn f{i}(x) = integral(y in 0 .. 1: f{before}(x * y))", 20)
        + "let a = f20(1)",
        "nested more than 5",
    ),
    "large family": ("random w[1 .. 1e9] ~ normal(mean = 0, sd = 1)", "past the limit of 100,000"),
    "many correlations": (correlated(40), "correlated variables"),
    "large sweep": ("param p = 1\nanalysis s = sweep(p in 1 .. 1e9: p)", "past the limit of 100,000"),
    "many cases": ("param p = 1\nlet a = sum(i in 1 .. 1000: p)\n" + lines("case c{i} {{}}", 2000), _STEPS),
    "many errors": (lines("let a{i} = missing{i}", 200), "too many errors"),
    "many tokens": ("let a = 1" + "+1" * 300_000, "limit of 500,000"),
    "long name": ("let a = " + "b" * 100_000, "unknown name"),
}
