"""Solve seeded synthetic problems that are built to defeat floating point, and verify each one.

``python -m benchmarks.soundness [COUNT [FIRST_SEED]]``. A result passes only if its interval
contains the one that ball arithmetic proves from its file, which rules out a false bound.
"""

import multiprocessing
import sys
import tempfile
from collections import defaultdict
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import robcap as rc
from benchmarks.measure import table
from robcap.model.sets import rowwise
from robcap.numerics import kernels
from tests.support.hostile import hostile_result


@contextmanager
def compiled(always):
    """Use the compiled kernels whatever the size, so that small problems try them too."""
    size = 0 if always else kernels.COMPILED_FROM
    with patch.object(kernels, "COMPILED_FROM", size), patch.object(rowwise, "COMPILED_FROM", size):
        yield


def check(seed):
    """The family, the gap, and what went wrong if anything did."""
    try:
        with compiled(seed // 100 % 3 == 0), tempfile.TemporaryDirectory() as folder:
            family, solution = hostile_result(seed)
            solution.save(Path(folder, "result.json"))
            report = rc.verify(Path(folder, "result.json"))
    except Exception as error:
        return "raised an error", 1.0, f"seed {seed}: {error!r}"
    failed = [f"{claim.name}: {claim.detail}" for claim in report.claims if not claim.holds]
    return family, solution.gap, f"seed {seed}, {family}: {failed}" if failed else None


def main(count=100_000, first=0):
    outcomes = defaultdict(list)
    with multiprocessing.get_context("spawn").Pool() as pool:
        for family, gap, fault in pool.imap_unordered(check, range(first, first + count), 50):
            outcomes[family].append((gap, fault))
            if fault:
                print(fault, file=sys.stderr, flush=True)
    rows = [
        (
            family.replace("_", " "),
            f"{len(each):,}",
            f"{sum(gap <= 1e-10 for gap, _ in each):,}",
            sum(fault is not None for _, fault in each),
        )
        for family, each in sorted(outcomes.items())
    ]
    table(["Family", "Problems", "With a gap below 1e-10", "False or refused"], rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
