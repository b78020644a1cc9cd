"""The posreg command. Each subcommand imports only what it needs, to start quickly."""

from __future__ import annotations

import argparse
import atexit
import gc
import json
import math
import os
import re
import sys
from pathlib import Path
from typing import Any, NoReturn

import posreg
from posreg.inference.hypothesis import SHAPES
from posreg.workflow import screen_command
from posreg.workflow.flags import add_options
from posreg.workflow.settings import GROUPS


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

    analyze = commands.add_parser(
        "analyze",
        help="ask about the curve in your own file, and write a report",
        usage="%(prog)s FILE --x COLUMN --y COLUMN [options]",
    )
    # It is missed only after _recover_file has looked for it.
    analyze.add_argument("file", metavar="FILE", help="the data").required = False
    response = analyze.add_mutually_exclusive_group(required=True).add_argument
    response("--y", metavar="TEXT", help="the response column, or the stem of a wide table's")
    response("--wide", dest="y", nargs="+", metavar="NAME", help="or one column for each x")
    for title, declared in GROUPS.items():
        add_options(analyze.add_argument_group(title), declared, skip=["y"])
    add = analyze.add_mutually_exclusive_group().add_argument
    add("--out", type=Path, metavar="DIR", help="default: the file's name, with -report")
    add("--json", action="store_true", help="only print the result")

    screen_command.add_command(commands)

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


def _recover_file(options: dict[str, Any]) -> bool:
    """In ``--shape increasing growth.csv``, the list of shapes has swallowed the file."""
    shapes = options["shape"] or []
    if len(shapes) > 1 and shapes[-1] not in SHAPES:
        options["file"] = shapes.pop()
    return options["file"] is not None


def _analyze(file: str, out: Path | None, as_json: bool, options: dict[str, Any]) -> bool:
    if as_json:
        from posreg.workflow.analysis import analyze

        print(json.dumps(analyze(file, **options).record, indent=2, allow_nan=False))
        return True
    from posreg.workflow.report.folder import write_report

    out = out or Path(f"{Path(file).stem}-report")
    record = write_report(file, options, out)
    print(record["summary"], f"Wrote {out / 'report.html'}", sep="\n\n")
    return True


def _run(options: dict[str, Any]) -> bool:
    command = options.pop("command")
    if command == "analyze":
        return _analyze(options.pop("file"), options.pop("out"), options.pop("json"), options)
    if command == "screen":
        return screen_command.run_command(**options)
    if command == "batch":
        from posreg.workflow.batch import run_batch

        return run_batch(options.pop("grid"), **options)
    from posreg.workflow.reproduce import reproduce

    return reproduce(**options)


def main(arguments: list[str] | None = None) -> int:
    parser = _parser()
    options = vars(parser.parse_args(arguments))
    if options.get("file", "") is None and not _recover_file(options):
        command = options["command"]
        parser.error(f"{command} needs a FILE; put it first, or a list of values will swallow it")
    if arguments is None and options.get("json"):
        # This process is brief, and would spend a third of its time collecting garbage.
        gc.disable()
        atexit.register(gc.freeze)
    # Older versions of ipykernel load a debugger, which would print a notice here and in each run.
    os.environ.setdefault("PYDEVD_DISABLE_FILE_VALIDATION", "1")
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
