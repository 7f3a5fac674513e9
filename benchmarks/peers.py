"""robcap against conic solvers on (D), and against dit and komm on plain channels.

Every side starts from the same arrays and is warmed up on a small instance. robcap's time
includes checking its input and the certificate. The error is the distance from the capacity,
which robcap proves to 1e-10 in a separate solve.
"""

import math
import warnings

import numpy as np
from scipy.sparse import csr_array

import robcap as rc
from benchmarks.families import make
from benchmarks.measure import duration, isolated, size, table, timed

#: Seconds that a peer gets for one solve, and what its process gets on top to start and warm up.
CAP, GRACE = 60, 30
SOLVERS = {
    "CLARABEL": lambda tol: {"tol_gap_abs": tol, "tol_gap_rel": tol, "tol_feas": tol},
    "ECOS": lambda tol: {"abstol": tol, "reltol": tol, "feastol": tol},
    "SCS": lambda tol: {"eps_abs": tol, "eps_rel": tol},
}
UNCERTAIN = [
    ("section 4.2", 200, 200),
    ("intervals ±20%", 100, 100),
    ("counts", 100, 100),
    ("tall uniform", 1000, 20),
    ("Gaussian", 100, 100),
    ("sparse banded", 2000, 2000),
]
PLAIN = [("plain 4.2", 200, 200), ("plain uniform", 2000, 100), ("plain Gaussian", 200, 200)]


def conic_dual(instance, solver, tol):
    """(D) as an expert would write it: vectorised, with no cone for a zero entry."""
    import cvxpy as cp

    support = instance.upper if instance.nominal is None else instance.nominal
    m, (rows, columns) = support.shape[1], support.nonzero()
    entries = np.arange(rows.size)
    sum_rows = csr_array((np.ones(rows.size), (rows, entries)))
    if instance.nominal is None:
        Q = cp.Variable(rows.size)
        low, high = instance.lower[rows, columns], instance.upper[rows, columns]
        constraints = [Q >= low, Q <= high, sum_rows @ Q == 1]
    else:
        xi = cp.Variable(5)
        where = (entries, instance.groups[rows])
        moves = csr_array((instance.moves[rows, columns], where), shape=(rows.size, 5))
        Q = instance.nominal[rows, columns] + moves @ xi
        constraints = [xi >= 0, cp.norm(xi) <= 1]
    q, t = cp.Variable(m), cp.Variable()
    constraints += [sum_rows @ cp.rel_entr(Q, q[columns]) <= t, cp.sum(q) == 1]
    try:
        value = cp.Problem(cp.Minimize(t), constraints).solve(solver, **SOLVERS[solver](tol))
    except cp.SolverError:
        return None
    return value / math.log(2)


def solve(side, instance, tol):
    """The capacity in bits by one side, or ``None`` if it fails."""
    if side == "robcap":
        solution = rc.capacity(instance.channel(), tol=tol)
        assert solution.status == "optimal"
        return solution.value
    if side == "dit":
        from dit.algorithms import channel_capacity

        return float(channel_capacity(instance.nominal)[0])
    if side == "komm":
        import komm

        return float(komm.DiscreteMemorylessChannel(instance.nominal).capacity())
    return conic_dual(instance, side, tol)


def run_side(side, family, n, m, tol):
    warnings.simplefilter("ignore")
    solve(side, make(family, 5, 5), 1e-3)
    instance = make(family, n, m)
    return timed(lambda: solve(side, instance, tol))


def compare(family, n, m, tol, peers):
    """robcap's row, then each peer's with its time over robcap's."""
    truth = rc.capacity(make(family, n, m).channel(), tol=1e-10)
    assert truth.status == "optimal"

    def cells(run):
        return [
            duration(run.seconds),
            f"{run.megabytes:.0f}",
            f"{abs(run.result - truth.value):.0e}",
        ]

    ours = isolated(run_side, "robcap", family, n, m, tol)
    yield [f"{family}, {size(n, m)}", "**robcap**", *cells(ours), ""]
    for peer in peers:
        run = isolated(run_side, peer, family, n, m, tol, cap=CAP + GRACE)
        if run is None:
            ratio = CAP / ours.seconds
            yield ["", peer, f"over {CAP} s", "", "", f"over {math.floor(ratio):,}"]
        elif run.result is None or not math.isfinite(run.result):
            yield ["", peer, "failed", "", "", ""]
        else:
            ratio = run.seconds / ours.seconds
            yield ["", peer, *cells(run), f"{ratio:,.0f}"]


def main():
    header = ["Instance", "Side", "Time", "Peak MB", "Error, bits", "Ratio"]
    for instances, tol, peers in ((UNCERTAIN, 1e-6, SOLVERS), (PLAIN, 1e-9, ("dit", "komm"))):
        table(header, (row for one in instances for row in compare(*one, tol, peers)))


if __name__ == "__main__":
    main()
