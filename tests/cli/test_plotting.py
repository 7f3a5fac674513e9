"""``--plot``, from the command line to the file."""

from pathlib import Path

import pytest


@pytest.mark.parametrize("line", ["solve counts.csv --confidence 0.9", "sweep z.csv --tv 0,0.1"])
def test_the_picture_comes_beside_the_same_answer(robcap, line):
    plain, plotted = robcap(line), robcap(f"{line} --plot picture.png")
    assert plotted.status == 0 and plotted.out.splitlines()[0] == plain.out.splitlines()[0]
    assert Path("picture.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("line", ["solve z.csv", "sweep z.csv --tv 0,0.1"])
def test_a_bad_target_is_refused_before_the_solve(robcap, line):
    outcome = robcap(f"{line} --plot absent/picture.png")
    assert (outcome.status, outcome.out) == (2, "") and "--plot" in outcome.err
