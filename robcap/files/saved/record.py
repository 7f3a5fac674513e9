"""A solution as the object of a result file, with the problem as its user would state it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from robcap.files.fields import CHANNEL_KEYS, PERTURBATION_KEYS, Sparse
from robcap.files.models import MODELS, PERTURBATIONS
from robcap.files.saved import atomic
from robcap.files.saved.schema import FORMAT, VERSION
from robcap.files.saved.text import spell
from robcap.model.arrays import TINY, Matrix, is_sparse
from robcap.model.base import Model
from robcap.model.checks import SUM_TOLERANCE
from robcap.model.errors import InputError
from robcap.model.layers import Layers
from robcap.model.sets.plain import Plain
from robcap.model.solution import Evidence, Solution

# By exact class: a subclass may be a different set, which its parent's keys would misstate.
KINDS: dict[Callable[..., Any], str] = {Plain: "matrix"} | {MODELS[k]: k for k in CHANNEL_KEYS}
PERTURBATION_KINDS = {maker: kind for kind, maker in PERTURBATIONS.items()}


def save(solution: Solution, path: object) -> None:
    """Write the result file."""
    atomic.write(path, spell(record(solution)))


def record(solution: Solution) -> dict[str, Any]:
    """The answer first, for a person who opens the file; then the problem and the proof."""
    if not np.isfinite([solution.lower, solution.upper, *solution.cost_prices]).all():
        raise InputError("save: a bound or a price has overflowed; rescale the costs")
    evidence = solution._evidence
    model, cost = evidence.problem.model, evidence.problem.cost
    channel = _channel(model)
    kind = channel["kind"]
    document = {
        "format": FORMAT,
        "version": VERSION,
        **_attributes(solution, "lower upper unit status"),
        "tol": _proven_tol(solution),
        **_attributes(solution, "message method iterations seconds solver solver_objective"),
        "inputs": _label(model.labels.inputs),
        "outputs": _label(model.labels.outputs),
        **_attributes(solution, "input_distribution output_distribution cost_prices"),
        **_attributes(solution, "perturbation weights"),
        "channel": channel,
        "cost": cost and _attributes(cost, "costs budgets"),
    }
    if kind != "matrix":
        document["worst_channel"] = _stored(solution.worst_channel)
    if kind == "scenarios":
        document["joint_output_distribution"] = evidence.upper.q.reshape(-1, model.shape[1])
    elif kind != "matrix":
        document["backward_channel"] = _backward(evidence, is_sparse(solution.worst_channel))
    document["history"] = np.array(solution.history, dtype=float)
    return {key: value for key, value in document.items() if value is not None}


def _attributes(source: object, names: str) -> dict[str, Any]:
    return {name: getattr(source, name) for name in names.split()}


def _proven_tol(solution: Solution) -> float | None:
    """The gap that the status ``optimal`` stands for."""
    if solution._tol is None and solution.status == "optimal":
        return solution.gap
    return solution._tol


def _label(label: Any) -> Any:
    """A label, or a tuple of them, in JSON's types. What has none there becomes text."""
    if isinstance(label, tuple):
        return tuple(map(_label, label))
    if isinstance(label, np.bool_ | np.integer | np.floating):
        label = label.item()
    finite = isinstance(label, float) and math.isfinite(label)
    return label if finite or label is None or isinstance(label, int) else str(label)


def _channel(model: Any) -> dict[str, Any]:
    match kind := _kind(model, KINDS):
        case "matrix":
            fields = {"matrix": _stored(model.matrix)}
        case "scenarios":
            fields = {"channels": [_stored(one.matrix) for one in model.scenarios]}
        case "hull":
            fields = {"channels": _directions(model.layers)}
        case "affine":
            fields = _affine(model.layers) | {"perturbations": _perturbations(model)}
        case _:
            fields = {key: getattr(model, key) for key in CHANNEL_KEYS[kind]}
    if kind == "intervals" and (nominal := model.nominal) is not None:
        # One that was accepted as single precision would be refused as double.
        outside = np.maximum(model.lower - nominal, nominal - model.upper).max()
        fields |= {"nominal": nominal} if outside <= SUM_TOLERANCE else {}
    return {"kind": kind, **fields}


def _kind(thing: object, kinds: dict[Any, str]) -> str:
    if type(thing) not in kinds:
        raise InputError(
            f"save: this set ({type(thing).__name__}) is defined by code, and a result file holds "
            "only numbers; keep the bounds and input_distribution yourself, or state the set by "
            "matrices, as Affine and Intervals do"
        )
    return kinds[type(thing)]


def _perturbations(model: Any) -> dict[str, Any]:
    kind = _kind(model.perturbations, PERTURBATION_KINDS)
    sizes = {key: getattr(model.perturbations, key) for key in PERTURBATION_KEYS[kind]}
    if "lower" in sizes:
        sizes["lower"], sizes["upper"] = model.perturbations.ranges(model.size)
    return {"kind": kind, **sizes}


def _affine(layers: Layers) -> dict[str, Any]:
    directions: Any
    if len(layers.moves) == 1 and 1 < layers.size == layers.index.max() + 1:
        matrix = _stored(layers.layout.matrix(layers.moves[0]))
        directions = {"matrix": matrix, "groups": layers.index[0]}
    else:
        directions = _directions(layers)
    return {"nominal": _stored(layers.layout.matrix(layers.base)), "directions": directions}


def _directions(layers: Layers) -> list[Any]:
    """One matrix for each perturbation; sparse, unless each is a layer by itself."""
    depth, layout = len(layers.moves), layers.layout
    if depth == layers.size and (layers.index == np.arange(depth)[:, None]).all():
        return [_stored(layout.matrix(move)) for move in layers.moves]
    moves = layers.moves.reshape(depth, -1)
    layer, flat = np.nonzero(moves)
    rows, columns = layout.locate(flat)
    owners, values = layers.index[layer, rows], moves[layer, flat]
    ends = np.cumsum(np.bincount(owners, minlength=layers.size))
    parts = np.split(np.lexsort((flat, owners)), ends[:-1])
    return [Sparse(layout.shape, rows[part], columns[part], values[part]) for part in parts]


def _stored(matrix: Matrix) -> Any:
    if not is_sparse(matrix):
        return matrix
    entries = matrix.tocoo()
    kept = entries.data != 0
    return Sparse(matrix.shape, entries.row[kept], entries.col[kept], entries.data[kept])


def _backward(evidence: Evidence, sparse: bool) -> Any:
    """The lower bound's ``R`` in full.

    A state would be shorter, but where an entry of its member cancels to nearly nothing, the
    bound would hang on the order in which a reader adds the directions up.
    """
    model: Model = evidence.problem.model
    proof = evidence.lower
    if evidence.backward_channel is not None:
        return _stored(evidence.backward_channel)
    if proof.backward is not None:
        pattern = model.pattern
        if sparse:
            return Sparse(model.shape, pattern.rows, pattern.columns, proof.backward)
        return pattern.scatter(proof.backward)
    Q = model.member(proof.state)
    q = proof.p @ Q + TINY
    if not sparse:
        return proof.p[:, None] * (np.maximum(Q, TINY) / q)
    Q = Q.tocoo()
    return Sparse(model.shape, Q.row, Q.col, proof.p[Q.row] * (np.maximum(Q.data, TINY) / q[Q.col]))
