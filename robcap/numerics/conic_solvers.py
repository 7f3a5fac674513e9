"""Choosing and calling cvxpy's solvers. cvxpy is never left to choose: it would pick MOSEK
wherever that is installed, licensed or not.
"""

from __future__ import annotations

import math
import warnings
from functools import cache
from typing import TYPE_CHECKING, Any

from robcap.errors import InputError
from robcap.numerics.deadline import seconds_left, within

if TYPE_CHECKING:
    import cvxpy as cp

#: In the order that they are tried.
FREE_SOLVERS = ("CLARABEL", "ECOS", "SCS")

#: What the interior-point solvers are asked for. They often stop a little short of it.
ACCURACY = 1e-10
#: SCS is a first-order method, whose last digits are slow.
SCS_ACCURACY = 1e-8

#: The status of a solve that the deadline cut short, or that never began for it.
OUT_OF_TIME = "out_of_time"

#: What SCS and ECOS return in place of raising KeyboardInterrupt.
INTERRUPTED = {"status_val": -5, "exitFlag": -4}


def solvers_to_try(named: str | None, *, timed: bool = False) -> list[str]:
    """The named solver alone, or else each one that can run here, best first."""
    import cvxpy as cp

    if named is None:
        names = (["MOSEK"] if mosek_is_licensed() else []) + list(FREE_SOLVERS)
        return [name for name in names if not (timed and name == "ECOS")]  # ECOS has no clock
    name = str(named).upper()
    cure = f"use one of {', '.join(FREE_SOLVERS)}, or leave solver out"
    if name not in cp.installed_solvers():
        raise InputError(f"solver: {named!r} is not an installed cvxpy solver; {cure}")
    if name == "MOSEK" and not mosek_is_licensed():
        raise InputError(f"solver: MOSEK has no valid licence; install one, {cure}")
    solver = cp.reductions.solvers.defines.SOLVER_MAP_CONIC.get(name)
    if solver is None or cp.ExpCone not in solver.SUPPORTED_CONSTRAINTS:
        raise InputError(f"solver: {name} has no exponential cone; {cure}")
    return [name]


@cache
def mosek_is_licensed() -> bool:
    """Whether MOSEK is installed and will run."""
    try:
        import mosek
    except ImportError:
        return False
    try:
        with mosek.Env() as environment:
            environment.checkoutlicense(mosek.feature.pts)
    except mosek.Error:
        return False
    return True


def run_solver(
    problem: cp.Problem, name: str, seconds: float = math.inf, accuracy: float = ACCURACY
) -> str:
    """Solve ``problem`` in place and return cvxpy's status, which is "solver_error" on failure.

    It is `OUT_OF_TIME` if ``seconds`` or the deadline ran out first. The problem then holds the
    solver's last iterate, if there was one.
    """
    with within(seconds):
        status = _solve(problem, name, accuracy) if seconds_left() else OUT_OF_TIME
        return status if status in ("optimal", "infeasible") or seconds_left() else OUT_OF_TIME


def _solve(problem: cp.Problem, name: str, accuracy: float) -> str:
    import cvxpy as cp

    options = _options(name, max(seconds_left(), 1e-3), accuracy)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of inaccuracy, which the certificate measures
        try:
            data, chain, inverse = problem.get_problem_data(name, solver_opts=options)
            raw = chain.solve_via_data(problem, data, solver_opts=options)
            info = raw.get("info", {}) if isinstance(raw, dict) else {}
            if any(info.get(key) == code for key, code in INTERRUPTED.items()):
                raise KeyboardInterrupt
            problem.unpack_results(raw, chain, inverse)
        except Exception as error:
            if not isinstance(error, cp.SolverError) and type(error).__module__ != "mosek":
                raise
            return str(cp.SOLVER_ERROR)
    return str(problem.status)


def _options(name: str, seconds: float, accuracy: float) -> dict[str, Any]:
    def limit(key: str) -> dict[str, float]:
        return {key: seconds} if seconds < math.inf else {}

    if name == "CLARABEL":
        tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), accuracy)
        return {**tolerances, **limit("time_limit"), "accept_unknown": True}
    if name == "ECOS":
        return {**dict.fromkeys(("abstol", "reltol", "feastol"), accuracy), "max_iters": 200}
    if name == "SCS":
        tolerances = dict.fromkeys(("eps_abs", "eps_rel"), max(accuracy, SCS_ACCURACY))
        return {**tolerances, **limit("time_limit_secs")}
    if name == "MOSEK":
        return {"mosek_params": limit("MSK_DPAR_OPTIMIZER_MAX_TIME")}
    return {}
