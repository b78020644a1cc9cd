"""Cones of non-negative curves: their coordinates, projection and weights."""
