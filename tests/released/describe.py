"""What a release offers, as data. Run it at a release to pin that release:

python -m tests.released.describe tests/released/VERSION
"""

import argparse
import contextlib
import dataclasses
import inspect
import io
import json
import pkgutil
import re
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

import robcap as rc
from robcap.cli import VERBS, main

ROOT = Path(__file__).resolve().parents[2]

#: Offered by the manual's prose, where no import or reference entry names them.
IN_PROSE = [
    "robcap.baselines.closed_forms.binary_symmetric_capacity",
    "robcap.baselines.closed_forms.uniform_input_bound",
    "robcap.baselines.closed_forms.weakly_symmetric_capacity",
    "robcap.baselines.closed_forms.weakly_symmetric_kl_capacity",
]
#: Of sets and perturbations the manual offers the constructor, and hides the members.
CONSTRUCTOR_ONLY = ("robcap.model.sets.", "robcap.model.perturbations.")

#: Run in a folder that holds `FILES`.
JSON_COMMANDS = [
    "solve a.csv",
    "solve a.csv --tv 0.05 --cost costs.csv --budget 0.3",
    "solve a.csv --confidence 0.95",
    "solve a.csv b.csv --hull --method dual --save result.json",
    "solve affine.toml",
    "check a.csv --kl 0.01 --tol 1e-4",
    "verify result.json",
]
FILES = {
    "a.csv": ",x,y\nu,91,12\nv,20,80\n",
    "b.csv": ",x,y\nu,71,33\nv,5,95\n",
    "costs.csv": "input,power\nu,0\nv,1\n",
    "affine.toml": 'version = 1\n[channel]\nkind = "affine"\nnominal = "a.csv"\n'
    'directions = [[[0.1, -0.1], [0, 0]]]\nperturbations = "box"\n',
}


def offered_names():
    names = set(IN_PROSE)
    modules = [one.name for one in pkgutil.walk_packages(rc.__path__, "robcap.")]
    for module in ("robcap", *(name for name in modules if not name.endswith("__main__"))):
        names |= {f"{module}.{name}" for name in getattr(import_module(module), "__all__", ())}
    for page in (*ROOT.glob("docs/*.md"), *ROOT.glob("examples/*.py"), ROOT / "README.md"):
        text = page.read_text(encoding="utf-8")
        names |= set(re.findall(r"^::: (\S+)$", text, re.MULTILINE))
        for module, imported in re.findall(r"^from (robcap\S*) import (.+)$", text, re.MULTILINE):
            names |= {f"{module}.{name.split()[0]}" for name in imported.split(",")}
    return sorted(names)


def resolve(name):
    """As ``from module import name`` does."""
    module, _, last = name.rpartition(".")
    parent = import_module(module)
    return getattr(parent, last) if hasattr(parent, last) else import_module(name)


def parameters(function):
    """Each public parameter as ``name``, ``name=default`` or ``*``, in order."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # an exception's constructor is built in
        return []
    words = []
    for one in found:
        if one.kind is one.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        stars = {one.VAR_POSITIONAL: "*", one.VAR_KEYWORD: "**"}.get(one.kind, "")
        default = "" if one.default is one.empty else f"={one.default!r}"
        if dataclasses.is_dataclass(one.default):  # it may gain fields
            default = f"={type(one.default).__name__}()"
        if not one.name.startswith("_"):
            words.append(stars + one.name + default)
    return words


def members(kind):
    fields = (
        [one.name for one in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )
    return sorted(name for name in {*dir(kind), *fields} if not name.startswith("_"))


def describe(name):
    thing = resolve(name)
    facts = {"parameters": parameters(thing)} if callable(thing) else {}
    if inspect.isclass(thing) and not thing.__module__.startswith(CONSTRUCTOR_ONLY):
        facts["members"] = members(thing)
        functions = {key: getattr(thing, key, None) for key in facts["members"]}
        facts["methods"] = {k: parameters(f) for k, f in functions.items() if inspect.isfunction(f)}
    return facts


def flags(verb):
    """Each flag of a verb, with its choices if it has any."""
    parser = argparse.ArgumentParser()
    import_module(f"robcap.cli.{verb}").add_arguments(parser)
    return {
        flag: list(action.choices or ())
        for action in parser._actions
        for flag in action.option_strings or [action.metavar]
    }


def key_paths(value, prefix=""):
    if isinstance(value, list):
        return {path for item in value for path in key_paths(item, prefix)}
    if not isinstance(value, dict):
        return set()
    inner = (key_paths(item, f"{prefix}{key}.") for key, item in value.items())
    return {prefix + key for key in value}.union(*inner)


def printed(command):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main(command.split()) == 0, command
    return out.getvalue()


def outputs(folder):
    """The keys that each of `JSON_COMMANDS` prints, and the columns of a sweep."""
    with contextlib.chdir(folder):
        for name, text in FILES.items():
            Path(name).write_text(text)
        keys = {
            one: sorted(key_paths(json.loads(printed(f"{one} --json")))) for one in JSON_COMMANDS
        }
        return keys, printed("sweep a.csv --tv 0,0.1").splitlines()[0].split(",")


def one_set_of_each_kind():
    Q = np.array([[0.7, 0.2, 0.1], [0.1, 0.8, 0.1], [0.3, 0.0, 0.7]])
    other = np.array([[0.9, 0.1, 0.0], [0.3, 0.5, 0.2], [0.1, 0.1, 0.8]])
    moves = np.array([[[-1, 1, 0], [0, 0, 0], [1, 0, -1]], [[0, 0, 0], [1, -2, 1], [0, 0, 0]]]) / 20
    regions = {
        "box": rc.Box(),
        "ball": rc.Ball(),
        "simplex": rc.Simplex(),
        "box-ball": rc.BoxBall(-0.5, 1, 1),
        "budget": rc.Budget(1.5),
    }
    return {f"affine-{name}": rc.Affine(Q, moves, one) for name, one in regions.items()} | {
        "affine-groups": rc.Affine(Q, rc.RowGroups(moves.sum(axis=0), [0, 1, 0]), rc.Box()),
        "affine-sparse": rc.Affine(csr_array(Q), list(map(csr_array, moves)), rc.Box()),
        "matrix": Q,
        "matrix-sparse": csr_array(Q),
        "hull": rc.Hull([Q, other]),
        "scenarios": rc.Scenarios([Q, other]),
        "intervals": rc.Intervals(0.9 * Q, 1.1 * Q, nominal=Q),
        "counts": rc.from_counts((100 * Q).round()),
        "kl": rc.KLBalls(Q, 0.01),
        "tv": rc.TVBalls(Q, [0.01, 0.02, 0.05]),
        "contamination": rc.Contamination(Q, 0.05),
    }


def pin(folder):
    from tempfile import TemporaryDirectory

    with TemporaryDirectory() as scratch:
        keys, columns = outputs(scratch)
    interface = {
        "names": {name: describe(name) for name in offered_names()},
        "flags": {verb: flags(verb) for verb in VERBS},
        "json": keys,
    }
    lines = ",\n".join(
        f' "{part}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(facts)}" for key, facts in table.items())
        + "\n }"
        for part, table in interface.items()
    )
    (folder / "results").mkdir(parents=True, exist_ok=True)
    (folder / "interface.json").write_text(f'{{\n{lines},\n "sweep": {json.dumps(columns)}\n}}\n')
    for n, (name, channel) in enumerate(one_set_of_each_kind().items()):
        cost = rc.Cost([0, 1, 2], 0.7) if n % 2 else None
        rc.capacity(channel, cost).save(folder / "results" / f"{name}.json")


if __name__ == "__main__":
    pin(Path(sys.argv[1]))
