"""``robcap verify``."""

from __future__ import annotations

import argparse
from dataclasses import asdict

from robcap.checker import check_claims
from robcap.cli.output import CHECK_FAILED, SOLVED, print_json
from robcap.files.schema import read_result
from robcap.formats.printing import aligned, interval


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="a file written by robcap solve --save")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    result = read_result(args.result)
    claims = check_claims(result)
    failed = [claim.name for claim in claims if not claim.holds]
    if args.json:
        claimed = {key: result[key] for key in ("lower", "upper", "unit", "status")}
        print_json({"verified": not failed, **claimed, "claims": list(map(asdict, claims))})
    else:
        print(aligned([("ok" if one.holds else "FAILS", one.name, one.detail) for one in claims]))
        if failed:
            print(f"\nNOT verified: {', '.join(failed)}.")
        else:
            bounds = f"{interval(result['lower'], result['upper'])} {result['unit']}"
            print(f"\nVerified: the problem in this file has its capacity in {bounds}.")
    return CHECK_FAILED if failed else SOLVED
