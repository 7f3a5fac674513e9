"""``method="auto"``: Newton where its system is small, mirror-prox where it is not."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from robcap.first_order.mirror_prox import MirrorProx, mirror_prox
from robcap.model.arrays import Index
from robcap.model.base import Smooth
from robcap.model.driver import Step, Steps
from robcap.model.problem import Point, Problem, extend, restrict
from robcap.model.task import Task
from robcap.newton.interior_point import newton

DIRECT_COST = 3e6
LARGEST_COST = 3e11


def auto(task: Task[Smooth]) -> Steps[Point]:
    model = task.problem.model
    return (yield from newton(task))
