"""The options that say how to read a table. Each overrides a guess."""

from __future__ import annotations

from dataclasses import dataclass

from posreg.options import Options, option


@dataclass(frozen=True, kw_only=True)
class Reading(Options):
    sheet: str | None = option("Which sheet of a workbook to read, if several would do.")
    decimal: str | None = option(
        "The decimal mark, if the file leaves it ambiguous.", choices=(".", ",")
    )
