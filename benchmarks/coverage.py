"""How often the limits of `estimate` miss the true capacity, and its p-value rejects a true null.

python -m benchmarks.coverage [EXPERIMENTS [PROCESSES]]
"""

import multiprocessing
import sys
from collections import Counter, defaultdict

import numpy as np

import robcap as rc
from benchmarks.experiments import FAMILIES
from benchmarks.measure import table

CONFIDENCES, LEVELS = (0.5, 0.95), (0.01, 0.05, 0.5)
#: Trials for each input, and how often each is drawn. Small samples are the hardest on a
#: guarantee, and the quickest to run.
TRIALS = {5: 0.28, 10: 0.24, 30: 0.24, 100: 0.13, 1000: 0.07, 10_000: 0.03, 100_000: 0.01}
#: The true capacities are good to this, in bits.
ACCURACY = 1e-8


def run(seed):
    """One experiment: its family and confidence, which limits missed, and a null's p-value."""
    rng = np.random.default_rng(seed)
    family = list(FAMILIES)[seed % len(FAMILIES)]
    confidence = CONFIDENCES[seed // len(FAMILIES) % len(CONFIDENCES)]
    experiment = FAMILIES[family](rng.choice(list(TRIALS), p=list(TRIALS.values())), rng)
    found = rc.estimate(experiment.data, confidence=confidence, **experiment.options)
    truth = experiment.capacity(found) if callable(experiment.capacity) else experiment.capacity
    misses = (found.lower > truth + ACCURACY, found.upper < truth - ACCURACY)
    return family, confidence, misses, found.p_value if truth == 0 else None


def shares(counts):
    return (f"{counts[side] / counts['runs']:.1%}" for side in ("high", "low"))


def main(experiments=10_000, processes=2):
    with multiprocessing.get_context("spawn").Pool(processes) as pool:
        results = pool.map(run, range(experiments), chunksize=20)
    counts, p_values = defaultdict(Counter), defaultdict(list)
    for family, confidence, (high, low), p_value in results:
        counts[family, confidence].update(runs=1, high=int(high), low=int(low))
        if p_value is not None:
            p_values[family].append(p_value)
    table(
        ["family", "confidence", "experiments", "lower too high", "upper too low", "promised"],
        (
            [family, level, n["runs"], *shares(n), f"{(1 - level) / 2:.1%} each"]
            for level in CONFIDENCES
            for family in FAMILIES
            if (n := counts[family, level])
        ),
    )
    table(
        ["family", "experiments with no leak", *(f"p <= {level}" for level in LEVELS)],
        (
            [family, len(found), *(f"{np.mean(np.array(found) <= x):.1%}" for x in LEVELS)]
            for family, found in p_values.items()
        ),
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
