"""The default method on thousands of hard synthetic problems; coverage of confidence limits."""

import numpy as np

import robcap as rc
from benchmarks.measure import table
from tests.support.synthetic import KINDS, random_channel, random_problem

TOL = 1e-8
# The seeds of each batch, and the most inputs or outputs that its problems have.
BATCHES = [(range(5600), 24), (range(5600, 8400), 60), (range(8400, 9100), 250)]
EXPERIMENTS = 400


def solved_rows():
    for seeds, largest in BATCHES:
        runs = (rc.capacity(*random_problem(seed, largest), tol=TOL) for seed in seeds)
        gaps, steps = np.transpose([(one.gap, one.iterations) for one in runs])
        unsolved = [f"{seed} ({KINDS[seed % len(KINDS)]})" for seed in np.array(seeds)[gaps > TOL]]
        yield (
            f"{len(seeds):,}",
            largest,
            ", ".join(unsolved) or 0,
            int(np.median(steps)),
            int(max(steps)),
        )


def coverage_rows():
    """Each experiment draws a new channel, and counts from it."""
    rng = np.random.default_rng(0)
    for confidence, trials in ((0.5, 10), (0.5, 10_000), (0.95, 100)):
        covered = 0
        for _ in range(EXPERIMENTS):
            Q = random_channel(rng, *rng.integers(2, 6, size=2))
            truth = rc.capacity(Q, tol=1e-10)
            limits = rc.confidence_limits(rng.multinomial(trials, Q), confidence=confidence)
            covered += limits.lower <= truth.upper and truth.lower <= limits.upper
        yield confidence, f"{trials:,}", f"{covered} of {EXPERIMENTS}"


def main():
    table(
        ["Problems", "Largest side", "Gap above 1e-8", "Median steps", "Most steps"], solved_rows()
    )
    table(["Confidence", "Trials of each input", "Covered"], coverage_rows())


if __name__ == "__main__":
    main()
