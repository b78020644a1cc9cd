"""Arcs give a cone; a cone projects, and has weights. Nothing here knows of data."""
