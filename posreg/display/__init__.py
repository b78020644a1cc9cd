"""Summaries, labels and plots, from plain data."""
