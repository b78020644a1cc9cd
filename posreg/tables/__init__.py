"""Files and frames into clean columns.

``columns.open_table`` is the way in, and takes three steps:

1. One of the ``readers`` gives a ``Source``: the requested columns, with their cells as they are.
2. ``repairs``, ``totals`` and ``wide`` leave out rows, fill gaps, and stack a wide table.
3. The ``Table`` interprets a column with ``cells`` when it is asked for it.

A step that guesses adds a note, and ``options.Reading`` has an option that overrides it.
"""
