"""Keeping the state near its best reply while the accelerated method moves ``p``.

Each reply takes two prox steps, as long as the measured curvature allows. Where the
information is nearly linear in the state, as it is in the weights of `Scenarios`, the best reply
jumps between corners. The state is then tied to a slowly moving anchor, as the multipliers are in
an augmented Lagrangian, with a stiffness that keeps the ascent in ``p`` stable.
"""

from __future__ import annotations

from robcap.model.base import Evaluation, Smooth
from robcap.numerics.arrays import Array
from robcap.proof.task import Task

#: The state keeps this share of the tolerance away from the edge of its set, where an entry may
#: vanish and the gradient is infinite.
MARGIN = 0.01
#: A move of the state below this, squared, is too short to measure a curvature on.
LEAST_MOVE = 1e-24
#: The state's curvature and its tie together are this many times what it meets through ``p``.
STIFFNESS = 2.0
#: The share of the way to the state that the anchor goes in a step.
ANCHOR_PACE = 0.2
#: What is left of a curvature or a coupling after a step that measures less.
MEMORY = 0.7


class Replies:
    """The states that answer a sequence of input distributions."""

    def __init__(self, task: Task[Smooth]) -> None:
        self.model = model = task.problem.model
        self.centre, self.margin = model.centre(), min(MARGIN * task.tol, MARGIN)
        self.state = self.anchor = task.start.at.state
        self.curvature, self.coupling = 1.0, 0.0
        self.lag = 0.0  #: roughly what the last reply leaves of the gap

    def to(self, p: Array, step: float) -> Evaluation:
        """Evaluate at ``p`` and a state near its best reply, given the step that ``p`` takes."""
        model = self.model
        if not self.state.size:
            return model.evaluate(p, self.state)
        first = model.evaluate(p, self._inside(self.state))
        at = model.evaluate(p, self._inside(self._improved(first, step)))
        self._measure(first, at)
        self.state = self._improved(at, step)
        self.anchor = self.anchor + ANCHOR_PACE * (self.state - self.anchor)
        self.lag = abs(float(at.gradient @ (at.state - self.state)))
        return at

    def _inside(self, state: Array) -> Array:
        state = self.model.admit(state)
        return state + self.margin * (self.centre - state) if not self.model.natural_step else state

    def _improved(self, at: Evaluation, step: float) -> Array:
        if self.model.natural_step:
            return self.model.prox(at.state, at.gradient, 2 * self.model.natural_step)
        weight = max(self.curvature, STIFFNESS * step * self.coupling, 1e-12)
        start = self.anchor + self.curvature / weight * (at.state - self.anchor)
        return self.model.prox(start, at.gradient, 1 / weight)

    def _measure(self, first: Evaluation, second: Evaluation) -> None:
        """The curvature along a move of the state, and the variance of its effect on the inputs."""
        if self.model.natural_step:
            return
        a, b = first.state, second.state
        squared = self.model.distance(a, b) + self.model.distance(b, a)
        if squared < LEAST_MOVE:
            return
        effect = second.divergences - first.divergences
        effect -= first.p @ effect
        curvature = float((second.gradient - first.gradient) @ (b - a)) / squared
        self.curvature = max(curvature, MEMORY * self.curvature)
        self.coupling = max(float(first.p @ effect**2) / squared, MEMORY * self.coupling)
