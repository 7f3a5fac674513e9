import cvxpy as cp
import numpy as np
import pytest

import robcap as rc
from tests.support.facts import binary_entropy

POSITIVE = np.random.default_rng(5).dirichlet(np.ones(4), 3)
WITH_ZEROS = np.array([[0.8, 0.2, 0, 0], [0.1, 0.6, 0.3, 0], [0, 0, 0.25, 0.75]])


def kl_constraints(Q, N):
    rows = cp.sum(cp.rel_entr(Q, np.where(N > 0, N, 1)), axis=1)
    return [rows <= 0.03, cp.multiply(N == 0, Q) == 0]


TWINS = {
    "intervals": (lambda N: rc.Intervals(0.8 * N, 1.2 * N), lambda Q, N: [cp.abs(Q - N) <= N / 5]),
    "kl": (lambda N: rc.KLBalls(N, 0.03), kl_constraints),
    "tv": (lambda N: rc.TVBalls(N, 0.05), lambda Q, N: [cp.norm(Q - N, 1, axis=1) <= 0.1]),
    "contamination": (lambda N: rc.Contamination(N, 0.1), lambda Q, N: Q >= 0.9 * N),
}


@pytest.mark.parametrize("method", ["primal", "dual"])
@pytest.mark.parametrize("cost", [None, rc.Cost([0, 1, 2], 0.5)], ids=["free", "cost"])
@pytest.mark.parametrize("nominal", [POSITIVE, WITH_ZEROS], ids=["positive", "zeros"])
@pytest.mark.parametrize("kind", TWINS)
def test_a_built_in_set_written_again_has_the_same_capacity(kind, nominal, cost, method):
    built_in, constraints = TWINS[kind]
    expected = rc.capacity(built_in(nominal), cost, tol=1e-10).value
    custom = rc.Custom(nominal.shape, lambda Q: constraints(Q, nominal))
    solution = rc.capacity(custom, cost, method=method)
    assert solution.status == "optimal"
    assert solution.lower - 1e-8 <= expected <= solution.upper + 1e-8
    assert solution.solver_objective == pytest.approx(expected, abs=1e-6)
    assert "solver accuracy" in solution.message


@pytest.mark.parametrize("method", ["auto", "primal"])
def test_a_bound_across_rows(method):
    """Two error rates that sum to at most 0.2 do most harm when they are equal."""
    solution = rc.capacity(rc.Custom((2, 2), lambda Q: [Q[0, 1] + Q[1, 0] <= 0.2]), method=method)
    assert solution.value == pytest.approx(1 - binary_entropy(0.1), abs=1e-6)


@pytest.mark.parametrize("method", ["dual", "primal"])
def test_constraints_may_bring_variables_of_their_own(method):
    def symmetric(Q):
        crossover = cp.Variable()
        return [Q[0, 1] == crossover, Q[1, 0] == crossover, cp.abs(crossover - 0.1) <= 0.05]

    solution = rc.capacity(rc.Custom((2, 2), symmetric), method=method)
    assert solution.value == pytest.approx(1 - binary_entropy(0.15), abs=1e-6)


@pytest.mark.parametrize("method", ["dual", "primal"])
def test_what_the_user_changes_afterwards_does_not_change_the_set(method):
    parameter, array, number = cp.Parameter(value=0.3), np.full(1, 0.3), 0.3
    sets = [
        rc.Custom((2, 2), lambda Q: [Q[0, 1] <= parameter, Q[1, 0] <= parameter]),
        rc.Custom((2, 2), lambda Q: [Q[0, 1:] <= array, Q[1, :1] <= array]),
        rc.Custom((2, 2), lambda Q: [Q[0, 1] <= number, Q[1, 0] <= number]),
    ]
    parameter.value = array[0] = number = 0.01
    for custom in sets:
        value = rc.capacity(custom, method=method).value
        assert value == pytest.approx(1 - binary_entropy(0.3), abs=1e-6)


@pytest.mark.parametrize(
    "constraint",
    [
        lambda Q: cp.PowCone3D(Q[0, 0], Q[1, 1], cp.Constant(0.9), 0.5),
        lambda Q: cp.geo_mean(cp.diag(Q)) >= 0.9,
        lambda Q: cp.sum(cp.log(cp.diag(Q))) >= 2 * np.log(0.9),
        lambda Q: cp.SOC(cp.Constant(0.2), (Q - np.eye(2)).flatten(order="C")),
        lambda Q: (Q + Q.T) / 2 >> 0.8 * np.eye(2),
    ],
)
def test_every_kind_of_cone(constraint):
    custom = rc.Custom((2, 2), lambda Q: [constraint(Q), Q[0, 0] == Q[1, 1]])
    assert rc.capacity(custom).value == pytest.approx(1 - binary_entropy(0.1), abs=1e-6)


def test_entries_that_are_always_zero_get_no_cone():
    custom = rc.Custom(WITH_ZEROS.shape, lambda Q: [Q <= 2 * WITH_ZEROS])
    assert rc.dual(custom).rows.size == np.count_nonzero(WITH_ZEROS)


@pytest.mark.parametrize(
    ("shape", "constraints", "words"),
    [
        ((2, 2), lambda Q: [Q[0, 0] >= 0, cp.square(Q[0, 0]) >= 0.5], "item 2 .* not convex"),
        ((2, 2), lambda Q: [Q[0, 0] == cp.Variable(boolean=True)], "not convex"),
        ((2, 2), lambda Q: [Q[0, 0] >= 0.6, Q[0, 1] >= 0.6], "the set is empty"),
        ((2, 2), lambda Q: [cp.FiniteSet(Q[0, 0], [0.8, 0.9])], "use Scenarios"),
        ((2, 2), lambda Q: [1e-9 * cp.diag(Q) >= 0.9e-9], "multiply both"),
        ((2, 2), lambda Q: [Q <= np.nan], "NaN"),
        ((2, 2), lambda Q: [Q <= np.eye(3)], "Q has the shape"),
        ((2, 2), lambda Q: [True], "not a cvxpy constraint"),
        ((2, 2), lambda Q: None, "not a cvxpy constraint"),
        ((2, 2), lambda Q: [Q <= cp.Parameter()], "unset parameter"),
        ((2, 2), [], "give a function"),
        (2, lambda Q: [], "not a pair"),
        ((2, 0), lambda Q: [], r"shape\[1\]"),
    ],
)
def test_bad_constraints(shape, constraints, words):
    with pytest.raises(rc.InputError, match=words):
        rc.Custom(shape, constraints)


def test_a_method_that_cannot_serve_it_names_those_that_can():
    with pytest.raises(rc.InputError, match=r"cannot solve Custom.*use 'primal', 'dual' or 'auto'"):
        rc.capacity(rc.Custom((2, 2), lambda Q: []), method="newton")


@pytest.mark.parametrize("scale", [1e-4, 1e-8, 1e-13])
@pytest.mark.parametrize("sense", ["at most", "at least", "equal"])
def test_one_faint_row_of_a_constraint_still_counts(scale, sense):
    def constraints(Q):
        rows = np.diag([1, scale]) @ (cp.hstack([Q[0, 1], Q[1, 0]]) - 0.1)
        return [{"at most": rows <= 0, "at least": cp.NonNeg(-rows), "equal": rows == 0}[sense]]

    solution = rc.capacity(rc.Custom((2, 2), constraints))
    assert solution.lower <= 1 - binary_entropy(0.1) <= solution.upper <= solution.lower + 1e-6


def test_a_faint_row_inside_a_maximum_is_refused():
    rows = np.diag([1, 1e-13])
    with pytest.raises(rc.InputError, match="a part of it"):
        rc.Custom((2, 2), lambda Q: [cp.max(rows @ (cp.hstack([Q[0, 1], Q[1, 0]]) - 0.1)) <= 0])


@pytest.mark.parametrize("error", [1e-8, 1e-9, 1e-11])
def test_entries_near_the_solvers_accuracy_still_count(error):
    solution = rc.capacity(rc.Custom((10, 10), lambda Q: [cp.multiply(1 - np.eye(10), Q) <= error]))
    true = np.log2(10) + (1 - 9 * error) * np.log2(1 - 9 * error) + 9 * error * np.log2(error)
    assert solution.lower <= true <= solution.upper


@pytest.mark.parametrize(("kind", "sign"), [("PSD", 1), ("NSD", -1)])
def test_a_semidefinite_variable_of_its_own(kind, sign):
    def constraints(Q):
        return [sign * (Q - 0.6 * np.eye(2)) == cp.Variable((2, 2), **{kind: True})]

    custom = rc.Custom((2, 2), constraints)
    report = rc.cross_check(custom)
    assert report.agree and set(report.solutions) == {"primal", "dual"}
    assert report.lower == pytest.approx(1 - binary_entropy(0.2), abs=1e-6)
    assert "Semidefinite cones" in str(rc.explain(custom))


def test_with_no_time_left_the_set_calls_no_solver(monkeypatch):
    custom = rc.Custom((2, 2), lambda Q: [Q[0, 1] + Q[1, 0] <= 0.2])
    monkeypatch.setattr(cp.Problem, "get_problem_data", None)
    solution = rc.capacity(custom, time_limit=0)
    assert solution.status == "limit"
    assert solution.lower <= 1 - binary_entropy(0.1) <= solution.upper
