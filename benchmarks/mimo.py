"""MIMO capacity on synthetic complex Gaussian channels.

python -m benchmarks.mimo [conic] [scale] [agreement]
"""

import sys
from functools import partial

import numpy as np

from benchmarks.measure import duration, isolated, table, timed
from robcap import mimo
from robcap.numerics.conic_solvers import solvers_to_try
from tests.support.mimo import KINDS, gaussian, random_problem

#: Name, the class of the channel, states, antennas on each side, and which limit is used.
LARGE = [
    ("64 x 64, 20 scenarios", mimo.Scenarios, 20, 64, "power"),
    ("64 x 64, 20 scenarios, antenna limits", mimo.Scenarios, 20, 64, "per_antenna"),
    ("4 x 4, 10,000 scenarios", mimo.Scenarios, 10_000, 4, "power"),
    ("4 x 4, 100,000 fading samples", mimo.Fading, 100_000, 4, "power"),
    ("the same with CSI", partial(mimo.Fading, csi=True), 100_000, 4, "power"),
]
RANDOM_PROBLEMS = 500


def measured(kind, states, n, limit, runs=3, **options):
    """One solve, at a power of 1 for each antenna, once the libraries are loaded."""
    mimo.capacity(mimo.Scenarios(np.eye(2)[:, None]), 1, **options)
    channel = kind(gaussian(np.random.default_rng(0), states, n, n))
    limits = {limit: n if limit == "power" else 1}
    return timed(partial(mimo.capacity, channel, **limits, **options), runs)


def conic():
    print("8 x 8 with 20 scenarios. A conic solver's time includes cvxpy's.\n")
    compound = partial(measured, mimo.Scenarios, 20, 8, "power")
    runs = {"auto": compound(runs=101)}
    for name in solvers_to_try(None):
        if name != "ECOS":
            runs[name] = compound(method="conic", solver=name)
    ours = runs["auto"].seconds
    table(
        ("Method", "Proven gap, bits", "Time", "Times auto's"),
        (
            (name, f"{run.result.gap:.1e}", duration(run.seconds), f"{run.seconds / ours:.0f}")
            for name, run in runs.items()
        ),
    )


def scale():
    def row(name, *instance):
        run = isolated(measured, *instance)
        gap, memory = f"{run.result.gap:.1e}", f"{run.megabytes:.0f} MB"
        return name, gap, run.result.iterations, duration(run.seconds), memory

    header = ("Channel", "Proven gap, bits", "Iterations", "Time", "Peak memory")
    table(header, (row(*instance) for instance in LARGE))


def agreement():
    print("Random problems from -60 to 60 dB, a third of them rank-deficient.\n")

    def row(first):
        closed, overlaps, distances = 0, 0, []
        seeds = range(first, RANDOM_PROBLEMS, len(KINDS))
        for seed in seeds:
            channel, limits = random_problem(seed)
            ours = mimo.capacity(channel, **limits, tol=1e-8)
            theirs = mimo.capacity(channel, **limits, method="conic", solver="CLARABEL")
            closed += ours.status == "optimal"
            overlaps += max(ours.lower, theirs.lower) <= min(ours.upper, theirs.upper)
            if theirs.solver_objective is not None:
                distances.append(abs(theirs.solver_objective - ours.value))
        return KINDS[first], len(seeds), closed, len(distances), overlaps, f"{max(distances):.1e}"

    header = ("Kind", "Problems", "Auto closes to 1e-8", "Clarabel answers", "Intervals overlap")
    table((*header, "Its objective's largest error, bits"), map(row, range(len(KINDS))))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (conic, scale, agreement)}
    for name in sys.argv[1:] or parts:
        parts[name]()
