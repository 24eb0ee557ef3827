"""What the prover may, and may not, conclude from the table's domains and monotonicity."""

import pytest

from reliab_dsl.review.common_graph import Copier, Shared
from reliab_dsl.review.proof.prover import Prover
from tests.support import context_of


@pytest.mark.parametrize(
    ("first", "second", "is_proved"),
    [
        ("atan(a) >= atan(b)", "a >= b", True),
        ("exp(a) * b >= 0", "b >= 0", True),
        ("atan(a^2) * b >= 0", "b >= 0", True),
        ("floor(a + a) >= b", "floor(2 * a) >= b", True),
        ("floor(a) >= floor(b)", "a >= b", False),
        ("floor(a^2) * b >= 0", "b >= 0", False),
        ("sin(a) >= sin(b)", "a >= b", False),
        ("cos(a) * b >= 0", "b >= 0", False),
        # Undefined outside the domain, or infinite at its end.
        ("b + asin(a) - asin(a) >= 0", "b >= 0", False),
        ("Phi_inv(max(a, 0)) - Phi_inv(max(a, 0)) >= b", "0 * Phi_inv(max(a, 0))^0 >= b", False),
    ],
)
def test_two_limits_are_proved_the_same_only_if_they_are(first, second, is_proved):
    context = context_of(
        "random a ~ normal(mean = 0, sd = 1)\nrandom b ~ normal(mean = 0, sd = 1)\n"
        f"limit one: {first}\nlimit other: {second}"
    )
    shared = Shared()
    margins = [Copier(shared, context)(limit.margin.node) for limit in context.model.limits.values()]
    assert Prover(shared).same_failures(*margins) == is_proved
