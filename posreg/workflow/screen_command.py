"""One screen of one file: what ``posreg screen`` and the screen notebook both run."""

from __future__ import annotations

import csv
import io
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import posreg
from posreg.display import words
from posreg.display.records import strict_json
from posreg.display.summary import Summary
from posreg.inference.outcome import FORMAT_VERSION
from posreg.models.options import Model
from posreg.options import Options, option
from posreg.tables.options import Reading
from posreg.workflow.flags import add_options, from_text
from posreg.workflow.questions import Question
from posreg.workflow.results_table import safe_cell
from posreg.workflow.storage import checksum, write_json, write_text

if TYPE_CHECKING:
    import pandas as pd

_MOST_LISTED = 5


@dataclass(frozen=True, kw_only=True)
class Outcomes(Options):
    outcomes: Sequence[str] | None = option(
        "The response columns. By default, every column that has no other role.", kind="names"
    )
    y: str | None = option("A single outcome, or the stem of a wide table's columns.")


_ASKED = ("shape", "margin", "interval", "confidence_level", "seed")
_GROUPS: dict[str, tuple[type[Options], list[str]]] = {
    "the outcomes": (Outcomes, []),
    "the model": (Model, ["y"]),
    "the question": (Question, [each.name for each in fields(Question) if each.name not in _ASKED]),
    "reading the file": (Reading, []),
}
"""The declared options, and those of them that a screen does not take."""
SCREEN_OPTIONS = {
    each.name: each
    for declared, skipped in _GROUPS.values()
    for each in fields(declared)
    if each.name not in skipped
}


@dataclass(frozen=True, eq=False)
class Screening:
    """A screen's table, and where it came from."""

    table: pd.DataFrame
    data: Path
    options: dict[str, Any]

    @classmethod
    def of(
        cls, data: str | os.PathLike[str], options: dict[str, Any], progress: bool = False
    ) -> Screening:
        """``options`` may come as text, and other entries, such as a notebook's, are ignored."""
        given = {
            name: from_text(declared, options[name])
            for name, declared in SCREEN_OPTIONS.items()
            if options.get(name) is not None
        }
        if "x" not in given:
            raise ValueError("x is required: name its column")
        seed = Question(**{name: given[name] for name in _ASKED if name in given}).seed
        rest = {name: value for name, value in given.items() if name != "seed"}
        return cls(posreg.screen(data, **rest, rng=int(seed), progress=progress), Path(data), given)

    @property
    def rows(self) -> list[dict[str, Any]]:
        table = self.table.reset_index().astype(object)
        return list(table.where(table.notna(), None).to_dict("records"))

    @property
    def summary(self) -> Summary:
        table, level = self.table, 1 - self.options.get("confidence_level", 0.95)
        failed = table[table["status"] == "failed"]
        counts = Counter(table["outcome"].dropna()).most_common()
        holm, bh = ((table[f"h01_pvalue_{way}"] <= level).sum() for way in ("holm", "bh"))
        lines = [
            f"At the {100 * level:.3g}% level, h01 finds an effect in {holm:,} after Holm's "
            f"adjustment, and in {bh:,} after Benjamini and Hochberg's.",
            "The table's counts are not adjusted, and the adjusted p-values ignore the checks.",
            *table.attrs["notes"],
        ]
        for name, row in failed.head(_MOST_LISTED).iterrows():
            arm = f" in {row['compare']}" if "compare" in row else ""
            lines.append(f"Not tested: {name}{arm} ({row['error']}).")
        if len(failed) > _MOST_LISTED:
            lines.append(f"{len(failed) - _MOST_LISTED:,} more were not tested; see their rows.")
        title = f"Tested {len(table) - len(failed):,} of {words.count(len(table), 'row')}"
        return Summary(title, ("outcome", "rows"), [(o, f"{n:,}") for o, n in counts], lines)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the record that a batch reads."""
        record = {
            "format_version": FORMAT_VERSION,
            "screened": self.rows,
            "notes": self.table.attrs["notes"],
            "options": self.options,
            "data": {"file": self.data.name, "sha256": checksum(self.data)},
        }
        write_json(Path(path), strict_json(record))


def add_command(commands: Any) -> None:
    parser = commands.add_parser(
        "screen",
        help="test one shape for many outcomes, or for many arms, and write a table",
        usage="%(prog)s FILE --x COLUMN [--outcomes COLUMN ...] [options]",
    )
    parser.add_argument("file", metavar="FILE", help="the data").required = False
    for title, (declared, skipped) in _GROUPS.items():
        add_options(parser.add_argument_group(title), declared, skipped)
    add = parser.add_argument
    add("--out", type=Path, metavar="CSV", help="default: the file's name, with -screen.csv")
    add("--quiet", action="store_true", help="show no progress bar")


def run_command(file: str, out: Path | None, quiet: bool, **options: Any) -> bool:
    """Return whether anything could be tested."""
    out = out or Path(f"{Path(file).stem}-screen.csv")
    if out.exists() and not _is_a_screen(out):
        raise ValueError(f"{out} exists, and is not the table of a screen; choose another --out")
    done, text = Screening.of(file, options, progress=not quiet), io.StringIO()
    writer, rows = csv.writer(text), done.rows
    writer.writerow(rows[0])
    writer.writerows(map(safe_cell, row.values()) for row in rows)
    write_text(out, text.getvalue())
    print(done.summary.text(), f"Wrote {out}", sep="\n\n")
    return any(row["status"] == "ok" for row in rows)


def _is_a_screen(path: Path) -> bool:
    """Whether to write over it loses nothing that the command cannot make again."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        header = file.readline(10_000)
    return not header or (header.startswith(b"y,") and b",h01_pvalue_bh," in header)
