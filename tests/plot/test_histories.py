"""`plot.gap` on cross-checks, lists of bounds and shared axes."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import robcap as rc

Z = [[1, 0], [0.5, 0.5]]


@pytest.fixture
def ax():
    return Figure().subplots()


def test_a_second_curve_leaves_the_first_in_view(ax):
    rc.plot.gap([(0, 10.0**-k) for k in np.linspace(0, 12, 200)], ax, label="long")
    rc.plot.gap([(0, 0.1), (0, 0.01)], ax, label="short")
    assert ax.get_ylim()[0] <= 1e-12 and ax.get_ylim()[1] >= 1 and ax.get_xlim()[1] >= 199
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["long", "short"]


def test_a_cross_check_has_a_curve_for_each_method_along_time(ax):
    report = rc.cross_check(Z, tol=1e-4)
    rc.plot.gap(report, ax, x="seconds")
    assert [line.get_label() for line in ax.lines] == list(report.solutions)
    assert ax.lines[0].get_xdata()[-1] == report.solutions["primal"].seconds
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Seconds", "Gap (bits)")


def test_certified_points_and_timed_bounds(ax):
    points = [rc.certify(Z, input_distribution=[a, 1 - a]) for a in (0.9, 0.7)]
    assert rc.plot.gap(points, ax).lines[0].get_ydata() == pytest.approx([p.gap for p in points])
    line = rc.plot.gap([(0.5, 0, 1), (2.5, 0.4, 0.6)], ax, x="seconds").lines[1]
    assert line.get_xydata() == pytest.approx(np.array([[0.5, 1], [2.5, 0.2]]))


@pytest.mark.parametrize(
    ("subject", "x", "words"),
    [([], "iteration", "a list of"), ([(0, 1)], "seconds", "no times"), ([(0, 1)], "t", "an axis")],
)
def test_what_cannot_be_drawn(ax, subject, x, words):
    with pytest.raises(rc.InputError, match=words):
        rc.plot.gap(subject, ax, x=x)
