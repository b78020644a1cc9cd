"""The changes to a table that the user asks for: rows to leave out, and gaps to fill."""

from __future__ import annotations

import numpy as np

from posreg.tables.options import Reading
from posreg.tables.source import Cells, Request, Source, as_series, name_rows

ASKED = "named in skip"


def skip_rows(source: Source, reading: Reading) -> None:
    if reading.skip and (named := np.flatnonzero(source.rows.isin(reading.skip)).tolist()):
        source.note(f"Left out {name_rows(source.rows[named])}: {ASKED}.")
        source.leave_out(named, ASKED)


def fill_down(source: Source, reading: Reading) -> None:
    if not reading.fill_down:
        return
    fetch, filled = source.fetch, {}
    for name in reading.fill_down:
        position = source.names.find(name, source.advice)
        empty = _empty(fetch(position))
        above = np.maximum.accumulate(np.where(empty, 0, np.arange(len(empty))))
        filled[position] = fetch(position).take(above)
        source.note(f"Filled {empty.sum():,} empty cells of {name} from above.")
    source.fetch = lambda position: filled[position] if position in filled else fetch(position)
    source.frame = None


def note_gaps(source: Source, request: Request) -> None:
    """Merged cells that are saved as text leave a value in the first of their rows only."""
    for name in (request.x, *request.others):
        for position in source.names.positions(name)[:1] if name is not None else ():
            empty = _empty(source.fetch(position)[:200])
            if len(empty) > 3 and not empty[0] and empty.mean() >= 0.4:
                source.note(
                    f"Many cells of {name} are empty. If they mean the same as above, set "
                    f"fill_down={name!r}."
                )


def _empty(cells: Cells) -> np.ndarray:
    series = as_series(cells)
    blank = series.astype("string[pyarrow]").str.strip().fillna("") == ""
    return np.asarray(blank, dtype=bool)
