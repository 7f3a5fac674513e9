"""The sets that the perturbation vector ``xi`` of an `Affine` channel ranges over."""

from robcap.model.perturbations.ball import Ball
from robcap.model.perturbations.base import Perturbations
from robcap.model.perturbations.box import Box
from robcap.model.perturbations.box_ball import BoxBall
from robcap.model.perturbations.budget import Budget
from robcap.model.perturbations.simplex import Simplex

__all__ = ["Ball", "Box", "BoxBall", "Budget", "Perturbations", "Simplex"]
