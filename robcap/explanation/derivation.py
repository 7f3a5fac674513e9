"""The steps from the max-min problem to (P) and (D). docs/derivation.md has the proofs."""

from __future__ import annotations

from robcap.explanation.document import Block, Heading
from robcap.explanation.sizes import size_table
from robcap.model.base import Model
from robcap.model.formulas import Description, Formula, Paragraph
from robcap.model.problem import Problem
from robcap.reformulations.dual import build_dual
from robcap.reformulations.primal import build_primal


def the_problem(problem: Problem[Model], description: Description) -> list[Block]:
    inputs, outputs = problem.model.shape
    budgets = " It must meet the budgets, $A p$ at most $b$." if problem.cost else ""
    return [
        Heading("1. The max-min problem"),
        Paragraph(
            f"The channel $Q$ is {inputs:,} x {outputs:,}, with a row for each input $n$ and a "
            f"column for each output $m$. The sender picks an input distribution $p$.{budgets} "
            "Then the worst member of a set $U$ is picked against it."
        ),
        Formula("C = max_p min_{Q in U} I(p, Q)", r"C = \max_p \min_{Q \in U} I(p, Q)"),
        *description.members,
    ]


def the_linear_form() -> list[Block]:
    return [
        Heading("2. Make the information linear in the channel"),
        Paragraph(
            "A backward channel $R$ guesses the input from the output, so its columns sum to 1. "
            "The best guess is the posterior, and it earns exactly the mutual information."
        ),
        Formula(
            "I(p, Q) = max_R sum_nm p_n Q_nm log(R_nm / p_n)",
            r"I(p, Q) = \max_R \sum_{n,m} p_n Q_{nm} \log \frac{R_{nm}}{p_n}",
        ),
        Paragraph(
            "The sum is linear in $Q$ and concave in $R$, so the minimum and this maximum may "
            "change places. The minimum is then that of a linear function: a support function."
        ),
        Formula(
            "C = max_{p, R} -sigma(V),   V_nm = p_n log(p_n / R_nm),\n"
            "sigma(V) = max_{Q in U} <Q, V> = max_{Q in U} sum_nm Q_nm V_nm",
            r"C = \max_{p, R} \; -\sigma(V), \qquad V_{nm} = p_n \log \frac{p_n}{R_{nm}}, \qquad"
            r" \sigma(V) = \max_{Q \in U} \langle Q, V \rangle",
        ),
    ]


def the_support_function(description: Description) -> list[Block]:
    return [Heading("3. The support function of this set"), *description.support]


def the_primal(problem: Problem[Model], solved: bool) -> list[Block]:
    pattern = problem.model.pattern
    budgets = (",   A p <= b", r", \quad A p \le b") if problem.cost else ("", "")
    return [
        Heading("4. The robust counterpart (P)"),
        Paragraph(
            "No channel has a negative entry, so a larger $V$ never helps, and its definition may "
            "be relaxed to an inequality. That is an exponential cone for each entry that some "
            f"member makes positive: {pattern.size:,} of {pattern.shape[0] * pattern.shape[1]:,}. "
            r"A minimum within $\sigma$ joins the outer problem."
        ),
        Formula(
            "maximise -sigma(V)   subject to   p_n exp(-V_nm / p_n) <= R_nm",
            r"\max_{p, R, V} \; -\sigma(V) \quad \text{subject to} \quad"
            r" p_n \exp(-V_{nm} / p_n) \le R_{nm}",
        ),
        Formula(
            f"sum_n R_nm <= 1,   sum_n p_n = 1{budgets[0]}",
            rf"\sum_n R_{{nm}} \le 1, \quad \sum_n p_n = 1{budgets[1]}",
        ),
        size_table(build_primal(problem).problem)
        if solved
        else Paragraph("cvxpy cannot derive this set's support function, so (P) is not built."),
    ]


def the_dual(problem: Problem[Model]) -> list[Block]:
    prices, plain, latex = "", "", ""
    if problem.cost:
        prices = r" Each budget gets a price $\lambda_k$, which charges an input for its excess."
        plain = " - sum_k lambda_k (A_kn - b_k)"
        latex = r" - \sum_k \lambda_k (A_{kn} - b_k)"
    signs = (",   lambda >= 0", r", \quad \lambda \ge 0") if problem.cost else ("", "")
    return [
        Heading("5. The dual (D)"),
        Paragraph(
            "The information is also the least mean divergence of the rows from an output "
            "distribution $q$. That mean is linear in $p$, so once the minimum is taken first, the "
            f"sender just picks the largest divergence.{prices} Each term of a divergence is an "
            "exponential cone."
        ),
        Formula(
            "minimise t   subject to   Q_nm log(Q_nm / q_m) <= s_nm,   Q in U",
            r"\min \; t \quad \text{subject to} \quad"
            r" Q_{nm} \log \frac{Q_{nm}}{q_m} \le s_{nm}, \quad Q \in U",
        ),
        Formula(
            f"sum_m s_nm{plain} <= t,   sum_m q_m = 1{signs[0]}",
            rf"\sum_m s_{{nm}}{latex} \le t, \quad \sum_m q_m = 1{signs[1]}",
        ),
        size_table(build_dual(problem).problem),
    ]
