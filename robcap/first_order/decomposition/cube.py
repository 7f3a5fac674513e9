"""What the two methods share. Both solve a monotone field on the cube ``[-1, 1]^n``.

An accuracy certificate is a set of weights on the points ``y_i`` visited. Its residual,
``max_y sum_i weight_i <field(y_i), y_i - y>``, bounds the error of what the weights mix (2.4.1).
"""

from __future__ import annotations

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Generic, TypeAlias, TypeVar

from robcap.numerics.arrays import Array

T = TypeVar("T")

#: Gives the field's value at a point, and a witness that the method only hands back.
Field: TypeAlias = Callable[[Array], tuple[Array, T]]


@dataclass(frozen=True, eq=False)
class Weighing(Generic[T]):
    """An accuracy certificate: weights that sum to 1, each with its point's witness."""

    weights: Array
    witnesses: list[T]
    mean: Array  #: of the points, by these weights


#: After each step, a way to build the certificate so far. It is good until the next step.
Weighings: TypeAlias = Generator[Callable[[], Weighing[T]], None, str]

AT_A_ZERO = "The method is at a solution, and only rounding error is left; raise tol."
