"""What the benchmarks share: lift, and Markdown tables."""

from contextlib import contextmanager
from time import perf_counter

import numpy as np
from datasets import Missing

from sksubmod import maximize

SEEDS = range(3)


def header(title, *columns):
    print(f"\n## {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def figures(values, form=".3f"):
    return [format(value, form) for value in values]


def timed(call, *args, **options):
    """Return the seconds that a call takes, and its result."""
    start = perf_counter()
    result = call(*args, **options)
    return perf_counter() - start, result


@contextmanager
def skipping():
    try:
        yield
    except Missing as error:
        row(f"skipped: {error}")


class Lift:
    """(f(S) - f(random)) / (f(greedy) - f(random)), for sets of k items of f."""

    def __init__(self, f, k, draw=None, **options):
        """`draw` gives a random set, and `options` go to greedy."""
        self.f, rng = f, np.random.default_rng(0)
        draw = draw or (lambda: rng.choice(f.n_items, k, replace=False))
        self.random = np.mean([self.value(draw()) for _ in range(10)])
        self.greedy = self.value(
            maximize(f, k, solver="greedy", n_jobs=-1, **options).selected
        )

    def value(self, items):
        return self.f.value(self.f.add(self.f.empty(), np.asarray(items)))

    def __call__(self, items):
        # Where random sets already match greedy, there is nothing to lift.
        span = self.greedy - self.random
        if span <= 1e-12 * abs(self.greedy):
            return np.nan
        return (self.value(items) - self.random) / span
