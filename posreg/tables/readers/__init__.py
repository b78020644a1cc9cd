"""Finds the rows and columns in each kind of file or frame, and interprets no cell."""
