"""A model whose answers are known: beta = (100 k + 200 (k - 1)) / sqrt((40 k)^2 + 30^2), which is 2 at k = 1."""

BAR = """
param k = 1
random R ~ normal(mean = 300 kN, sd = 40 kN)
random E ~ normal(mean = 200 kN, sd = 30 kN)
limit g: k * R >= E
analysis risk = monte_carlo(g, samples = 2e4)
"""
SWEPT = BAR + "analysis table = sweep(k in [1, 1.5, 2]: value(k * R - E))\n"
