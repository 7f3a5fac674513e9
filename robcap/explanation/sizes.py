"""The variables and cones of a cvxpy problem, counted as a solver receives them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from robcap.explanation.document import Label, Table

if TYPE_CHECKING:
    import cvxpy as cp

#: Named variables that get a line each. Constraints written in a loop can bring thousands.
LISTED_VARIABLES = 8


def size_table(problem: cp.Problem) -> Table:
    """The problem's named variables, and its size in conic form."""
    data = problem.get_problem_data("CLARABEL")[0]  # which takes every cone as it is
    cones, named = data["dims"], problem.variables()[:LISTED_VARIABLES]
    counts: dict[str | Label, int] = {Label(f"Variable {one.name()}"): one.size for one in named}
    counts |= {
        "Further variables of the conic form": data["A"].shape[1] - sum(one.size for one in named),
        "Exponential cones": cones.exp,
        "Second-order cones": len(cones.soc),
        "Power cones": len(cones.p3d) + len(getattr(cones, "pnd", ())),
        "Semidefinite cones": len(cones.psd),
        "Linear inequalities": cones.nonneg,
        "Linear equations": cones.zero,
    }
    rows = [(part, f"{count:,}") for part, count in counts.items() if count > 0]
    return Table(("Part", "Count"), rows)
