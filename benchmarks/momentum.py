"""The gradients that the accelerated method needs, with no help from Newton's."""

from benchmarks.families import make
from benchmarks.measure import size, table
from benchmarks.methods import run
from robcap.first_order.accelerated import accelerated

TOL = 1e-6
COUNTED_ON = [
    ("plain Gaussian", 300, 300),
    ("Gaussian", 300, 300),
    ("section 4.2", 200, 200),
    ("sparse banded", 2000, 2000),
    ("counts", 100, 100),
]


def gradient_rows():
    for family, n, m in COUNTED_ON:
        done, heights = run(lambda task, _: accelerated(task), make(family, n, m).channel(), TOL)
        last = done.history[-1]
        yield f"{family}, {size(n, m)}", f"{last.upper - last.lower:.0e}", f"{len(heights):,}"


if __name__ == "__main__":
    table(["Accelerated, with no Newton", "Gap", "Gradients"], gradient_rows())
