"""Each kind of set in formulas, as its ``membership`` and its ``support`` build them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from robcap.explanation.document import Block, Formula, Paragraph
from robcap.model.errors import InputError
from robcap.model.perturbations import Ball, Box, BoxBall, Budget, Simplex
from robcap.model.sets.affine import Affine
from robcap.model.sets.contamination import Contamination
from robcap.model.sets.custom import Custom
from robcap.model.sets.hull import Hull
from robcap.model.sets.intervals import Banded
from robcap.model.sets.kl_balls import KLBalls
from robcap.model.sets.plain import Plain
from robcap.model.sets.scenarios import Scenarios
from robcap.model.sets.tv_balls import TVBalls

T = TypeVar("T")


@dataclass(frozen=True)
class Description:
    """What the members of a set are, and what its support function is."""

    members: list[Block]
    support: list[Block]


def describe(model: object) -> Description:
    """The formulas of a set, or an `InputError` if it has no (P) and (D) to explain."""
    return _look_up(SETS, model)(model)


def _look_up(table: Mapping[type, T], thing: object) -> T:
    for kind in type(thing).__mro__:
        if kind in table:
            return table[kind]
    raise InputError(
        f"channel: {type(thing).__name__} has no finite conic problems (P) and (D) to explain; "
        "give a matrix or a set such as Intervals, Affine or Custom, or solve it with capacity()"
    )


def _size(values: Any) -> str:
    """One number, or the range of several."""
    low, high = f"{np.min(values):.6g}", f"{np.max(values):.6g}"
    return low if low == high else f"{low} to {high}"


def _plain(model: Plain) -> Description:
    return Description(
        [Paragraph("The set $U$ has one member, the known channel $Q^0$.")],
        [
            Paragraph("With one member there is nothing to maximise."),
            Formula("sigma(V) = <Q^0, V>", r"\sigma(V) = \langle Q^0, V \rangle"),
        ],
    )


def _affine(model: Affine) -> Description:
    size, members, support = _look_up(PERTURBATIONS, model.perturbations)
    return Description(
        [
            Paragraph(
                rf"The set $U$ is affine in a perturbation $\xi$ of length {model.size}, which "
                f"lies in {size(model.perturbations)}."
            ),
            Formula(
                f"Q = Q^0 + sum_s xi_s Q^s,   {members.plain}",
                rf"Q = Q^0 + \sum_s \xi_s Q^s, \qquad {members.latex}",
            ),
        ],
        [
            Paragraph(
                r"The sum is linear in $\xi$, with a slope $g_s$ along each direction. What is "
                "left is the support function of the perturbations."
            ),
            Formula("g_s = <Q^s, V>", r"g_s = \langle Q^s, V \rangle"),
            Formula(
                f"sigma(V) = <Q^0, V> + {support.plain}",
                rf"\sigma(V) = \langle Q^0, V \rangle + {support.latex}",
            ),
        ],
    )


def _hull(model: Hull) -> Description:
    return Description(
        [
            Paragraph(
                f"The set $U$ holds every mixture of the channels $Q^1$ to $Q^{{{model.size}}}$."
            ),
            Formula(
                "Q = sum_k w_k Q^k,   w >= 0,   sum_k w_k = 1",
                r"Q = \sum_k w_k Q^k, \qquad w \ge 0, \quad \sum_k w_k = 1",
            ),
        ],
        [
            Paragraph("A linear function is largest at a corner."),
            Formula("sigma(V) = max_k <Q^k, V>", r"\sigma(V) = \max_k \langle Q^k, V \rangle"),
        ],
    )


def _scenarios(model: Scenarios) -> Description:
    return Description(
        [
            Paragraph(
                f"The channel is one of $Q^1$ to $Q^{{{model.size}}}$. A list is not convex, "
                "but the least information over it is the least weighted mean, and that is the "
                "information through a channel whose output also reveals $k$. So $U$ is this "
                "convex set of wide channels, and an output $m$ below is a scenario together with "
                "one of its outputs."
            ),
            Formula(
                "Q = [w_1 Q^1, ..., w_K Q^K],   w >= 0,   sum_k w_k = 1",
                r"Q = [\, w_1 Q^1, \dots, w_K Q^K \,], \qquad w \ge 0, \quad \sum_k w_k = 1",
            ),
        ],
        [
            Paragraph(
                "A linear function is largest at a corner. Unlike in a hull, each scenario has "
                "its own block $V^k$ of $V$, and so its own backward channel."
            ),
            Formula("sigma(V) = max_k <Q^k, V^k>", r"\sigma(V) = \max_k \langle Q^k, V^k \rangle"),
        ],
    )


def _banded(model: Banded) -> Description:
    return Description(
        [
            Paragraph(
                "The set $U$ holds the channels within entrywise bounds, which are "
                f"{_size(model.upper - model.lower)} apart."
            ),
            Formula("l_nm <= Q_nm <= u_nm", r"l_{nm} \le Q_{nm} \le u_{nm}"),
        ],
        [
            Paragraph(
                "Each row is a linear program, whose dual has one level $a_n$. Entries of $V$ "
                "above the level get their upper bound, and those below it their lower bound."
            ),
            Formula(
                "sigma(V) = min_a sum_n [ a_n + sum_m l_nm (V_nm - a_n)\n"
                "                             + sum_m (u_nm - l_nm) max(V_nm - a_n, 0) ]",
                r"\sigma(V) = \min_a \sum_n \Big[ a_n + \sum_m l_{nm} (V_{nm} - a_n)"
                r" + \sum_m (u_{nm} - l_{nm}) \max(V_{nm} - a_n, 0) \Big]",
            ),
        ],
    )


def _contamination(model: Contamination) -> Description:
    members: list[Block] = [
        Paragraph(
            r"In the set $U$ a share $\epsilon_n$ of row $n$ may be anything; here it is "
            f"{_size(model.epsilon)}. That is the same as entrywise bounds."
        ),
        Formula(
            "l_nm <= Q_nm <= u_nm,   l_nm = (1 - epsilon_n) Q^0_nm,   u_nm = l_nm + epsilon_n",
            r"l_{nm} \le Q_{nm} \le u_{nm}, \qquad l_{nm} = (1 - \epsilon_n) Q^0_{nm},"
            r" \quad u_{nm} = l_{nm} + \epsilon_n",
        ),
    ]
    return Description(members, _banded(model).support)


def _kl_balls(model: KLBalls) -> Description:
    return Description(
        [
            Paragraph(
                r"In the set $U$ each row lies within a divergence $\rho_n$ of the nominal row; "
                f"here it is {_size(model.radius)} nats."
            ),
            Formula("D(Q_n || Q^0_n) <= rho_n", r"D(Q_n \Vert Q^0_n) \le \rho_n"),
        ],
        [
            Paragraph(
                r"Each ball has a multiplier $\tau_n$, and its best row is an exponential tilt of "
                "the nominal one. Each term of the inner sum takes one more exponential cone. A "
                "row of radius 0 is known, so its part is linear and takes none."
            ),
            Formula(
                "sigma(V) = min_{tau >= 0} sum_n tau_n "
                "[ rho_n + log sum_m Q^0_nm exp(V_nm / tau_n) ]",
                r"\sigma(V) = \min_{\tau \ge 0} \sum_n \tau_n"
                r" \Big[ \rho_n + \log \sum_m Q^0_{nm} \exp(V_{nm} / \tau_n) \Big]",
            ),
        ],
    )


def _tv_balls(model: TVBalls) -> Description:
    return Description(
        [
            Paragraph(
                r"In the set $U$ a mass of at most $\rho_n$ may move within each nominal row; "
                f"here it is {_size(model.radius)}."
            ),
            Formula(
                "sum_m max(Q_nm - Q^0_nm, 0) <= rho_n",
                r"\sum_m \max(Q_{nm} - Q^0_{nm}, 0) \le \rho_n",
            ),
        ],
        [
            Paragraph(
                "In each row, mass leaves the entries of $V$ that are below a level $a_n$ and "
                "lands on the largest, whose value is at most $h_n$."
            ),
            Formula(
                "sigma(V) = min_{a, h} sum_n [ sum_m Q^0_nm max(V_nm, a_n) + rho_n (h_n - a_n) ]\n"
                "           with h_n >= V_nm and h_n >= a_n",
                r"\sigma(V) = \min_{h_n \ge V_{nm}, \; h_n \ge a_n} \sum_n"
                r" \Big[ \sum_m Q^0_{nm} \max(V_{nm}, a_n) + \rho_n (h_n - a_n) \Big]",
            ),
        ],
    )


def _custom(model: Custom) -> Description:
    return Description(
        [
            Paragraph(
                "The set $U$ holds the channels that meet your constraints. cvxpy writes them "
                "with a cone $K$ and helper variables $x$."
            ),
            Formula("F Q + G x + h in K", r"F Q + G x + h \in K"),
        ],
        [
            Paragraph("cvxpy derives it by conic duality, with a multiplier $y$ in the dual cone."),
            Formula(
                "sigma(V) = min_{y in K*} <h, y>   with F'y + V = 0 and G'y = 0",
                r"\sigma(V) = \min_{y \in K^\ast} \langle h, y \rangle"
                r" \quad \text{with} \quad F^\top y + V = 0, \quad G^\top y = 0",
            ),
        ],
    )


SETS: dict[type, Callable[[Any], Description]] = {
    Plain: _plain,
    Affine: _affine,
    Hull: _hull,
    Scenarios: _scenarios,
    Banded: _banded,
    Contamination: _contamination,
    KLBalls: _kl_balls,
    TVBalls: _tv_balls,
    Custom: _custom,
}


def _box_size(box: Box | BoxBall) -> str:
    return f"a box with lower bounds $l$ of {_size(box.lower)} and upper $u$ of {_size(box.upper)}"


def _ball_size(ball: Ball | BoxBall) -> str:
    return f"a ball of radius $r$ = {ball.radius:g}"


#: For each kind: its size in words, its members, and its support function at ``g``.
PERTURBATIONS: dict[type, tuple[Callable[[Any], str], Formula, Formula]] = {
    Box: (
        _box_size,
        Formula("l <= xi <= u", r"l \le \xi \le u"),
        Formula(
            "sum_s [ l_s g_s + (u_s - l_s) max(g_s, 0) ]",
            r"\sum_s \big[ l_s g_s + (u_s - l_s) \max(g_s, 0) \big]",
        ),
    ),
    Ball: (
        _ball_size,
        Formula("||xi||_2 <= r", r"\Vert \xi \Vert_2 \le r"),
        Formula("r ||g||_2", r"r \Vert g \Vert_2"),
    ),
    BoxBall: (
        lambda both: f"{_box_size(both)}, and in {_ball_size(both)}",
        Formula("l <= xi <= u,   ||xi||_2 <= r", r"l \le \xi \le u, \quad \Vert \xi \Vert_2 \le r"),
        Formula(
            "min_y { r ||y||_2\n"
            "           + sum_s [ l_s (g_s - y_s) + (u_s - l_s) max(g_s - y_s, 0) ] }",
            r"\min_y \Big( r \Vert y \Vert_2"
            r" + \sum_s \big[ l_s (g_s - y_s) + (u_s - l_s) \max(g_s - y_s, 0) \big] \Big)",
        ),
    ),
    Simplex: (
        lambda simplex: "the simplex",
        Formula("xi >= 0,   sum_s xi_s = 1", r"\xi \ge 0, \quad \sum_s \xi_s = 1"),
        Formula("max_s g_s", r"\max_s g_s"),
    ),
    Budget: (
        lambda budget: rf"the unit box, with a budget $\Gamma$ = {budget.budget:g} for its sum",
        Formula(
            "|xi_s| <= 1,   sum_s |xi_s| <= Gamma",
            r"\vert \xi_s \vert \le 1, \quad \sum_s \vert \xi_s \vert \le \Gamma",
        ),
        Formula(
            "min_{a >= 0} [ Gamma a + sum_s max(|g_s| - a, 0) ]",
            r"\min_{a \ge 0} \Big[ \Gamma a + \sum_s \max(\vert g_s \vert - a, 0) \Big]",
        ),
    ),
}
