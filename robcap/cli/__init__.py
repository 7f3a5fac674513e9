"""The ``robcap`` command."""

from __future__ import annotations

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from robcap.cli.output import BAD_INPUT, STOPPED, notify
from robcap.errors import InputError
from robcap.numerics.deadline import within

#: Each verb is a module with ``add_arguments(parser)`` and ``run(args)``, loaded only when used.
VERBS = {
    "estimate": "put confidence limits on the capacity of a channel that was measured",
    "solve": "compute the capacity, as a proven interval",
    "check": "solve by every method and compare the intervals",
    "verify": "recompute the bounds of a saved result, without a solver",
    "sweep": "compute the capacity along a parameter, as CSV",
    "explain": "show the steps from the max-min problem to (P) and (D)",
    "reproduce": "rerun the experiments of a paper",
}

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a label must not fail on a narrow code page
            stream.reconfigure(errors="backslashreplace")
    try:
        args = _parser(words).parse_args(words)
        with within(getattr(args, "time_limit", None)):
            status = int(args.run(args))
        sys.stdout.flush()
    except SystemExit as stop:  # from argparse, after its help or its complaint
        return int(stop.code or 0)
    except InputError as error:
        notify(f"error: {error}")
        return BAD_INPUT
    except MemoryError:
        notify("error: out of memory; try --method mirror-prox, or a lower --max-memory")
        return BAD_INPUT
    except KeyboardInterrupt:
        notify("interrupted before there was a result")
        return STOPPED
    except BrokenPipeError:  # the reader, such as head, has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    return status


def _parser(words: list[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="robcap",
        description="Certified capacity of a noisy channel whose probabilities are uncertain.",
        epilog="Exit status: 0 solved, 1 a check failed, 2 bad input, 3 stopped at a limit.",
        allow_abbrev=False,
    )
    if "--version" in words:
        from importlib.metadata import version

        parser.add_argument("--version", action="version", version=f"robcap {version('robcap')}")
    verbs = parser.add_subparsers(required=True, metavar="VERB")
    for name, summary in VERBS.items():
        # No abbreviations: a flag added later would take one away from somebody's script.
        verb = verbs.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if words[:1] == [name]:
            module = import_module(f"robcap.cli.{name}")
            module.add_arguments(verb)
            verb.set_defaults(run=module.run)
    return parser
