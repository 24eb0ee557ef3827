"""How often `reliab equiv` finds a slip in a generated model, and whether it ever calls a rewrite different.

Run from the repository's root: python -m tests.benchmarks.mutants [MODELS] [SEED]
"""

import sys
from collections import Counter
from random import Random

from reliab_dsl.loading import load_text
from reliab_dsl.review.defaults import TIME_LIMIT, TRIALS
from reliab_dsl.review.equivalence.comparison import Options, compare
from tests.generated_models import UNIT_SYSTEMS
from tests.review import edits

BLIND_POINTS = 1_000_000


def main(count=120, seed=1):
    random, mutants, rewrites = Random(seed), [], Counter()
    for drawn in edits.drawn_models(count, seed):
        model = edits.with_surface(drawn, random)
        if model is None:
            continue
        mutants += filter(
            None,
            (edits.try_mutant(model, kind, random, TRIALS, BLIND_POINTS, TIME_LIMIT) for kind in edits.KINDS),
        )
        text = edits.rewritten(model, random).text(random.choice(list(UNIT_SYSTEMS)), shuffle=seed)
        outcome = compare(load_text(model.text()), load_text(text), Options()).outcome
        rewrites[outcome] += 1
        print(f"{rewrites.total()} models, {len(mutants)} mutants", end="\r", file=sys.stderr, flush=True)
        if outcome == "different":
            print(f"A rewrite is called different:\n{model.text()}\n{text}", flush=True)
    for trial in mutants:
        if trial.truly_differs != (trial.outcome == "different"):
            print(
                f"A mutant is wrongly called '{trial.outcome}':\n{trial.original.text()}\n{trial.edited.text()}"
            )
    print("slip          mutants  truly differ  found  false alarms  wrongly proved")
    for kind in (*edits.KINDS, "all"):
        own = [trial for trial in mutants if kind in (trial.kind, "all")]
        true, others = (
            Counter(one.outcome for one in own if one.truly_differs == side) for side in (True, False)
        )
        print(
            f"{kind:13}{len(own):8}{true.total():14}{true['different']:7}{others['different']:14}{true['proved']:16}"
        )
    print("rewrites:", ", ".join(f"{number} {outcome}" for outcome, number in rewrites.most_common()))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
