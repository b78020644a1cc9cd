"""The command line, notebook runs and batches."""
