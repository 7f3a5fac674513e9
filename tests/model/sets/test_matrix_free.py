import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from scipy.special import entr

import robcap as rc
from tests.support.synthetic import random_channel


def matrix(shape=(9, 6), seed=0):
    return random_channel(np.random.default_rng(seed), *shape)


def free(Q):
    return rc.MatrixFree(LinearOperator(Q.shape, lambda f: Q @ f, lambda p: p @ Q))


def overlap(ours, stored):
    return ours.lower <= stored.upper and stored.lower <= ours.upper


@pytest.mark.parametrize("shape", [(1, 1), (9, 6), (5, 12)])
def test_the_answer_is_that_of_the_matrix(shape):
    channel = free(Q := matrix(shape))
    solution = rc.capacity(channel)
    assert channel.entropies == pytest.approx(entr(Q).sum(axis=1), abs=1e-14)
    assert solution.status == "optimal" and overlap(solution, rc.capacity(Q))
    assert "operator" in solution.message and "operator" in str(solution)
    assert solution.worst_channel == pytest.approx(Q)


COSTS = {
    "none": None,
    "a budget": rc.Cost(np.arange(9.0), 2),
    "barred inputs": rc.Cost([0, 0, 1, 0, 2, 1, 0, 3, 1], 0),
    "an equality": rc.Cost([np.arange(9.0), -np.arange(9.0)], [3, -3]),
}


@pytest.mark.parametrize("cost", COSTS)
@pytest.mark.parametrize("scenarios", [False, True])
def test_every_method_that_serves_it_agrees_with_the_matrix(cost, scenarios):
    A, B = matrix(), matrix(seed=1)
    ours, stored = (rc.Scenarios([free(A), B]), rc.Scenarios([A, B])) if scenarios else (free(A), A)
    exact = rc.capacity(stored, COSTS[cost], tol=1e-8)
    solution = rc.capacity(ours, COSTS[cost])
    assert solution.status == "optimal" and overlap(solution, exact)
    assert "operator" in solution.message
    report = rc.cross_check(ours, COSTS[cost], tol=1e-3)
    assert {"accelerated", "mirror-prox", "lagrangian"} <= set(report.solutions)
    assert scenarios or "blahut-arimoto" in report.solutions
    assert all(one.status == "optimal" and overlap(one, exact) for one in report.solutions.values())


def test_a_convolution_by_fourier_transforms_with_more_inputs_than_a_matrix_could_have():
    size, noise = 2**17, np.array([0.5, 0.25, 0.25])
    spectrum = np.fft.rfft(noise, size)
    products = (
        lambda x, s=s: np.fft.irfft(np.fft.rfft(x) * s) for s in (spectrum.conj(), spectrum)
    )
    operator = LinearOperator((size, size), *products, dtype=float)
    solution = rc.capacity(rc.MatrixFree(operator, entr(noise).sum()))
    assert solution.lower <= 17 - 1.5 <= solution.upper and solution.status == "optimal"
    assert solution.inputs == range(size) and "more)" in str(solution)
    with pytest.raises(rc.InputError, match="too large to build"):
        _ = solution.worst_channel


def test_an_operator_may_reuse_its_buffers():
    Q, rows, columns = matrix(), np.empty(9), np.empty(6)

    def times(f):
        np.matmul(Q, f, out=rows)
        f[:] = 0
        return rows

    operator = LinearOperator(Q.shape, times, lambda p: np.matmul(p, Q, out=columns), dtype=float)
    assert overlap(rc.capacity(rc.MatrixFree(operator)), rc.capacity(Q))


Q = matrix((6, 6))
H = entr(Q).sum(axis=1)


@pytest.mark.parametrize(
    ("operator", "entropies", "words"),
    [
        ("Q", None, "not a linear operator"),
        (LinearOperator(Q.shape, lambda f: Q @ f), None, "no rmatvec"),
        (LinearOperator(Q.shape, lambda f: Q @ f, lambda p: Q @ p), None, "not the adjoint"),
        (LinearOperator(Q.shape, lambda f: Q @ f, lambda p: p[:2]), None, "rmatvec failed"),
        (LinearOperator(Q.shape, lambda f: Q @ f * np.nan, lambda p: p @ Q), None, "NaN"),
        (aslinearoperator(Q + 0j), None, "complex128"),
        (aslinearoperator(Q.T), None, "operator.T"),
        (aslinearoperator(Q * [[1], [1], [1.01], [1], [1], [1]]), None, "row 3 sums to 1.01"),
        (aslinearoperator(np.array([[1, 0], [1.5, -0.5]])), None, "row 2, column 2 is -0.5"),
        (aslinearoperator(Q), H / np.log(2), "bits"),
        (aslinearoperator(Q), H + 1e-4, "that row of the operator has"),
        (aslinearoperator(Q), -H - 1, "at least"),
        (aslinearoperator(Q), H[:3], "each of the 6 inputs"),
    ],
)
def test_an_operator_that_is_no_channel_is_refused_with_the_cause(operator, entropies, words):
    with pytest.raises(rc.InputError, match=words):
        rc.MatrixFree(operator, entropies)


def test_a_bare_operator_is_sent_to_matrix_free():
    with pytest.raises(rc.InputError, match="MatrixFree"):
        rc.capacity(aslinearoperator(Q))


@pytest.mark.parametrize("channel", [free(Q), rc.Scenarios([Q, free(Q)])])
def test_what_needs_the_entries_is_refused(channel, tmp_path):
    for needs_entries in (rc.explain, rc.primal, rc.dual):
        with pytest.raises(rc.InputError, match="given by an operator"):
            needs_entries(channel)
    for method in ("newton", "dual", "smoothing"):
        with pytest.raises(rc.InputError, match="auto"):
            rc.capacity(channel, method=method)
    with pytest.raises(rc.InputError, match="save"):
        rc.capacity(channel).save(tmp_path / "result.json")
    assert not list(tmp_path.iterdir())


def test_the_plots_draw_it():
    pytest.importorskip("matplotlib")
    from matplotlib.figure import Figure

    solution = rc.capacity(free(Q))
    image = rc.plot.worst_channel(solution, Figure().subplots()).images[0]
    assert np.asarray(image.get_array()) == pytest.approx(Q)
    assert len(rc.plot.input_distribution(solution, Figure().subplots()).patches) == 6
