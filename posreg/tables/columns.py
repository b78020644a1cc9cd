"""The one door to the user's data."""

from __future__ import annotations

import datetime
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from posreg.tables.cells.labels import find_label
from posreg.tables.names import loose
from posreg.tables.options import Reading
from posreg.tables.readers.files import read_file
from posreg.tables.readers.frames import read_object
from posreg.tables.repairs import fill_down, note_gaps, skip_rows
from posreg.tables.source import Request
from posreg.tables.table import Table
from posreg.tables.totals import drop_totals
from posreg.tables.wide import choose, lengthen, wide_labels

__all__ = ["Table", "find_label", "loose", "open_table"]


def open_table(
    data: Any, x: Any, y: Any, others: Sequence[Any], reading: Reading, *, whole: bool = False
) -> Table:
    """Read the columns x, y and ``others``, or with ``whole`` every column. y may be None."""
    request = Request(x, y, others, reading, whole)
    for name in request.wanted:
        if not np.isscalar(name) and not isinstance(name, datetime.date):
            raise ValueError(f"a column is given by its name, not by a {type(name).__name__}")
    is_file = isinstance(data, str | os.PathLike)
    source = read_file(Path(data).expanduser(), request) if is_file else read_object(data, request)
    skip_rows(source, reading)
    drop_totals(source, choose(source.names, request), reading)
    fill_down(source, reading)
    if is_file:
        note_gaps(source, request)
    if labels := wide_labels(source.names, request):
        source, response = lengthen(source, request, labels)
        return Table(source, reading, response, wide=True)
    return Table(source, reading, y)
