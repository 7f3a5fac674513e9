"""The accelerated method: against two NumPy loops on the deletion channel, and in gradients.

``python -m benchmarks.momentum [deletion] [gradients]``. The published computations of the deletion
channel use Blahut and Arimoto's algorithm, so that is one peer. The other adds momentum to it.
"""

import argparse
import math
import time

import numpy as np

import robcap as rc
from benchmarks.families import deletion_matrix, make
from benchmarks.measure import duration, size, table, timed
from benchmarks.methods import run
from robcap.first_order.accelerated import accelerated

TOL = 1e-6
COUNTED_ON = [
    ("plain Gaussian", 300, 300),
    ("Gaussian", 300, 300),
    ("section 4.2", 200, 200),
    ("sparse banded", 2000, 2000),
    ("counts", 100, 100),
]


def numpy_loop(Q, momentum, seconds=math.inf):
    """Blahut and Arimoto's algorithm on a sparse matrix: the bounds in bits, and the gradients."""
    deadline, transpose = time.perf_counter() + seconds, Q.T.tocsr()
    entropies = -np.add.reduceat(Q.data * np.log(Q.data), Q.indptr[:-1])
    x = before = np.zeros(Q.shape[0])
    lower, upper, last, k, gradients = 0.0, math.inf, 0.0, 0, 0
    while upper - lower > TOL * math.log(2) and time.perf_counter() < deadline:
        y = x + k / (k + 3) * (x - before)
        p = np.exp(y - y.max())
        p /= p.sum()
        divergences = -entropies - Q @ np.log(transpose @ p)
        information, gradients = p @ divergences, gradients + 1
        lower, upper = max(lower, information), min(upper, divergences.max())
        k, last = k + 1 if momentum and information >= last else 0, information
        before, x = x, y + divergences
        x = np.maximum(x - x.max(), -60)
    return lower / math.log(2), upper / math.log(2), gradients


def deletion_rows(length, seconds):
    Q = deletion_matrix(length)
    rc.capacity(deletion_matrix(6), method="accelerated")

    def ours():
        solution = rc.capacity(Q, tol=TOL)
        return solution.lower, solution.upper, solution.iterations

    first = timed(ours, runs=5)
    runs = {
        "**robcap**": first,
        "NumPy, with momentum": timed(lambda: numpy_loop(Q, True, seconds), runs=3),
        "NumPy, Blahut-Arimoto": timed(lambda: numpy_loop(Q, False, seconds), runs=1),
    }
    for name, one in runs.items():
        lower, upper, steps = one.result
        ratio = f"{'over ' * int(upper - lower > TOL)}{one.seconds / first.seconds:.1f}"
        bounds = f"{lower:.7f}", f"{upper - lower:.0e}"
        yield name, *bounds, f"{steps:,}", duration(one.seconds), ratio


def gradient_rows():
    for family, n, m in COUNTED_ON:
        done, heights = run(lambda task, _: accelerated(task), make(family, n, m).channel(), TOL)
        last = done.history[-1]
        yield f"{family}, {size(n, m)}", f"{last.upper - last.lower:.0e}", f"{len(heights):,}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["deletion", "gradients"])
    parser.add_argument("--length", type=int, default=12, help="of the block, in bits")
    parser.add_argument("--seconds", type=float, default=60, help="that a peer may take")
    args = parser.parse_args()
    if "deletion" in args.parts:
        header = [f"Deletion, {args.length} bits, sparse", "Lower", "Gap", "Steps", "Time", "Ratio"]
        table(header, deletion_rows(args.length, args.seconds))
    if "gradients" in args.parts:
        table(["Accelerated, with no Newton", "Gap", "Gradients"], gradient_rows())


if __name__ == "__main__":
    main()
