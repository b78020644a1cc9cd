"""Files and frames into clean columns."""
