from dataclasses import replace

import pytest
from matplotlib.figure import Figure

import robcap as rc


def test_each_bar_spans_its_limits_under_its_name():
    found = rc.estimate([[18, 2], [2, 18]])
    ax = rc.plot.estimates({"$a": found, "b": replace(found, observed=None)}, Figure().subplots())
    assert list(ax.lines[0].get_xdata()) == [found.lower, found.upper]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["$a", "b"]
    assert ">" in [line.get_marker() for line in ax.lines]
    with pytest.raises(rc.InputError, match="unit"):
        rc.plot.estimates({1: found, 2: replace(found, unit="nats")})
