"""The problem that a command line states: its files, its set and its costs."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from robcap.cli.output import notify
from robcap.files.tables import (
    ReadOptions,
    Table,
    add_read_arguments,
    read_costs,
    read_options,
    read_tables,
)
from robcap.model.arrays import Matrix
from robcap.model.base import Model
from robcap.model.checks import as_number, densified
from robcap.model.cost import Cost
from robcap.model.errors import InputError
from robcap.model.labels import Labelled
from robcap.model.sets.contamination import Contamination
from robcap.model.sets.counts import from_counts
from robcap.model.sets.hull import Hull
from robcap.model.sets.intervals import Intervals
from robcap.model.sets.kl_balls import KLBalls
from robcap.model.sets.plain import as_model
from robcap.model.sets.scenarios import Scenarios
from robcap.model.sets.tv_balls import TVBalls


@dataclass(frozen=True)
class SetFlag:
    """A flag that draws a set around one table."""

    metavar: str
    help: str
    largest: float
    build: Callable[[Table, float], Model]
    description: str  #: with a place for the flag's value


def labelled(table: Table, values: Any = None) -> Labelled:
    """The table's probabilities, or other values of its shape, under its labels."""
    values = table.probabilities if values is None else values
    # Unlabelled rows and columns go by the numbers that a person would count them by.
    numbers = [tuple(map(str, range(1, side + 1))) for side in values.shape]
    return Labelled(values, table.inputs or numbers[0], table.outputs or numbers[1])


def counts_of(table: Table) -> Labelled:
    """The table's counts; refuses a table that has none."""
    if table.counts is None:
        raise InputError(
            f"--confidence needs counts, but {table.source} was read as {table.kind} and holds "
            "none; give the numbers of trials, with --as counts if these are they"
        )
    return labelled(table, table.counts)


def _band(table: Table, width: float) -> Intervals:
    Q = densified(table.probabilities, table.source)
    return Intervals(labelled(table, np.maximum(Q - width, 0)), Q + width, nominal=Q)


SET_FLAGS = {
    "confidence": SetFlag(
        "C",
        "exact confidence intervals around counts, such as 0.95",
        1,
        lambda table, level: from_counts(counts_of(table), level),
        "exact intervals at confidence {:.10g}",
    ),
    "kl": SetFlag(
        "R",
        "each row within KL divergence R, in nats",
        math.inf,
        lambda table, radius: KLBalls(labelled(table), radius),
        "each row within KL divergence {:g} nats",
    ),
    "tv": SetFlag(
        "R",
        "each row within total variation R",
        math.inf,
        lambda table, radius: TVBalls(labelled(table), radius),
        "each row within total variation {:g}",
    ),
    "band": SetFlag(
        "D", "each probability within plus or minus D", math.inf, _band, "each entry within {:g}"
    ),
    "contamination": SetFlag(
        "E",
        "a share E of each row may be anything",
        1,
        lambda table, share: Contamination(labelled(table), share),
        "a share {:g} of each row may be anything",
    ),
}
SEVERAL = {"hull": "any mixture of {} tables", "scenarios": "one of {} tables"}


@dataclass(frozen=True, eq=False)
class Stated:
    """A problem, and how it came about."""

    model: Model
    cost: Cost | None
    description: str | None  #: of the uncertainty, if there is any
    tables: list[Table]  #: named on the command line
    channels: list[Matrix] = field(default_factory=list)  #: of a hull, or the scenarios
    counts: Labelled | None = None  #: if the set is their intervals at ``confidence``
    confidence: float | None = None
    options: dict[str, Any] = field(default_factory=dict)  #: from a problem file
    sources: list[str] = field(default_factory=list)  #: the files that a problem file names
    statement: dict[str, Any] = field(default_factory=dict)  #: a problem file's channel, as read


def add_problem_arguments(
    parser: argparse.ArgumentParser, number: Callable[[str], Any] = float
) -> None:
    """The files, the set, the costs and the reading options. ``number`` parses a size or budget."""
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="a table with one row for each input (- is standard input, several are scenarios), "
        "or a problem file, NAME.toml",
    )
    sets = parser.add_argument_group("what is uncertain").add_mutually_exclusive_group()
    for name, flag in SET_FLAGS.items():
        sets.add_argument(f"--{name}", type=number, metavar=flag.metavar, help=flag.help)
    sets.add_argument("--hull", action="store_true", help="any mixture of the files")
    costs = parser.add_argument_group("costs")
    costs.add_argument("--cost", metavar="FILE", help="one or more costs for each input")
    costs.add_argument(
        "--budget",
        type=number,
        action="append",
        metavar="B",
        help="the limit on the average cost; repeat it for each kind of cost",
    )
    add_read_arguments(parser)


def read_problem(args: argparse.Namespace) -> Stated:
    """Read the files, say on standard error how they were read, and build the problem."""
    if len(args.files) == 1 and _is_problem_file(args.files[0]):
        return _from_problem_file(args)
    tables, costs = read_files(args)
    return build_problem(tables, costs, vars(args))


def read_files(args: argparse.Namespace) -> tuple[list[Table], Any]:
    """The tables, and the matrix of costs if there is one."""
    for name in filter(_is_problem_file, args.files):
        raise InputError(
            f"{name}: a problem file states a whole problem, for solve, check, explain or "
            "sweep --gamma; give it to one of those by itself, or give tables here"
        )
    if (args.cost is None) != (args.budget is None):
        raise InputError("--cost and --budget go together; give both, or neither")
    options = read_options(args)
    tables = read_tables(args.files, options)
    for table in tables:
        for line in table.report():
            notify(line)
    if args.cost is None:
        return tables, None
    first, height = tables[0], tables[0].probabilities.shape[0]
    return tables, read_costs(args.cost, first.inputs, height, options, first.left_out)


def build_problem(tables: list[Table], costs: Any, flags: dict[str, Any]) -> Stated:
    """The problem that the flags make of files that are already read."""
    cost = None
    if costs is not None:
        if len(flags["budget"]) != len(costs):
            raise InputError(
                f"--budget: {len(flags['budget'])} given, but {flags['cost']} has {len(costs)} "
                "costs for each input; give --budget once for each"
            )
        cost = Cost(costs, flags["budget"])
    for name, flag in SET_FLAGS.items():
        if flags[name] is not None:
            if len(tables) > 1:
                raise InputError(
                    f"--{name} takes one file, not {len(tables)}; solve each by itself"
                )
            size = as_number(flags[name], f"--{name}", 0, flag.largest)
            stated = Stated(
                flag.build(tables[0], size), cost, flag.description.format(size), tables
            )
            if name == "confidence":
                return replace(stated, counts=counts_of(tables[0]), confidence=size)
            return stated
    channels = [labelled(table) for table in tables]
    if len(tables) == 1:
        return Stated(as_model(channels[0]), cost, None, tables)
    kind, build = ("hull", Hull) if flags["hull"] else ("scenarios", Scenarios)
    matrices = [table.probabilities for table in tables]
    return Stated(build(channels), cost, SEVERAL[kind].format(len(tables)), tables, matrices)


def _is_problem_file(name: str) -> bool:
    return name.lower().endswith(".toml")


def _from_problem_file(args: argparse.Namespace) -> Stated:
    from robcap.files.problems import read_problem_file

    path = args.files[0]
    flags = [name for name in (*SET_FLAGS, "cost", "budget") if getattr(args, name) is not None]
    for flag in flags + ["hull"] * args.hull:
        raise InputError(f"--{flag}: {path} states the whole problem; change it there instead")
    if read_options(args) != ReadOptions():
        raise InputError(
            f"{path}: flags for reading tables do not reach the files that it names; write them "
            'there, as in { file = "a.csv", transpose = true }'
        )
    found = read_problem_file(path)
    for notice in found.notices:
        notify(notice)
    channel, labels = found.channel, found.model.labels
    counts = (
        Labelled(channel["counts"], labels.inputs, labels.outputs) if "counts" in channel else None
    )
    return Stated(
        found.model,
        found.cost,
        _describe(channel),
        tables=[],
        channels=channel.get("channels", []),
        counts=counts,
        confidence=channel.get("confidence"),
        options=found.options,
        sources=found.sources,
        statement=channel,
    )


def _describe(channel: dict[str, Any]) -> str | None:
    """The uncertainty of a problem file's channel, in the words that the flags use."""
    match kind := channel["kind"]:
        case "matrix":
            return None
        case "hull" | "scenarios":
            return SEVERAL[kind].format(len(channel["channels"]))
        case "counts":
            return SET_FLAGS["confidence"].description.format(channel["confidence"])
        case "intervals":
            return "each entry within its interval"
        case "affine":
            return f"directions with perturbations in a {channel['perturbations']['kind']} set"
    size = channel["epsilon" if kind == "contamination" else "radius"]
    if size.min() == size.max():
        return SET_FLAGS[kind].description.format(size.max())
    return SET_FLAGS[kind].description.format(size.max()) + " at most, row by row"
