"""How much does a noisy, real-valued response say about a dose? The cells are synthetic."""

import numpy as np

import robcap as rc

rng = np.random.default_rng(0)
doses = np.repeat([0.0, 0.3, 1.0, 10.0], 300)
responses = rng.lognormal(np.log(0.2 + doses / (1 + doses)), 0.3)
cells = rc.Samples(doses, responses)

print(rc.estimate(cells), end="\n\n")  # a lower limit for the responses as they are
print(rc.estimate(cells, bins=8))  # both limits for the responses in eight bins
