"""Estimates, tests, null laws, bands and power."""
