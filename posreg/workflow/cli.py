"""The posreg command. Each subcommand imports only what it needs, to start quickly."""

from __future__ import annotations

import argparse
import atexit
import gc
import json
import math
import re
import sys
from pathlib import Path
from typing import Any, NoReturn

import posreg
from posreg.inference.hypothesis import SHAPES


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options, allow_abbrev=False)
        # argparse would take -inf and -1e-3 for options.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf)", re.IGNORECASE)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"posreg: {message} (see {self.prog} --help)\n")


def _jobs(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number of at least 1, not {text!r}")
    return int(text)


def _seconds(text: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not seconds > 0:
        raise argparse.ArgumentTypeError(f"must be a positive number of seconds, not {text!r}")
    return seconds


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="posreg", description=posreg.__doc__)
    parser.add_argument("--version", action="version", version=f"posreg {posreg.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    add = commands.add_parser(
        "reproduce", help="rerun the paper and compare its numbers"
    ).add_argument
    add(
        "--out",
        type=Path,
        default=Path("posreg-reproduction"),
        metavar="DIR",
        help="default: %(default)s",
    )
    add("--jobs", type=_jobs, metavar="N", help="notebooks to run at once (default: 2)")
    add("--timeout", type=_seconds, metavar="SECONDS", help="fail a notebook that takes longer")

    analyze = commands.add_parser("analyze", help="test the shape of a curve in your own file")
    add = analyze.add_argument
    add("file", metavar="FILE", help="CSV, TSV, Excel or Parquet")
    add("--x", required=True, help="the column of doses, ages or dates")
    response = analyze.add_mutually_exclusive_group(required=True).add_argument
    response("--y", help="the response column, or the stem of a wide table's columns")
    response("--wide", dest="y", nargs="+", metavar="COLUMN", help="one column for each x")
    add("--degree", type=int, metavar="N", help="of the polynomial, at most 20")
    add("--harmonics", type=int, metavar="N", help="with --period, instead of --degree")
    add("--period", type=float)
    add("--shape", default="positive", choices=SHAPES, help="default: %(default)s")
    add(
        "--interval",
        nargs=2,
        metavar=("A", "B"),
        help="default: the observed range; inf is allowed",
    )
    add("--margin", type=float, help="the least amount by which the shape must hold")
    add("--confidence-level", type=float, help="default: 0.95")
    add("--group", help="a column of groups: test the gap between two of them")
    add("--reference", help="the group that is subtracted")
    add("--compare", help="the other group, if there are more than two")
    add("--subject", help="the column that marks repeated measures")
    add("--variance", choices=("reml", "ml"), help="for repeated measures (default: reml)")
    add("--covariates", nargs="+", action="extend", metavar="COLUMN")
    add("--weights", help="a column of case weights")
    add("--sheet", help="which sheet of a workbook")
    add(
        "--decimal", choices=(".", ","), metavar="MARK", help="'.' or ',', if the file is ambiguous"
    )
    add("--seed", type=int, help="for the simulated parts; results repeat by default")
    add = analyze.add_mutually_exclusive_group().add_argument
    add("--out", type=Path, metavar="DIR", help="default: the file's name, with -report")
    add("--json", action="store_true", help="only print the result")

    add = commands.add_parser("batch", help="run a notebook over a grid of settings").add_argument
    add("grid", type=Path, metavar="GRID.yaml")
    add("--out", type=Path, required=True, metavar="DIR", help="new, empty, or a batch to resume")
    add("--jobs", type=_jobs, metavar="N", help="runs at once (default: the cores, up to 8)")
    add("--timeout", type=_seconds, metavar="SECONDS", help="fail a run that takes longer")
    add("--redo", action="store_true", help="also rerun what another version of posreg finished")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    add(
        "--wait",
        type=_seconds,
        default=30,
        metavar="SECONDS",
        help="how long the cluster may be without workers (default: %(default)s)",
    )
    return parser


def _analyze(file: str, out: Path | None, as_json: bool, options: dict[str, Any]) -> bool:
    if as_json:
        from posreg.workflow.analysis import analyze

        print(json.dumps(analyze(file, **options).record, indent=2, allow_nan=False))
        return True
    from posreg.workflow.report import write_report

    out = out or Path(f"{Path(file).stem}-report")
    record = write_report(file, options, out)
    warnings = [f"Warning: {warning['message']}" for warning in record["warnings"]]
    print(record["verdict"], *record["notes"], *warnings, f"Wrote {out / 'report.html'}", sep="\n")
    return True


def _run(options: dict[str, Any]) -> bool:
    command = options.pop("command")
    if command == "analyze":
        return _analyze(options.pop("file"), options.pop("out"), options.pop("json"), options)
    if command == "batch":
        from posreg.workflow.batch import run_batch

        return run_batch(options.pop("grid"), **options)
    from posreg.workflow.reproduce import reproduce

    return reproduce(**options)


def main(arguments: list[str] | None = None) -> int:
    options = vars(_parser().parse_args(arguments))
    if arguments is None and options.get("json"):
        # This process is brief, and would spend a third of its time collecting garbage.
        gc.disable()
        atexit.register(gc.freeze)
    if hasattr(sys.stdout, "reconfigure"):  # A console may lack Greek letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return 0 if _run(options) else 1
    except (ValueError, posreg.ConvergenceError, OSError, MemoryError) as cause:
        print(f"posreg: {' '.join(str(cause).split()) or 'out of memory'}", file=sys.stderr)
        return 1
    except Exception as cause:
        detail = " ".join(str(cause).split())
        print(f"posreg: unexpected {type(cause).__name__}: {detail}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("posreg: interrupted", file=sys.stderr)
        return 130
