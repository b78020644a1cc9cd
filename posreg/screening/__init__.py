"""One shape test for each of many outcomes."""
