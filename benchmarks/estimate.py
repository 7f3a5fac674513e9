"""The width of the limits of `estimate`, beside those of `confidence_limits` and the bootstrap.

python -m benchmarks.estimate [widths] [small] [bootstrap] [measured] [time]
"""

import sys
from pathlib import Path

import numpy as np

import robcap as rc
from benchmarks.experiments import classifier, shifted_gaussians
from benchmarks.measure import duration, size, table, timed

#: Public data that is not part of the repository. Rows that need it are left out without it.
DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
RESAMPLES, REPEATS = 100, 20


def tables():
    """A name, the true capacity if it is known, and counts."""
    if (vowels := DATA / "vowels_all.csv").exists():
        yield "vowels (Hillenbrand et al., 1995)", None, rc.read(vowels).counts
    rng = np.random.default_rng(0)
    for name, Q, trials in [
        ("binary symmetric", np.array([[0.9, 0.1], [0.1, 0.9]]), 100),
        ("no leak, 2 x 100", shifted_gaussians(2, 100, 0), 10_000),
        ("shifted Gaussians, 2 x 100", shifted_gaussians(2, 100, 0.3), 10_000),
        ("shifted Gaussians, 16 x 256", shifted_gaussians(16, 256, 0.5), 10_000),
        ("classifier, 10 classes", classifier(10, rng), 1000),
        ("classifier, 100 classes", classifier(100, rng), 100),
        ("classifier, 1000 classes", classifier(1000, rng), 50),
    ]:
        yield f"{name} ({trials:,})", rc.capacity(Q).value, rng.multinomial(trials, Q)


def _span(limits):
    return f"[{limits.lower:.3f}, {limits.upper:.3f}]"


def _width(limits):
    return limits.upper - limits.lower


def widths():
    def row(name, truth, counts):
        box, found = rc.confidence_limits(counts), rc.estimate(counts)
        true, ratio = "" if truth is None else f"{truth:.3f}", _width(box) / _width(found)
        return name, true, _span(box), _span(found), f"{_width(found):.4f}", f"{ratio:.1f}"

    header = ["table (trials for each input)", "true", "`confidence_limits`", "`estimate`"]
    table([*header, "width", "narrower by"], (row(*case) for case in tables()))


def small_tables(shape, trials, rng):
    """Counts from noisy, nearly noiseless, and nearly constant channels."""
    inputs, outputs = shape
    for concentration in (5, 1, 0.2):
        yield rng.multinomial(trials, rng.dirichlet(np.full(outputs, concentration), inputs))
    for columns in (np.arange(inputs) % outputs, np.zeros(inputs, int)):
        for noise in (0, 2 / trials):
            yield rng.multinomial(trials, (1 - noise) * np.eye(outputs)[columns] + noise / outputs)


def small():
    rng, sizes = np.random.default_rng(0), (5, 20, 100)

    def ratios(shape, trials):
        found = [
            _width(rc.estimate(counts)) / _width(rc.confidence_limits(counts))
            for counts in small_tables(shape, trials, rng)
        ]
        return f"{np.mean(found):.2f}, at most {max(found):.2f}"

    shapes = [(2, 2), (4, 2), (2, 3), (3, 3), (4, 4), (2, 8), (5, 5)]
    table(
        ["width over that of `confidence_limits`", *(f"{trials} trials" for trials in sizes)],
        ([size(*shape), *(ratios(shape, trials) for trials in sizes)] for shape in shapes),
    )


def bootstrap():
    """The percentile bootstrap, at 95%."""
    rng = np.random.default_rng(0)

    def row(name, Q, trials):
        truth, spans = rc.capacity(Q).value, []
        for _ in range(REPEATS):
            counts = rng.multinomial(trials, Q)
            again = rng.multinomial(trials, counts / trials, (RESAMPLES, len(Q))) / trials
            values = [rc.capacity(one, tol=1e-5).value for one in again]
            found = rc.estimate(counts)
            spans.append([np.quantile(values, [0.025, 0.975]), [found.lower, found.upper]])
        cells = []
        for lower, upper in np.transpose(spans, (1, 2, 0)):
            held = np.count_nonzero((lower <= truth + 1e-5) & (truth - 1e-5 <= upper))
            cells += [f"{held} of {REPEATS}", f"{np.mean(upper - lower):.3f}"]
        return f"{name} ({trials:,})", *cells

    cases = [
        ("binary symmetric", np.array([[0.9, 0.1], [0.1, 0.9]]), 1000),
        ("no leak, 2 x 100", shifted_gaussians(2, 100, 0), 1000),
        ("classifier, 30 classes", classifier(30, rng), 50),
    ]
    header = ["table (trials for each input)", "bootstrap holds", "width", "`estimate` holds"]
    table([*header, "width"], (row(*case) for case in cases))


def measured():
    """NF-kB responses to doses of TNF (Jetka et al., 2019)."""
    if not (path := DATA / "nfkb.csv").exists():
        return
    cells = np.genfromtxt(path, delimiter=",", skip_header=1)[:, 1:]
    doses = np.loadtxt(path, str, delimiter=",", skiprows=1, usecols=0)
    whole = ~np.isnan(cells).any(axis=1)
    doses, cells = doses[whole], cells[whole]
    shuffled = np.random.default_rng(0).permutation(doses)

    def row(name, inputs, outputs, bins=None):
        run = timed(lambda: rc.estimate(rc.Samples(inputs, outputs), bins=bins), runs=1)
        return name, _span(run.result), run.result.p_value, duration(run.seconds)

    cases = [
        ("`response_21`", doses, cells[:, 2]),
        ("`response_21` in 16 bins", doses, cells[:, 2], 16),
        ("all five responses", doses, cells),
        ("all five, doses shuffled", shuffled, cells),
    ]
    table([f"{len(doses):,} complete rows", "limits", "p", "time"], (row(*case) for case in cases))


def time():
    rc.estimate([[9, 1, 0], [1, 9, 0]])
    table(
        ["table (trials for each input)", "`estimate`"],
        (
            [name, duration(timed(lambda counts=counts: rc.estimate(counts), runs=3).seconds)]
            for name, _, counts in tables()
        ),
    )


PARTS = {part.__name__: part for part in (widths, small, bootstrap, measured, time)}


def main(*parts):
    for name in parts or PARTS:
        PARTS[name]()


if __name__ == "__main__":
    main(*sys.argv[1:])
